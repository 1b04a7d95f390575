package hostlink

import "encoding/binary"

// A Record is a struct that travels on the link. Fields names each of its fields
// once, in order, and so serves both to encode and to decode it.
type Record interface{ Fields(c *Coder) }

// A Message is a record that is a whole frame: a call, or a notice.
type Message interface {
	Record
	Kind() Kind
}

// A Coder moves the fields of a record to a payload, or from one. Integers are
// varints, and strings and lists start with their length. After a fault in decoding
// every value is zero, so the fault is told once, at the end.
type Coder struct {
	bytes    []byte // what has been encoded, or is left to decode
	decoding bool
	bad      bool
}

// Append appends the encoding of r to b.
func (c *Coder) Append(b []byte, r Record) []byte {
	*c = Coder{bytes: b}
	r.Fields(c)
	b, c.bytes = c.bytes, nil
	return b
}

// Decode fills r from payload, or returns ErrMalformed.
func (c *Coder) Decode(payload []byte, r Record) error {
	*c = Coder{bytes: payload, decoding: true}
	r.Fields(c)
	if c.bytes = nil; c.bad {
		return ErrMalformed
	}
	return nil
}

func (c *Coder) fail() {
	if c.decoding {
		c.bytes, c.bad = nil, true
	}
}

// varint appends v, or returns the next integer.
func (c *Coder) varint(v int64) int64 {
	if !c.decoding {
		c.bytes = binary.AppendVarint(c.bytes, v)
		return v
	}
	v, n := binary.Varint(c.bytes)
	if n <= 0 {
		c.fail()
		return 0
	}
	c.bytes = c.bytes[n:]
	return v
}

// length carries the length of something whose items take at least a byte each, so
// that a forged one cannot make the reader allocate more than it was sent.
func (c *Coder) length(n int) int {
	if n = int(c.varint(int64(n))); c.decoding && uint(n) > uint(len(c.bytes)) {
		c.fail()
		return 0
	}
	return n
}

// An integer is a type that Number can carry.
type integer interface {
	~int | ~int16 | ~int32 | ~int64 | ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~uintptr
}

// Number carries an integer. One that does not fit its type is malformed.
func Number[T integer](c *Coder, v *T) {
	if wide := c.varint(int64(*v)); c.decoding {
		if *v = T(wide); int64(*v) != wide {
			c.fail()
		}
	}
}

// Bool carries a truth value.
func (c *Coder) Bool(v *bool) {
	var number int64
	if *v {
		number = 1
	}
	if number = c.varint(number); c.decoding {
		*v = number != 0
	}
}

// Text carries a string of any bytes.
func (c *Coder) Text(v *string) {
	if n := c.length(len(*v)); c.decoding {
		*v, c.bytes = string(c.bytes[:n]), c.bytes[n:]
	} else {
		c.bytes = append(c.bytes, *v...)
	}
}

// Bytes is Text for a slice, which decoding does not copy.
func (c *Coder) Bytes(v *[]byte) {
	if n := c.length(len(*v)); c.decoding {
		*v, c.bytes = c.bytes[:n], c.bytes[n:]
	} else {
		c.bytes = append(c.bytes, *v...)
	}
}

// Array carries bytes whose number both ends know.
func (c *Coder) Array(v []byte) {
	switch {
	case !c.decoding:
		c.bytes = append(c.bytes, v...)
	case len(c.bytes) < len(v):
		c.fail()
	default:
		c.bytes = c.bytes[copy(v, c.bytes):]
	}
}

// Rest carries the bytes up to the end of the frame, and so comes last. Decoding
// does not copy them. A sender may leave the field empty, and pass the bytes to
// the link beside the record, which saves a copy too.
func (c *Coder) Rest(v *[]byte) {
	if c.decoding {
		*v, c.bytes = c.bytes, nil
	} else {
		c.bytes = append(c.bytes, *v...)
	}
}

// List carries a slice. item carries one element, in at least one byte.
func List[T any](c *Coder, list *[]T, item func(*T, *Coder)) {
	count := c.length(len(*list))
	if c.decoding {
		const trusted = 1024 // An element may take far more memory than its bytes.
		if *list = nil; count > 0 {
			*list = make([]T, 0, min(count, trusted))
		}
	}
	for i := 0; i < count && !c.bad; i++ {
		if c.decoding {
			var element T
			*list = append(*list, element)
		}
		item(&(*list)[i], c)
	}
}

// Texts carries a list of strings.
func (c *Coder) Texts(list *[]string) { List(c, list, func(s *string, c *Coder) { c.Text(s) }) }

// Data is a record of plain bytes.
type Data []byte

// Fields implements Record.
func (d *Data) Fields(c *Coder) { c.Rest((*[]byte)(d)) }
