// Package hostlink is the protocol between the manx command and the linux
// server in its guest: binary frames over one byte stream.
//
// The host speaks first, with the [Config] of the run. From then on the guest
// makes calls, and either side may send notices, which have no answer. A call has
// a number, which its one reply repeats, so replies may come in any order. Each
// call and notice is a [Message] with a type of its own.
//
// Package uplink is the guest's end, and package downlink the host's. The host
// trusts nothing that it reads, so every decoder here checks its bounds.
// Nothing uses reflection: under emulation, code that
// runs once is what start-up costs.
package hostlink

import (
	"encoding/binary"
	"errors"
	"io"
	"syscall"
)

// Kind says what a frame's payload is.
type Kind uint8

// KindReply is the answer to the call with its number: a record, or an Errno.
const KindReply Kind = 1

// KindInput is the kind of an Input.
const KindInput = kindInput

// The kinds of frame about the run and its streams. Each has the type of the same name.
const (
	kindConfig = KindReply + 1 + iota
	kindClock
	kindSignal
	kindSignalled
	kindStopped
	kindReport
	kindLog
	kindHalt
	kindExit

	kindWantInput
	kindInput
	kindProbe
	kindReady
	kindOutput
	kindDelivered
	kindSetTerminal
	kindResize
)

// A service numbers its own kinds, of both directions, from its first one on.
const (
	FirstFileKind      Kind = 64
	FirstNetworkKind   Kind = 128
	FirstContainerKind Kind = 192
)

// CallID is the number of a call, among those that have no reply yet. A notice has zero.
type CallID uint32

const (
	// HeaderSize is the length of an encoded Header.
	HeaderSize = 12
	// MaxData is the most file or stream data in one frame.
	MaxData = 1 << 20
	// MaxPayload bounds a frame from the guest: data, and room for the rest of its message.
	MaxPayload = MaxData + 64<<10
	// MaxConfig bounds a Config, which holds arguments and the environment.
	MaxConfig = 16 << 20
)

// ErrMalformed is the error for bytes that are no valid frame or payload.
var ErrMalformed = errors.New("malformed frame")

// Header starts every frame. Its numbers are little-endian.
//
//	0      1   2       4        8      12
//	| Kind | 0 | Errno | Length | Call | payload ...
type Header struct {
	Kind   Kind
	Errno  syscall.Errno // Linux's numbers, the same on both architectures
	Length int           // of the payload
	Call   CallID
}

// Append appends the encoded header to b.
func (h Header) Append(b []byte) []byte {
	b = append(b, byte(h.Kind), 0)
	b = binary.LittleEndian.AppendUint16(b, uint16(h.Errno))
	b = binary.LittleEndian.AppendUint32(b, uint32(h.Length))
	return binary.LittleEndian.AppendUint32(b, uint32(h.Call))
}

// ReadHeader reads a header through scratch, and refuses a payload longer than
// limit. It returns io.EOF only if the stream ends between frames.
func ReadHeader(r io.Reader, scratch *[HeaderSize]byte, limit int) (Header, error) {
	if _, err := io.ReadFull(r, scratch[:]); err != nil {
		return Header{}, err
	}
	length := binary.LittleEndian.Uint32(scratch[4:])
	if uint64(length) > uint64(limit) || scratch[1] != 0 {
		return Header{}, ErrMalformed
	}
	return Header{
		Kind:   Kind(scratch[0]),
		Errno:  syscall.Errno(binary.LittleEndian.Uint16(scratch[2:])),
		Length: int(length),
		Call:   CallID(binary.LittleEndian.Uint32(scratch[8:])),
	}, nil
}
