package l4

import (
	"runtime/debug"
	"sync"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
)

// A Handler answers the requests that come through one gate, or notes an IRQ.
type Handler func(r *proto.Request)

// Handle makes a Handler from a generated dispatch function and an implementation
// of its protocol:
//
//	l4.Handle[proto.Dataspace](proto.DispatchDataspace, myDataspace)
func Handle[P any](dispatch func(*proto.Request, P), implementation P) Handler {
	return func(r *proto.Request) { dispatch(r, implementation) }
}

// Serve answers the calls on the channel that the script gave under a name, with
// :svr(). It returns only if it fails.
func Serve(name string, handler Handler) error {
	s, err := NewServer()
	if err != nil {
		return err
	}
	if err := s.Listen(name, handler); err != nil {
		s.Close()
		return err
	}
	return s.Run()
}

// A Server answers calls on any number of gates. When it is closed or its program
// ends, their clients get abi.PeerGone. Its methods may be called from any
// goroutine, and from handlers.
type Server struct {
	inbox abi.Cap

	mu       sync.Mutex
	handlers map[abi.Label]Handler
	last     abi.Label
}

// NewServer returns a server that has no gates yet.
func NewServer() (*Server, error) {
	if !Native() {
		return nil, errNotNative
	}
	inbox, status := abi.CreateGate(Env.Factory, abi.NoCap, 0)
	if status != abi.OK {
		return nil, wrap("create a server", status)
	}
	return &Server{inbox: inbox, handlers: map[abi.Label]Handler{}}, nil
}

// Listen is Bind for a capability that the script gave under a name.
func (s *Server) Listen(name string, handler Handler) error {
	c, err := Cap(name)
	if err != nil {
		return err
	}
	status := s.bind(c, handler)
	if status == abi.Denied {
		return wrap(`serve "`+name+`" without :svr() in the script`, status)
	}
	return wrap(`serve "`+name+`"`, status)
}

// Bind sends what arrives at a gate or an IRQ to a handler. It needs abi.Serve.
func (s *Server) Bind(source abi.Cap, handler Handler) error {
	return wrap("bind", s.bind(source, handler))
}

func (s *Server) bind(source abi.Cap, handler Handler) abi.Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	status := abi.Bind(source, s.inbox, s.last+1)
	if status == abi.OK {
		s.last++
		s.handlers[s.last] = handler
	}
	return status
}

// NewGate makes a gate that leads to a handler: a new object to give to clients. It
// lasts until Remove; see NewSession for one that ends with its clients.
func (s *Server) NewGate(handler Handler) (proto.Ref, error) {
	gate, status := abi.CreateGate(Env.Factory, abi.NoCap, 0)
	if status != abi.OK {
		return proto.Ref{}, wrap("create a gate (unlike a session, each lasts until it is removed)", status)
	}
	if err := s.Bind(gate, handler); err != nil {
		_ = abi.Destroy(gate)
		return proto.Ref{}, err
	}
	return proto.Ref{Cap: gate}, nil
}

// Remove destroys a gate from NewGate, and forgets its handler.
func (s *Server) Remove(gate abi.Cap) error {
	identity, status := abi.Identify(gate, s.inbox)
	if status == abi.OK && !identity.Bound {
		status = abi.NotFound
	}
	if status == abi.OK {
		status = abi.Destroy(gate)
	}
	if status == abi.OK {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.handlers, identity.Label)
	}
	return wrap("remove a gate", status)
}

// Run answers calls one at a time, and returns nil once the server is closed. To
// answer several at once, run it in several goroutines.
//
// A handler that touches an attached dataspace which was freed or revoked is stopped as by
// a panic. Its caller gets ErrLoanGone, and the server goes on. A [Loan] lets the
// handler decide, and covers more.
func (s *Server) Run() error {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	r, status := new(proto.Request), abi.OK
	for stopped := true; stopped; {
		if stopped = survive(func() { status = s.serve(r) }, anyHasGone, hasGone); stopped {
			r.FailWith(ErrLoanGone)
		}
	}
	return s.stopped(status)
}

// serve answers calls until a wait fails.
func (s *Server) serve(r *proto.Request) abi.Status {
	for {
		if status := r.Next(s.inbox, abi.Forever); status != abi.OK {
			return status
		}
		s.mu.Lock()
		handler := s.handlers[r.Label]
		s.mu.Unlock()
		if handler != nil {
			handler(r)
		}
	}
}

// stopped returns what Run does after a wait that failed.
func (s *Server) stopped(status abi.Status) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.handlers == nil {
		return nil
	}
	return wrap("wait for a call", status)
}

// Close ends the server, and makes Run return.
func (s *Server) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.handlers != nil {
		s.handlers = nil
		// Release would free the number, which a Run could then mistake for its inbox.
		_ = abi.Unmap(Env.Task, abi.Object(s.inbox, abi.AllRights), abi.OwnAndDerived)
	}
}
