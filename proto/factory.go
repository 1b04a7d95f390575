package proto

import "github.com/manx-os/manx/abi"

// Factory is for a server that gives each client an object of its own. A script
// calls it as channel:create(kind, ...), and hands the result to the client.
//
//manx:protocol 10
type Factory interface {
	// Create makes an object. The server chooses what kind means. The script's
	// further arguments arrive as text, each ended by a zero byte.
	//
	//manx:request 1
	Create(r *Request, kind int64, arguments []byte) (object Ref, status abi.Status)
}
