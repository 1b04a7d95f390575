package hostlink

// The calls about the names in a folder.

// Lookup asks what has a name. The reply is a Found, also if nothing has.
type Lookup struct {
	Place
	// Enter asks for a handle, if it is a folder.
	Enter bool
}

// Kind implements Message.
func (*Lookup) Kind() Kind { return kindLookup }

// Fields implements Record.
func (r *Lookup) Fields(c *Coder) { r.Place.Fields(c); c.Bool(&r.Enter) }

// LookupMany is Lookup for several names. The reply is a FoundMany.
type LookupMany struct {
	Folder Handle
	Names  []string
}

// Kind implements Message.
func (*LookupMany) Kind() Kind { return kindLookupMany }

// Fields implements Record.
func (r *LookupMany) Fields(c *Coder) { Number(c, &r.Folder); c.Texts(&r.Names) }

// FoundMany describes the first few of the names. A zero Attr stands for any failure.
type FoundMany struct {
	AsOf  Serial
	Attrs []Attr
}

// Fields implements Record.
func (r *FoundMany) Fields(c *Coder) { Number(c, &r.AsOf); List(c, &r.Attrs, (*Attr).Fields) }

// ListFolder asks for the entries of a folder. The reply is a Listing.
type ListFolder struct {
	// Handle is the folder's, or the More of the last Listing.
	OnFile
}

// Kind implements Message.
func (*ListFolder) Kind() Kind { return kindListFolder }

// Listing is some of a folder's entries, other than "." and "..".
type Listing struct {
	AsOf Serial
	// More, unless zero, is the handle that gives the rest. It closes at their end.
	More Handle
	// Exhaustive says that a name which is not listed does not exist. That is not
	// so under autofs, nor where case is ignored.
	Exhaustive bool
	Entries    []Entry
}

// Fields implements Record.
func (r *Listing) Fields(c *Coder) {
	Number(c, &r.AsOf)
	Number(c, &r.More)
	c.Bool(&r.Exhaustive)
	List(c, &r.Entries, (*Entry).Fields)
}

// Entry is one name in a folder.
type Entry struct {
	Name  string
	Inode uint64
	Type  uint8 // a DT_ constant
}

// Fields implements Record.
func (r *Entry) Fields(c *Coder) {
	c.Text(&r.Name)
	Number(c, &r.Inode)
	Number(c, &r.Type)
}

// Create makes anything but a device, and fails if the name is taken. The reply
// is an Opened, with a handle for a regular file or a folder.
type Create struct {
	// With an empty Name, it makes a regular file that has none: O_TMPFILE.
	Place
	// Umask is taken from Mode, unless the folder has a default ACL.
	Mode, Umask uint32
	UID, GID    uint32
	LinkText    string
	// Access is how a regular file is opened. NeverLinked is O_TMPFILE's O_EXCL.
	Access      Access
	NeverLinked bool
}

// Kind implements Message.
func (*Create) Kind() Kind { return kindCreate }

// Fields implements Record.
func (r *Create) Fields(c *Coder) {
	r.Place.Fields(c)
	Number(c, &r.Mode)
	Number(c, &r.Umask)
	Number(c, &r.UID)
	Number(c, &r.GID)
	c.Text(&r.LinkText)
	r.Access.Fields(c)
	c.Bool(&r.NeverLinked)
}

// Link gives a file a further name. The reply is a Found of that name.
type Link struct {
	From Target
	To   Place
}

// Kind implements Message.
func (*Link) Kind() Kind { return kindLink }

// Fields implements Record.
func (r *Link) Fields(c *Coder) { r.From.Fields(c); r.To.Fields(c) }

// Remove takes a name away. The reply is a Moved.
type Remove struct {
	Place
	IsFolder bool
}

// Kind implements Message.
func (*Remove) Kind() Kind { return kindRemove }

// Fields implements Record.
func (r *Remove) Fields(c *Coder) { r.Place.Fields(c); c.Bool(&r.IsFolder) }

// Rename is renameat2. The reply is a Moved.
type Rename struct {
	From, To Place
	Flags    uint32
}

// Kind implements Message.
func (*Rename) Kind() Kind { return kindRename }

// Fields implements Record.
func (r *Rename) Fields(c *Coder) {
	r.From.Fields(c)
	r.To.Fields(c)
	Number(c, &r.Flags)
}

// Moved tells what the names of a Remove or Rename lead to afterwards.
type Moved struct {
	From, To Found
	// Unlinked is the file that has lost a name, if any, and LinksLeft how many it has.
	Unlinked  Identity
	LinksLeft uint32
}

// Fields implements Record.
func (r *Moved) Fields(c *Coder) {
	r.From.Fields(c)
	r.To.Fields(c)
	r.Unlinked.Fields(c)
	Number(c, &r.LinksLeft)
}
