package proto

import "github.com/manx-os/manx/abi"

// Colour is the colour of a log's tag.
type Colour uint8

// The colours, in the terminal's order. Bright can be added to any but the first.
const (
	NoColour Colour = iota
	Red
	Green
	Yellow
	Blue
	Magenta
	Cyan
	White
	Bright
)

// MaxTagLength is the length of the longest tag.
const MaxTagLength = 32

// Log prints on the console. Each line starts with the log's tag, if it has one,
// and lines of different logs never mix.
//
//manx:protocol 6
type Log interface {
	// Write prints up to MaxBytes of text. ASCII control characters other than newline and
	// tab are shown as ^X. It needs Write.
	//
	//manx:request 1
	Write(r *Request, channel abi.Channel, text []byte) abi.Status

	// CreateLog makes a log with a tag of its own, charged to an allocator. It needs
	// Execute, which the new log lacks: a program cannot speak under another's tag.
	//
	//manx:request 2
	CreateLog(r *Request, allocator AllocatorClient, tag []byte, colour Colour) (log LogClient, status abi.Status)

	// Free ends the log. It needs Delete.
	//
	//manx:request 3
	Free(r *Request) abi.Status
}
