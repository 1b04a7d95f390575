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

func (c *Config) encodeInheritance(e *Encoder) {
	e.Uint(uint64(len(c.Limits)))
	for _, limit := range c.Limits {
		e.Uint(uint64(limit.Resource))
		e.Uint(limit.Soft)
		e.Uint(limit.Hard)
	}
	e.Uint(uint64(len(c.Stdio.Extras)))
	for _, extra := range c.Stdio.Extras {
		e.Int(int64(extra.Descriptor))
		e.Bool(extra.Reads)
		e.Bool(extra.Writes)
		e.Int(int64(extra.CopyOf))
		extra.File.encode(e)
	}
}

func (c *Config) decodeInheritance(d *Decoder) {
	for range d.Count() {
		c.Limits = append(c.Limits, Limit{Resource: d.Uint32(), Soft: d.Uint(), Hard: d.Uint()})
	}
	for range d.Count() {
		extra := Extra{Descriptor: int(d.Int()), Reads: d.Bool(), Writes: d.Bool(), CopyOf: int(d.Int())}
		extra.File.decode(d)
		c.Stdio.Extras = append(c.Stdio.Extras, extra)
	}
}
