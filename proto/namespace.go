package proto

import "github.com/manx-os/manx/abi"

// The limits of Moe's namespaces.
const (
	MaxNameLength = 112
	MaxNames      = 1024
)

// Namespace gives names to capabilities. A name is any bytes, and not a path.
//
//manx:protocol 5
type Namespace interface {
	// Lookup returns a capability with the rights that it was registered with, but
	// Execute only to a caller that has Execute on the namespace. It needs Read, and
	// does not wait for a name that is missing.
	//
	//manx:request 1
	Lookup(r *Request, name []byte) (object Ref, status abi.Status)

	// Register adds a name that is not yet taken. It needs Write.
	//
	//manx:request 2
	Register(r *Request, name []byte, object Ref) abi.Status

	// Remove takes a name away. It needs Write.
	//
	//manx:request 3
	Remove(r *Request, name []byte) abi.Status

	// Name lists the names, oldest first; after the last it gives abi.NotFound. It
	// needs Read.
	//
	//manx:request 4
	Name(r *Request, index uint32) (name []byte, status abi.Status)

	// Free ends the namespace. It needs Delete.
	//
	//manx:request 5
	Free(r *Request) abi.Status
}
