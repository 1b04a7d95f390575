package hostlink

import "syscall"

// The calls about open files. The reply is empty, unless one is named.

// Access says what a file is opened for.
type Access struct {
	Read, Write, Append bool
}

// Fields implements Record.
func (r *Access) Fields(c *Coder) {
	c.Bool(&r.Read)
	c.Bool(&r.Write)
	c.Bool(&r.Append)
}

// Open opens a regular file, or a folder for locking. The reply is an Opened.
type Open struct {
	Target
	Access Access
	// Ahead asks for the first bytes too, up to so many.
	Ahead int
}

// Kind implements Message.
func (*Open) Kind() Kind { return kindOpen }

// Fields implements Record.
func (r *Open) Fields(c *Coder) {
	r.Target.Fields(c)
	r.Access.Fields(c)
	Number(c, &r.Ahead)
}

// Opened describes a file that has been opened or made.
type Opened struct {
	Found
	// Readable says that the handle reads, which it may even if that was not asked.
	Readable bool
	// Watched says that every write to the file brings a Changed notice. Without
	// that, nothing but a new request tells of one.
	Watched bool
	// Empty says that a new folder has no entries, and is Exhaustive as a Listing is.
	Empty bool
	Head  []byte
}

// Fields implements Record.
func (r *Opened) Fields(c *Coder) {
	r.Found.Fields(c)
	c.Bool(&r.Readable)
	c.Bool(&r.Watched)
	c.Bool(&r.Empty)
	c.Bytes(&r.Head)
}

// OpenMany opens for reading those of some entries that are small files on a local
// file system, and reads them whole. The reply is an OpenedMany.
type OpenMany struct {
	Folder Handle
	Names  []string
}

// Kind implements Message.
func (*OpenMany) Kind() Kind { return kindOpenMany }

// Fields implements Record.
func (r *OpenMany) Fields(c *Coder) { Number(c, &r.Folder); c.Texts(&r.Names) }

// OpenedMany describes the first few of the names. One that was not opened has no Handle.
type OpenedMany struct{ Files []Opened }

// Fields implements Record.
func (r *OpenedMany) Fields(c *Coder) { List(c, &r.Files, (*Opened).Fields) }

// Close closes a handle that can write, and tells the error of that. The reply
// is a Found.
type Close struct{ OnFile }

// Kind implements Message.
func (*Close) Kind() Kind { return kindClose }

// Release closes handles through which nothing has been written.
type Release struct{ Handles []Handle }

// Kind implements Message.
func (*Release) Kind() Kind { return kindRelease }

// Fields implements Record.
func (r *Release) Fields(c *Coder) { List(c, &r.Handles, func(h *Handle, c *Coder) { Number(c, h) }) }

// Flush does what closing a second descriptor of the file would: on NFS, that
// sends the data to the server.
type Flush struct{ OnFile }

// Kind implements Message.
func (*Flush) Kind() Kind { return kindFlush }

// Read asks for up to MaxData bytes. The reply is Data, short only at the file's end.
type Read struct {
	OnFile
	Offset int64
	Length int
	// Expect, unless zero, makes it fail with ESTALE if overlayfs has since put
	// another file behind the handle.
	Expect Identity
}

// Kind implements Message.
func (*Read) Kind() Kind { return kindRead }

// Fields implements Record.
func (r *Read) Fields(c *Coder) {
	r.OnFile.Fields(c)
	Number(c, &r.Offset)
	Number(c, &r.Length)
	r.Expect.Fields(c)
}

// Write writes Data at Offset, or at the file's end. The reply is a Written.
type Write struct {
	OnFile
	Offset int64
	Append bool
	Data   []byte
}

// Kind implements Message.
func (*Write) Kind() Kind { return kindWrite }

// Fields implements Record.
func (r *Write) Fields(c *Coder) {
	r.OnFile.Fields(c)
	Number(c, &r.Offset)
	c.Bool(&r.Append)
	c.Rest(&r.Data)
}

