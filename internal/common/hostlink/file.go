package hostlink

import "syscall"

// Handle names a descriptor that the host holds for the guest: of a folder, or of
// an open file. It goes on naming that file whatever becomes of its names. Zero is none.
type Handle uint32

// StdinHandle is open from the start if stdin is a StreamFile.
const StdinHandle Handle = 1

// ShareHandle returns the handle of the share that has an index in the Config.
func ShareHandle(index int) Handle { return StdinHandle + 1 + Handle(index) }

// Time is a point in time, as in a timespec.
type Time struct{ Sec, Nsec int64 }

// Fields implements Record.
func (t *Time) Fields(c *Coder) { Number(c, &t.Sec); Number(c, &t.Nsec) }

// Identity tells a file from all others that exist at the same time. Once a file
// has no name and no descriptor, the host may give its identity to another.
type Identity struct{ Device, Inode uint64 }

// Fields implements Record.
func (i *Identity) Fields(c *Coder) { Number(c, &i.Device); Number(c, &i.Inode) }

// Attr is what stat says of a host file. With a zero Mode there is no file.
type Attr struct {
	Identity
	Mode, Links, UID, GID uint32
	Size, Blocks          int64
	Atime, Mtime, Ctime   Time
	// Target is the text of a symbolic link. Sending it saves a round trip.
	Target string
	// NoXattrs says that the file is known to have no extended attributes.
	NoXattrs bool
	// Judged says that the mode does not tell what the user may do, because of an
	// ACL or a file server, and that Granted does: R_OK, W_OK and X_OK.
	Judged  bool
	Granted uint8
	// Written says that a container has written the file, in this run or another. See WrittenXattr.
	Written bool
}

// Fields implements Record.
func (a *Attr) Fields(c *Coder) {
	a.Identity.Fields(c)
	for _, field := range [...]*uint32{&a.Mode, &a.Links, &a.UID, &a.GID} {
		Number(c, field)
	}
	Number(c, &a.Size)
	Number(c, &a.Blocks)
	a.Atime.Fields(c)
	a.Mtime.Fields(c)
	a.Ctime.Fields(c)
	c.Text(&a.Target)
	c.Bool(&a.NoXattrs)
	c.Bool(&a.Judged)
	Number(c, &a.Granted)
	c.Bool(&a.Written)
}

// A Place is a name in a folder. The name is one step, other than "." and "..",
// and the host never follows a symbolic link.
type Place struct {
	Folder Handle
	Name   string
}

// Fields implements Record.
func (p *Place) Fields(c *Coder) { Number(c, &p.Folder); c.Text(&p.Name) }

// OnFile starts a request about a handle. The host serves those about one open
// file in order, through whichever handles they come.
type OnFile struct{ Handle Handle }

// File returns the handle.
func (f *OnFile) File() Handle { return f.Handle }

// Fields implements Record.
func (f *OnFile) Fields(c *Coder) { Number(c, &f.Handle) }

// A Target names a file that need not be open. It is the file at Place, if that
// is given and has the identity Expect; else the file of Handle; else the request
// fails with ESTALE. With a zero Expect it is whatever is at Place.
//
// The name comes first because it says through which share the request is made
// and, on overlayfs, which of several hard links is copied up.
type Target struct {
	OnFile
	Place  Place
	Expect Identity
}

// Fields implements Record.
func (t *Target) Fields(c *Coder) { t.OnFile.Fields(c); t.Place.Fields(c); t.Expect.Fields(c) }

// Serial numbers the Changed notices, from 1.
type Serial uint64

// Found is the reply that describes a file.
type Found struct {
	Attr Attr
	// AsOf is the last notice sent before the host looked. A later one may have
	// overtaken the reply, and makes it out of date.
	AsOf Serial
	// Handle is a new one, if the request gives one.
	Handle Handle
}

// Fields implements Record.
func (f *Found) Fields(c *Coder) { f.Attr.Fields(c); Number(c, &f.AsOf); Number(c, &f.Handle) }

// Change says what a Changed notice is about.
type Change uint8

// The changes.
const (
	ChangedAttributes Change = iota // of the file, or of the folder's entry Name
	ChangedContents                 // of the file; of a folder, any of its entries
	ChangedName                     // Name has been made, removed or replaced
)

// Changed is the host's notice that what the guest has cached may be out of date.
// It comes before any frame that the host sends after the change. The guest's own
// writes bring none for the file itself.
type Changed struct {
	Serial Serial
	Handle Handle
	What   Change
	Name   string
}

// Kind implements Message.
func (*Changed) Kind() Kind { return kindChanged }

// Fields implements Record.
func (n *Changed) Fields(c *Coder) {
	Number(c, &n.Serial)
	Number(c, &n.Handle)
	Number(c, &n.What)
	c.Text(&n.Name)
}

// Lost is the guest's notice that data which a program wrote did not reach the
// host, and that no call has told the program so.
type Lost struct {
	Path  string // in the guest
	Errno syscall.Errno
}

// Kind implements Message.
func (*Lost) Kind() Kind { return kindLost }

// Fields implements Record.
func (n *Lost) Fields(c *Coder) { c.Text(&n.Path); Number(c, &n.Errno) }

// The kinds of frame about files. Each has the type of the same name.
const (
	kindChanged = FirstFileKind + iota
	kindLost
	kindLookup
	kindLookupMany
	kindListFolder
	kindCreate
	kindLink
	kindRemove
	kindRename
	kindStat
	kindStatFS
	kindSetMode
	kindSetOwner
	kindSetTimes
	kindGetXattr
	kindListXattrs
	kindSetXattr
	kindRemoveXattr
	kindOpen
	kindOpenMany
	kindClose
	kindRelease
	kindFlush
	kindRead
	kindWrite
	kindWriteChanges
	kindTruncate
	kindAllocate
	kindSeek
	kindSync
	kindLock
	kindTestLock
)
