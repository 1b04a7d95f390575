package l4

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
)

// NewSession is NewGate for an object that belongs to its clients. Once every capability
// to it has been released, or has ended with its program, Run removes the gate and calls
// closed, which may be nil.
//
// The handler of the request r returns the result to its client, and must not keep it.
// With a nil r, the caller is the first client, and releases the result itself.
func (s *Server) NewSession(r *proto.Request, handler Handler, closed func()) (proto.Ref, error) {
	own, status := abi.CreateWatchedGate(Env.Factory, abi.NoCap, 0, abi.LastHolder)
	if status != abi.OK {
		return proto.Ref{}, wrap("create a session", status)
	}
	// The client's capability is a second one, so that its end is noticed even if the
	// reply never arrives.
	clients, status := abi.Give(Env.Task, abi.Object(own, abi.ReadWriteExecute))
	if status == abi.OK {
		status = s.bind(own, func(r *proto.Request) {
			if r.Tag != abi.TagIRQ {
				handler(r)
			} else if s.Remove(own) == nil && closed != nil {
				closed()
			}
		})
	}
	if status != abi.OK {
		_, _ = abi.Destroy(own), abi.Release(clients)
		return proto.Ref{}, wrap("create a session", status)
	}
	if r != nil {
		r.ReleaseAfterReply(clients)
	}
	return proto.Ref{Cap: clients}, nil
}
