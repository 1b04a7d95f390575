package hostlink

import "encoding/binary"

// Encoder builds a payload. Integers are varints; strings carry their length.
type Encoder struct{ Bytes []byte }

// Uint appends an unsigned integer.
func (e *Encoder) Uint(v uint64) { e.Bytes = binary.AppendUvarint(e.Bytes, v) }

// Int appends a signed integer.
func (e *Encoder) Int(v int64) { e.Bytes = binary.AppendVarint(e.Bytes, v) }

// Bool appends a truth value.
func (e *Encoder) Bool(v bool) {
	if v {
		e.Uint(1)
	} else {
		e.Uint(0)
	}
}

// Text appends a string of any bytes.
func (e *Encoder) Text(s string) {
	e.Uint(uint64(len(s)))
	e.Bytes = append(e.Bytes, s...)
}

// Texts appends a list of strings.
func (e *Encoder) Texts(list []string) {
	e.Uint(uint64(len(list)))
	for _, s := range list {
		e.Text(s)
	}
}

// Decoder reads what an Encoder wrote. After a fault every value is zero, so a
// caller decodes a whole record and then asks Err once.
type Decoder struct {
	rest []byte
	bad  bool
}

// NewDecoder returns a decoder of payload.
func NewDecoder(payload []byte) Decoder { return Decoder{rest: payload} }

func (d *Decoder) fail() { d.rest, d.bad = nil, true }

// Err returns ErrMalformed if anything could not be decoded.
func (d *Decoder) Err() error {
	if d.bad {
		return ErrMalformed
	}
	return nil
}

// More reports whether bytes remain.
func (d *Decoder) More() bool { return len(d.rest) > 0 }

// Rest returns the bytes that remain, without copying them.
func (d *Decoder) Rest() []byte { return d.rest }

// Uint reads an unsigned integer.
func (d *Decoder) Uint() uint64 {
	v, n := binary.Uvarint(d.rest)
	if n <= 0 {
		d.fail()
		return 0
	}
	d.rest = d.rest[n:]
	return v
}

// Uint32 reads an unsigned integer that must fit 32 bits.
func (d *Decoder) Uint32() uint32 {
	v := d.Uint()
	if v>>32 != 0 {
		d.fail()
		return 0
	}
	return uint32(v)
}

// Int reads a signed integer.
func (d *Decoder) Int() int64 {
	zigzag := d.Uint()
	return int64(zigzag>>1) ^ -int64(zigzag&1)
}

// Bool reads a truth value.
func (d *Decoder) Bool() bool { return d.Uint() != 0 }

// Count reads the length of a list whose items take at least a byte each, so
// that a forged length cannot make the caller allocate more than it was sent.
func (d *Decoder) Count() int {
	n := d.Uint()
	if n > uint64(len(d.rest)) {
		d.fail()
		return 0
	}
	return int(n)
}

// Text reads a string.
func (d *Decoder) Text() string {
	n := d.Count()
	s := string(d.rest[:n])
	d.rest = d.rest[n:]
	return s
}

// Texts reads a list of strings.
func (d *Decoder) Texts() []string {
	var list []string
	for range d.Count() {
		list = append(list, d.Text())
	}
	return list
}
