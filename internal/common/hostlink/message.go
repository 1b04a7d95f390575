package hostlink

// A Record is a struct that travels on the link. Fields names each of its fields
// once, in order, and so serves both to encode and to decode it.
type Record interface{ Fields(c *Coder) }

// A Message is a record that is a whole frame: a call, or a notice.
type Message interface {
	Record
	Kind() Kind
}

// A Coder moves the fields of a record to a payload, or from one.
type Coder struct {
	out      Encoder
	in       Decoder
	decoding bool
}

// Append appends the encoding of r to b.
func (c *Coder) Append(b []byte, r Record) []byte {
	c.out.Bytes, c.decoding = b, false
	r.Fields(c)
	b, c.out.Bytes = c.out.Bytes, nil
	return b
}

// Decode fills r from payload, or returns ErrMalformed.
func (c *Coder) Decode(payload []byte, r Record) error {
	c.in, c.decoding = NewDecoder(payload), true
	r.Fields(c)
	c.in.rest = nil
	return c.in.Err()
}

// An integer is a type that Number can carry.
type integer interface {
	~int | ~int16 | ~int32 | ~int64 | ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~uintptr
}

// Number carries an integer. One that does not fit its type is malformed.
func Number[T integer](c *Coder, v *T) {
	if !c.decoding {
		c.out.Int(int64(*v))
		return
	}
	wide := c.in.Int()
	if *v = T(wide); int64(*v) != wide {
		c.in.fail()
	}
}

// Bool carries a truth value.
func (c *Coder) Bool(v *bool) {
	if c.decoding {
		*v = c.in.Bool()
	} else {
		c.out.Bool(*v)
	}
}

// Text carries a string of any bytes.
func (c *Coder) Text(v *string) {
	if c.decoding {
		*v = c.in.Text()
	} else {
		c.out.Text(*v)
	}
}

// Array carries bytes whose number both ends know.
func (c *Coder) Array(v []byte) {
	switch {
	case !c.decoding:
		c.out.Bytes = append(c.out.Bytes, v...)
	case len(c.in.rest) < len(v):
		c.in.fail()
	default:
		c.in.rest = c.in.rest[copy(v, c.in.rest):]
	}
}

// Rest carries the bytes up to the end of the frame, and so comes last. Decoding
// does not copy them. A sender may leave the field empty, and pass the bytes to
// the link beside the record, which saves a copy too.
func (c *Coder) Rest(v *[]byte) {
	if c.decoding {
		*v, c.in.rest = c.in.rest, nil
	} else {
		c.out.Bytes = append(c.out.Bytes, *v...)
	}
}

// List carries a slice. item carries one element, in at least one byte.
func List[T any](c *Coder, list *[]T, item func(*T, *Coder)) {
	if !c.decoding {
		c.out.Uint(uint64(len(*list)))
		for i := range *list {
			item(&(*list)[i], c)
		}
		return
	}
	*list = nil
	for i, count := 0, c.in.Count(); i < count && !c.in.bad; i++ {
		var element T
		*list = append(*list, element)
		item(&(*list)[i], c)
	}
}

// Texts carries a list of strings.
func (c *Coder) Texts(list *[]string) { List(c, list, func(s *string, c *Coder) { c.Text(s) }) }

// Data is a record of plain bytes.
type Data []byte

// Fields implements Record.
func (d *Data) Fields(c *Coder) { c.Rest((*[]byte)(d)) }
