package proto

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
)

// Decoder takes a message apart, value by value, and remembers whether it was
// well formed. No message makes it panic. It is for generated stubs.
type Decoder struct {
	message             *abi.Message
	words, items, bytes int
	status              abi.Status
}

// Decode starts to read m.
func Decode(m *abi.Message) Decoder { return Decoder{message: m} }

// Word returns the next integer.
func (d *Decoder) Word() uint64 {
	if d.words >= abi.MessageWords {
		return d.number(wordSize)
	}
	d.words++
	return d.message.Words[d.words-1]
}

// Unsigned returns the next integer, which must fit the given number of bits.
func (d *Decoder) Unsigned(bits uint) uint64 {
	word := d.Word()
	d.expect(word>>bits == 0)
	return word
}

// Signed returns the next integer, which must fit the given number of bits.
func (d *Decoder) Signed(bits uint) int64 {
	word := int64(d.Word())
	d.expect(word<<(64-bits)>>(64-bits) == word)
	return word
}

// Bool returns the next truth value.
func (d *Decoder) Bool() bool { return d.Unsigned(1) != 0 }

// Float returns the next floating-point number.
func (d *Decoder) Float() float64 {
	word := d.Word()
	return *(*float64)(unsafe.Pointer(&word))
}

// Bytes returns a view of the next run of bytes.
func (d *Decoder) Bytes() []byte { return d.take(int(d.number(lengthSize))) }

// BytesInto copies the next run of bytes to the start of buffer, and returns that
// part. Too short a buffer gives abi.OutOfRange. An empty one is grown to fit, except
// in a freestanding program.
func (d *Decoder) BytesInto(buffer []byte) []byte {
	view := d.Bytes()
	if buffer = roomFor(buffer, len(view)); len(view) > len(buffer) {
		d.status = abi.OutOfRange
	}
	return buffer[:copy(buffer, view)]
}

// Cap returns the next capability, or NoCap if the sender passed none.
func (d *Decoder) Cap() abi.Cap {
	item := d.item()
	d.expect(item.Kind == abi.KindObject || item.Kind == abi.KindNil)
	return item.Cap()
}

// Pages returns the next pages, as the receiver now has them.
func (d *Decoder) Pages() abi.Flexpage {
	item := d.item()
	d.expect(item.Kind == abi.KindMemory || item.Kind == abi.KindIO || item.Kind == abi.KindNil)
	return item
}

// Status returns abi.OK if the message held just the values that were read.
func (d *Decoder) Status() abi.Status {
	d.expect(d.items == d.message.Tag.Items() && d.bytes == d.message.Tag.Bytes())
	return d.status
}

// Finish is Status for a reply: it releases the capabilities of a malformed one.
func (d *Decoder) Finish() abi.Status {
	if d.Status() != abi.OK {
		releaseItems(d.message)
	}
	return d.status
}

func (d *Decoder) expect(condition bool) {
	if !condition {
		d.status = abi.BadMessage
	}
}

func (d *Decoder) item() abi.Flexpage {
	items := receivedItems(d.message)
	if d.items >= len(items) {
		d.status = abi.BadMessage
		return abi.Flexpage{}
	}
	d.items++
	return items[d.items-1].Flexpage
}

func (d *Decoder) number(size int) (value uint64) {
	for i, b := range d.take(size) {
		value |= uint64(b) << (8 * i)
	}
	return value
}

// take returns the next size bytes of the parcel, or none if they were not sent.
func (d *Decoder) take(size int) []byte {
	m := d.message
	if m.Parcel == nil || size > min(m.Tag.Bytes(), abi.MaxData)-d.bytes {
		d.status = abi.BadMessage
		return nil
	}
	d.bytes += size
	return m.Parcel.Data[d.bytes-size : d.bytes : d.bytes]
}
