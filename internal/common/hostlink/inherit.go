package hostlink

// A Limit is a resource limit that the program inherits.
type Limit struct {
	Resource   uint32 // an RLIMIT_ number, the same on both architectures
	Soft, Hard uint64
}

// MaxExtras is how many descriptors above 2 a program can inherit.
const MaxExtras = 64

// An Extra is an inherited descriptor above 2. To the program it is a pipe. The
// Nth of a run travels on the stream FirstExtra+N.
type Extra struct {
	Descriptor    int
	Reads, Writes bool
	// CopyOf, unless negative, is a lower descriptor of the same file, whose
	// stream it shares so that what is written stays in order.
	CopyOf int
	File   Identity
}

// Fields implements Record.
func (l *Limit) Fields(c *Coder) {
	Number(c, &l.Resource)
	Number(c, &l.Soft)
	Number(c, &l.Hard)
}

// Fields implements Record.
func (x *Extra) Fields(c *Coder) {
	Number(c, &x.Descriptor)
	c.Bool(&x.Reads)
	c.Bool(&x.Writes)
	Number(c, &x.CopyOf)
	x.File.Fields(c)
}
