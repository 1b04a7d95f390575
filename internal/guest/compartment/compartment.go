// Package compartment names the capabilities by which Ned tells a linux server what its
// program is to reach.
package compartment

// Streams are the names of the servers of the standard streams, by descriptor.
var Streams = [...]string{"stdin", "stdout", "stderr"}

const (
	// Duplex is the one server of both standard input and output, over one connection.
	Duplex = "stdin and stdout"
	// SocketFolder starts the name of each server behind a socket, which is also its path.
	SocketFolder = "/run/"
	// Root is the packed folder of --root.
	Root = "root"
	// RootFlag starts the argument that says which folder within that is the program's root.
	RootFlag = "--root="
	// AllowFlag starts the one that lists the allowances.
	AllowFlag = "--allow="
	// HardenFlag starts the one that lists the defences against code reuse.
	HardenFlag = "--harden="
)
