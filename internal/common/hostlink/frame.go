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

// Frames from the host.
const (
	KindConfig  Kind = iota + 1 // a Config
	KindReply                   // the answer to the call with its number, or Errno
	KindInput                   // bytes read from Stream; none at its end, or Errno
	KindReady                   // Stream can now be read without waiting
	KindWritten                 // a count of output bytes delivered on Stream, or Errno
	KindSignal                  // a Signal
	KindResize                  // a WindowSize
)

// Frames from the guest.
const (
	KindFile      Kind = iota + 16 // call: a Request, then its data
	KindTerminal                   // call: a TerminalRequest
	KindOutput                     // bytes for Stream
	KindWantInput                  // a count of bytes to read from Stream
	KindProbe                      // call: can Stream be read, and how much? If not, KindReady follows when it can
	KindSignalled                  // a KindSignal has arrived: the guest lives
	KindReport                     // a record of the execute policy, opaque here
	KindLog                        // a Topic, then a line of text
	KindStopped                    // the program has stopped, as by Ctrl-Z
	KindExit                       // an Exit; the last frame
)

// A service numbers its own kinds, of both directions, from its first one on.
const (
	FirstFileKind    Kind = 64
	FirstNetworkKind Kind = 128
)

// CallID is the number of a call, among those that have no reply yet. A notice has zero.
type CallID uint32

// StreamID names one of the host's streams.
type StreamID uint8

// The standard streams have their descriptors' numbers. Those of them that are
// the terminal use its stream, which goes both ways, in place of their own.
const (
	Stdin StreamID = iota
	Stdout
	Stderr
	Terminal
	FirstExtra

	StreamCount     = 4 + MaxExtras
	StandardStreams = 3
)

// Window returns how many bytes the guest may have sent on c that the host has
// not yet delivered. A terminal's is small so that Ctrl-C takes effect at once.
func (c StreamID) Window() int {
	if c == Terminal {
		return 32 << 10
	}
	return MaxData
}

const (
	// HeaderSize is the length of an encoded Header.
	HeaderSize = 12
	// MaxData is the most file or stream data in one frame.
	MaxData = 1 << 20
	// MaxPayload bounds a frame from the guest: data, and room for two paths.
	MaxPayload = MaxData + 64<<10
	// MaxConfig bounds a Config, which holds arguments and the environment.
	MaxConfig = 16 << 20
)

// ErrMalformed is the error for bytes that are no valid frame or payload.
var ErrMalformed = errors.New("malformed frame")

// Header starts every frame. Its numbers are little-endian.
//
//	0      1        2       4        8      12
//	| Kind | Stream | Errno | Length | Call | payload ...
type Header struct {
	Kind   Kind
	Stream StreamID
	Errno  syscall.Errno // Linux's numbers, the same on both architectures
	Length int           // of the payload
	Call   CallID
}

// Append appends the encoded header to b.
func (h Header) Append(b []byte) []byte {
	b = append(b, byte(h.Kind), byte(h.Stream))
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
	if uint64(length) > uint64(limit) || scratch[1] >= StreamCount {
		return Header{}, ErrMalformed
	}
	return Header{
		Kind:   Kind(scratch[0]),
		Stream: StreamID(scratch[1]),
		Errno:  syscall.Errno(binary.LittleEndian.Uint16(scratch[2:])),
		Length: int(length),
		Call:   CallID(binary.LittleEndian.Uint32(scratch[8:])),
	}, nil
}
