// Package objects implements Moe's protocols: allocators, dataspaces, region maps,
// namespaces, logs and devices.
//
// Each object is a gate with a label that is never used again. Moe finds the object by
// that label, so a capability to a freed object finds nothing. Moe keeps no capability to
// the gate, so objects do not fill its table of capabilities.
//
// One thread serves all requests, and never waits for anyone but sigma0.
package objects

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/random"
	"github.com/manx-os/manx/internal/guest/regions"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/moe/internal/memory"
	"github.com/manx-os/manx/servers/moe/internal/microkernel"
)

// Server is Moe's whole state.
type Server struct {
	kernel microkernel.Calls
	boot   *abi.BootInfo
	inbox  abi.Cap
	frames memory.Frames
	layout random.Stream

	byLabel   regions.Tree[servant]
	lastLabel abi.Label
	// capPrice is what a quota pays for a capability that Moe holds on its behalf.
	// All quotas together can then fill only half of Moe's table.
	capPrice uint64

	root    allocator
	bus     bus
	clock   peripheral
	pci     pciBus
	console console
	batch   mapBatch
}

// servant is an object of any type.
type servant interface {
	dispatch(r *proto.Request)
	// destroy gives back all that the object holds, its own record included.
	destroy()
}

// object is the part that all objects have.
type object struct {
	node       regions.Node[servant] // in Server.byLabel
	owner      *allocator            // which pays for it; nil for the root allocator
	next, prev *object               // among the owner's
}

// ownerRights are those of the capability that an object's maker gets.
const ownerRights = abi.ReadWriteExecute | abi.Delete

// Serve answers a request that has arrived at the inbox.
func (s *Server) Serve(r *proto.Request) {
	if target := s.find(r.Label); target != nil {
		target.dispatch(r)
	} else {
		r.SetStatus(abi.PeerGone)
	}
}

func (s *Server) find(label abi.Label) servant {
	if node := s.byLabel.Find(uint64(label)); node != nil {
		return node.Value
	}
	return nil
}

// identify returns what a client's capability names, and the rights on it. The
// object is nil if the capability is a gate of another server.
func (s *Server) identify(c abi.Cap) (servant, abi.Rights, abi.Status) {
	identity, status := s.kernel.Identify(c, s.inbox)
	if status == abi.PeerGone {
		return nil, 0, abi.PeerGone
	}
	if status != abi.OK || identity.Kind != abi.ObjectGate {
		return nil, 0, abi.InvalidCap
	}
	if !identity.Bound {
		return nil, identity.Rights, abi.OK
	}
	if target := s.find(identity.Label); target != nil {
		return target, identity.Rights, abi.OK
	}
	return nil, 0, abi.PeerGone
}

func (o *object) label() abi.Label { return abi.Label(o.node.Start) }

func (o *object) server() *Server { return o.owner.shared }

// register gives an object a label.
func (s *Server) register(o *object, self servant) {
	s.lastLabel++
	o.node.Start, o.node.End, o.node.Value = uint64(s.lastLabel), uint64(s.lastLabel)+1, self
	s.byLabel.Insert(&o.node)
}

// enlist gives a new object a label, and adds it to the objects of the allocator that pays for it.
func (o *object) enlist(owner *allocator, self servant) {
	owner.shared.register(o, self)
	o.owner, o.next = owner, owner.objects
	if o.next != nil {
		o.next.prev = o
	}
	owner.objects = o
	for each := owner; each != nil; each = each.owner {
		each.objectCount++
	}
}

// delist undoes enlist.
func (o *object) delist() {
	o.server().byLabel.Remove(&o.node)
	if o.prev != nil {
		o.prev.next = o.next
	} else {
		o.owner.objects = o.next
	}
	if o.next != nil {
		o.next.prev = o.prev
	}
	for each := o.owner; each != nil; each = each.owner {
		each.objectCount--
	}
}

// newGate returns a capability to an object, with all rights.
func (o *object) newGate() (abi.Cap, abi.Status) {
	return o.server().kernel.CreateGate(o.owner.factory, o.server().inbox, o.label())
}

// publish finishes making an object for a client, given the status of the steps so
// far. It returns the capability for the reply, or else destroys the object.
func (o *object) publish(r *proto.Request, rights abi.Rights, status abi.Status) (proto.Ref, abi.Status) {
	var gate abi.Cap
	if status == abi.OK {
		gate, status = o.newGate()
	}
	if status != abi.OK {
		o.node.Value.destroy()
		return proto.Ref{}, status
	}
	r.ReleaseAfterReply(gate)
	return proto.Ref{Cap: gate}.WithRights(rights), abi.OK
}

// Free serves the request of that name in every protocol.
func (o *object) Free(r *proto.Request) abi.Status {
	if !r.Rights.Has(abi.Delete) || o.owner == nil {
		return abi.Denied
	}
	o.node.Value.destroy()
	return abi.OK
}
