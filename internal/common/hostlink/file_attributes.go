package hostlink

import "strings"

// The calls about a file's attributes. The reply is a Found, unless another is named.

// Stat asks for a file's attributes.
type Stat struct{ Target }

// Kind implements Message.
func (*Stat) Kind() Kind { return kindStat }

// SetMode is chmod.
type SetMode struct {
	Target
	Mode uint32
}

// Kind implements Message.
func (*SetMode) Kind() Kind { return kindSetMode }

// Fields implements Record.
func (r *SetMode) Fields(c *Coder) { r.Target.Fields(c); Number(c, &r.Mode) }

// SetOwner is chown. An ID with all bits set stays as it is.
type SetOwner struct {
	Target
	UID, GID uint32
}

// Kind implements Message.
func (*SetOwner) Kind() Kind { return kindSetOwner }

// Fields implements Record.
func (r *SetOwner) Fields(c *Coder) {
	r.Target.Fields(c)
	Number(c, &r.UID)
	Number(c, &r.GID)
}

// SetTimes is utimensat.
type SetTimes struct {
	Target
	Atime, Mtime Time
}

// Kind implements Message.
func (*SetTimes) Kind() Kind { return kindSetTimes }

// Fields implements Record.
func (r *SetTimes) Fields(c *Coder) {
	r.Target.Fields(c)
	r.Atime.Fields(c)
	r.Mtime.Fields(c)
}

// StatFS asks about a file's file system. The reply is a Usage.
type StatFS struct{ Target }

// Kind implements Message.
func (*StatFS) Kind() Kind { return kindStatFS }

// Usage is what statfs says of a host file system.
type Usage struct {
	BlockSize, Blocks, Free, Available, Files, FreeFiles uint64
}

// Fields implements Record.
func (r *Usage) Fields(c *Coder) {
	Number(c, &r.BlockSize)
	Number(c, &r.Blocks)
	Number(c, &r.Free)
	Number(c, &r.Available)
	Number(c, &r.Files)
	Number(c, &r.FreeFiles)
}

// GetXattr is getxattr. The reply is the value, as Data.
type GetXattr struct {
	Target
	Name string
}

// Kind implements Message.
func (*GetXattr) Kind() Kind { return kindGetXattr }

// Fields implements Record.
func (r *GetXattr) Fields(c *Coder) { r.Target.Fields(c); c.Text(&r.Name) }

// ListXattrs is listxattr. The reply is Data: the names, each ended by a NUL.
type ListXattrs struct{ Target }

// Kind implements Message.
func (*ListXattrs) Kind() Kind { return kindListXattrs }

// SetXattr is setxattr.
type SetXattr struct {
	Target
	Name, Value string
	Flags       int
}

// Kind implements Message.
func (*SetXattr) Kind() Kind { return kindSetXattr }

// Fields implements Record.
func (r *SetXattr) Fields(c *Coder) {
	r.Target.Fields(c)
	c.Text(&r.Name)
	c.Text(&r.Value)
	Number(c, &r.Flags)
}

// RemoveXattr is removexattr.
type RemoveXattr struct {
	Target
	Name string
}

// Kind implements Message.
func (*RemoveXattr) Kind() Kind { return kindRemoveXattr }

// Fields implements Record.
func (r *RemoveXattr) Fields(c *Coder) { r.Target.Fields(c); c.Text(&r.Name) }

// The extended attributes that hold a file's ACLs.
const (
	AccessACL  = "system.posix_acl_access"
	DefaultACL = "system.posix_acl_default"
)

// WrittenXattr is on each file that a container has written. No guest can see or remove it.
const WrittenXattr = "user.manx.written"

// SharesXattr reports whether an extended attribute crosses the link. The others,
// such as security.capability, could give a file privileges on the host.
func SharesXattr(name string) bool {
	return strings.HasPrefix(name, "user.") && name != WrittenXattr || name == AccessACL || name == DefaultACL
}
