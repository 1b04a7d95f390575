package proto

import "github.com/manx-os/manx/abi"

// StreamProgress is what a stream's client tells its driver with every call.
type StreamProgress struct {
	// Written counts the bytes ever put in the output ring.
	Written uint64
	// Refilled says that the device waits to hear of free input slots.
	Refilled bool
}

// Stream is a byte stream that a driver serves to one client through shared
// memory. The memory's layout is private to Manx's own servers; these calls only
// set it up and signal. Each needs Write, and the last three return how many bytes
// have ever left the output ring. Once the far end has closed, they give
// abi.PeerGone.
//
//manx:protocol 9
type Stream interface {
	// Connect returns the shared memory. The driver triggers wake when the input
	// that the client asked to hear of has come, unless a call waits for it.
	//
	//manx:request 1
	Connect(r *Request, wake Ref) (shared DataspaceClient, status abi.Status)

	// Flush starts sending what has been written.
	//
	//manx:request 2
	Flush(r *Request, progress StreamProgress) (sent uint64, status abi.Status)

	// AwaitInput flushes, and waits until the count of input slots ever filled,
	// which wraps, has reached filled.
	//
	//manx:deferred
	//manx:request 3
	AwaitInput(r *Request, progress StreamProgress, filled uint16) (sent uint64, status abi.Status)

	// AwaitOutput flushes, and waits until target bytes have been sent.
	//
	//manx:deferred
	//manx:request 4
	AwaitOutput(r *Request, progress StreamProgress, target uint64) (sent uint64, status abi.Status)
}
