package proto

import "github.com/manx-os/manx/abi"

// Listener is a server of byte streams. A script connects a Linux program's streams and
// sockets to one, and package l4/stream serves it.
//
//manx:protocol 12
type Listener interface {
	// Connect opens a connection, which ends when its capability is released. The server
	// keeps wake for as long, and triggers it when a Read or Write that it refused could go on.
	//
	//manx:request 1
	Connect(r *Request, wake Ref) (connection ConnectionClient, status abi.Status)
}

// Connection is a stream of bytes in each direction. No request waits: one that cannot go
// on yet gives abi.Busy.
//
//manx:protocol 13
type Connection interface {
	// Read returns up to limit bytes, or none once the server has sent all that it will.
	//
	//manx:request 1
	Read(limit uint32) (data []byte, status abi.Status)

	// Write takes all of data. It gives abi.PeerGone if the server reads no more.
	//
	//manx:request 2
	Write(data []byte) abi.Status

	// CloseWrite says that the client has sent all that it will.
	//
	//manx:request 3
	CloseWrite() abi.Status
}
