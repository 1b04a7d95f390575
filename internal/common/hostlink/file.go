package hostlink

// Export is the index of a Mount in the Config.
type Export uint32

// Handle names a file that the host holds open. Zero is none.
type Handle uint32

// StdinHandle is open from the start if stdin is a StreamFile.
const StdinHandle Handle = 1

// Op is an operation on the host's files.
type Op uint8

// The operations. Each acts on Request.Handle if it has one, else on the file
// that Export and Path name. The host never follows a symbolic link.
const (
	OpStat     Op = iota + 1 // replies with an Attr
	OpOpen                   // opens for reading, or with Write for both; replies with an Attr and a Handle
	OpClose                  // closes Handle; replies with an Attr
	OpRead                   // replies with up to Length bytes from Offset
	OpWrite                  // writes the data at Offset
	OpList                   // replies with Entries from position Offset; one without a name ends the folder
	OpCreate                 // makes a file of Mode, or a link to Other; replies as OpOpen
	OpLink                   // makes Other a new name of Path; replies with an Attr
	OpRemove                 // unlinks, or removes the folder if Mode is S_IFDIR
	OpRename                 // renames Path to Other, with renameat2's flags in Mode
	OpChmod                  // sets Mode; replies with an Attr
	OpChown                  // sets UID and GID; replies with an Attr
	OpSetTimes               // sets Atime and Mtime as utimensat does; replies with an Attr
	OpTruncate               // sets the size to Offset
	OpSync                   // waits until the file is on the host's disk
	OpUsage                  // replies with a Usage
	OpPunch                  // makes a hole of Length bytes at Offset
	OpStatMany               // replies with an Attr, zero on failure, for the first few entries in Other, which has slashes between
	OpTime                   // replies with the time of day; names no file
)

// Time is a point in time, as in a timespec.
type Time struct{ Sec, Nsec int64 }

// Identity tells a host file from all others, whatever its names.
type Identity struct{ Device, Inode uint64 }

// Request is the payload of a KindFile frame; the data of an OpWrite follows.
type Request struct {
	Op     Op
	Handle Handle
	Export Export
	// Path is relative to the export, with no empty, "." or ".." step. The
	// empty path is the export itself.
	Path  string
	Other string
	// Expect, unless zero, makes OpOpen and OpRead fail with ESTALE if Path has
	// come to name another file.
	Expect       Identity
	Write        bool
	Mode         uint32
	UID, GID     uint32
	Offset       int64
	Length       int64
	Atime, Mtime Time
}

// Encode appends the request to e.
func (r *Request) Encode(e *Encoder) {
	e.Uint(uint64(r.Op))
	e.Uint(uint64(r.Handle))
	e.Uint(uint64(r.Export))
	e.Text(r.Path)
	e.Text(r.Other)
	r.Expect.encode(e)
	e.Bool(r.Write)
	e.Uint(uint64(r.Mode))
	e.Uint(uint64(r.UID))
	e.Uint(uint64(r.GID))
	e.Int(r.Offset)
	e.Int(r.Length)
	r.Atime.encode(e)
	r.Mtime.encode(e)
}

// Decode reads a request from d.
func (r *Request) Decode(d *Decoder) {
	r.Op, r.Handle, r.Export = Op(d.Uint()), Handle(d.Uint32()), Export(d.Uint32())
	r.Path, r.Other = d.Text(), d.Text()
	r.Expect.decode(d)
	r.Write, r.Mode, r.UID, r.GID = d.Bool(), d.Uint32(), d.Uint32(), d.Uint32()
	r.Offset, r.Length = d.Int(), d.Int()
	r.Atime.decode(d)
	r.Mtime.decode(d)
}

// Attr is what stat says of a host file.
type Attr struct {
	Identity
	Mode, Links, UID, GID uint32
	Size, Blocks          int64
	Atime, Mtime, Ctime   Time
	// Target is the text of a symbolic link. Sending it saves a round trip.
	Target string
}

// Encode appends the attributes to e.
func (a *Attr) Encode(e *Encoder) {
	a.encode(e)
	e.Uint(uint64(a.Mode))
	e.Uint(uint64(a.Links))
	e.Uint(uint64(a.UID))
	e.Uint(uint64(a.GID))
	e.Int(a.Size)
	e.Int(a.Blocks)
	a.Atime.encode(e)
	a.Mtime.encode(e)
	a.Ctime.encode(e)
	e.Text(a.Target)
}

// Decode reads attributes from d.
func (a *Attr) Decode(d *Decoder) {
	a.decode(d)
	a.Mode, a.Links, a.UID, a.GID = d.Uint32(), d.Uint32(), d.Uint32(), d.Uint32()
	a.Size, a.Blocks = d.Int(), d.Int()
	a.Atime.decode(d)
	a.Mtime.decode(d)
	a.Ctime.decode(d)
	a.Target = d.Text()
}

// Entry is one name in a folder, other than "." and "..".
type Entry struct {
	Name  string
	Inode uint64
	Type  uint8 // a DT_ constant
	Next  int64 // the position after this entry
}

// Encode appends the entry to e.
func (n *Entry) Encode(e *Encoder) {
	e.Text(n.Name)
	e.Uint(n.Inode)
	e.Uint(uint64(n.Type))
	e.Int(n.Next)
}

// Decode reads an entry from d.
func (n *Entry) Decode(d *Decoder) {
	n.Name, n.Inode, n.Type, n.Next = d.Text(), d.Uint(), uint8(d.Uint()), d.Int()
}

// Usage is what statfs says of a host file system.
type Usage struct {
	BlockSize, Blocks, Free, Available, Files, FreeFiles uint64
}

// Encode appends the usage to e.
func (u *Usage) Encode(e *Encoder) {
	for _, v := range [...]uint64{u.BlockSize, u.Blocks, u.Free, u.Available, u.Files, u.FreeFiles} {
		e.Uint(v)
	}
}

// Decode reads a usage from d.
func (u *Usage) Decode(d *Decoder) {
	*u = Usage{d.Uint(), d.Uint(), d.Uint(), d.Uint(), d.Uint(), d.Uint()}
}

func (t Time) encode(e *Encoder)  { e.Int(t.Sec); e.Int(t.Nsec) }
func (t *Time) decode(d *Decoder) { t.Sec, t.Nsec = d.Int(), d.Int() }

func (i Identity) encode(e *Encoder)  { e.Uint(i.Device); e.Uint(i.Inode) }
func (i *Identity) decode(d *Decoder) { i.Device, i.Inode = d.Uint(), d.Uint() }