// Written tells how a Write went.
type Written struct {
	// Count is short only with the Errno that stopped it. End is the offset after the last byte.
	Count int
	Errno syscall.Errno
	End   int64
	// Roomy says that WriteWindow more bytes are not expected to fail.
	Roomy bool
}

// Fields implements Record.
func (r *Written) Fields(c *Coder) {
	Number(c, &r.Count)
	Number(c, &r.Errno)
	Number(c, &r.End)
	c.Bool(&r.Roomy)
}

// WriteWindow is how many bytes the guest has on their way to files at most.
const WriteWindow = 4 * MaxData

// WriteChanges writes back part of a shared mapping. Data is the bytes as they are
// now, and then as many that tell how they were. Only those that differ are written.
type WriteChanges struct {
	OnFile
	Offset int64
	Data   []byte
}

// Kind implements Message.
func (*WriteChanges) Kind() Kind { return kindWriteChanges }

// Fields implements Record.
func (r *WriteChanges) Fields(c *Coder) {
	r.OnFile.Fields(c)
	Number(c, &r.Offset)
	c.Rest(&r.Data)
}

// Truncate is ftruncate.
type Truncate struct {
	OnFile
	Size int64
}

// Kind implements Message.
func (*Truncate) Kind() Kind { return kindTruncate }

// Fields implements Record.
func (r *Truncate) Fields(c *Coder) { r.OnFile.Fields(c); Number(c, &r.Size) }

// Allocate is fallocate.
type Allocate struct {
	OnFile
	Mode           uint32
	Offset, Length int64
}

// Kind implements Message.
func (*Allocate) Kind() Kind { return kindAllocate }

// Fields implements Record.
func (r *Allocate) Fields(c *Coder) {
	r.OnFile.Fields(c)
	Number(c, &r.Mode)
	Number(c, &r.Offset)
	Number(c, &r.Length)
}

// Seek finds the next data from Offset on, or the next hole. The reply is a Position.
type Seek struct {
	OnFile
	Offset int64
	Hole   bool
}

// Kind implements Message.
func (*Seek) Kind() Kind { return kindSeek }

// Fields implements Record.
func (r *Seek) Fields(c *Coder) {
	r.OnFile.Fields(c)
	Number(c, &r.Offset)
	c.Bool(&r.Hole)
}

// Position is an offset in a file.
type Position struct{ Offset int64 }

// Fields implements Record.
func (r *Position) Fields(c *Coder) { Number(c, &r.Offset) }

// SyncScope says how much a Sync covers.
type SyncScope uint8

// The scopes.
const (
	SyncFile       SyncScope = iota // fsync
	SyncData                        // fdatasync
	SyncFileSystem                  // syncfs
)

// Sync waits until a file or folder is on the host's disk.
type Sync struct {
	OnFile
	Scope SyncScope
}

// Kind implements Message.
func (*Sync) Kind() Kind { return kindSync }

// Fields implements Record.
func (r *Sync) Fields(c *Coder) { r.OnFile.Fields(c); Number(c, &r.Scope) }

// A Range is the type and extent of a record lock.
type Range struct {
	Type int16 // F_RDLCK, F_WRLCK or F_UNLCK
	// First and Last are both included.
	First, Last int64
}

// Fields implements Record.
func (r *Range) Fields(c *Coder) {
	Number(c, &r.Type)
	Number(c, &r.First)
	Number(c, &r.Last)
}

// Lock sets an open file description's lock, or with Whole calls flock. It never
// waits: it fails with EAGAIN. The reply is a Found.
type Lock struct {
	OnFile
	Range Range
	Whole bool
}

// Kind implements Message.
func (*Lock) Kind() Kind { return kindLock }

// Fields implements Record.
func (r *Lock) Fields(c *Coder) {
	r.OnFile.Fields(c)
	r.Range.Fields(c)
	c.Bool(&r.Whole)
}

// TestLock is F_OFD_GETLK. The reply is a Range.
type TestLock struct {
	OnFile
	Range Range
}

// Kind implements Message.
func (*TestLock) Kind() Kind { return kindTestLock }

// Fields implements Record.
func (r *TestLock) Fields(c *Coder) { r.OnFile.Fields(c); r.Range.Fields(c) }
