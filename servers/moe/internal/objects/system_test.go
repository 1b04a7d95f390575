package objects

import (
	"runtime"
	"testing"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
)

const page = abi.PageSize

// system is Moe on a model of the kernel. Its tests call the handlers as the stubs would.
type system struct {
	*model
	server Server
	roots  Roots
}

func newSystem(t testing.TB, options abi.Options) *system { return newSeededSystem(t, options, 1) }

func newSeededSystem(t testing.TB, options abi.Options, seed byte) *system {
	s := &system{model: newModel(t)}
	boot := &abi.BootInfo{
		Task: moeTask, Options: options, Window: s.window(), LayoutSeed: abi.Seed{seed},
		FreeCount: 1, ModuleCount: 1, DeviceCount: 1,
	}
	boot.Free[0] = abi.Extent{Base: ramBase, Size: ramSize}
	boot.Devices[0].Extent = abi.Extent{Base: deviceBase + 0x200, Size: 0x200}
	boot.Modules[0].Extent = abi.Extent{Base: romBase, Size: romSize}
	copy(boot.Modules[0].NameBytes[:], "file")
	s.want(abi.OK, s.server.Init(s.model, boot, abi.NoCap, ramSize/page, &s.roots))
	// Moe's records point at the server from memory that the collector does not see.
	t.Cleanup(func() { runtime.KeepAlive(s) })
	return s
}

func (s *system) want(want, got abi.Status) {
	s.t.Helper()
	if got != want {
		s.t.Fatalf("got %q, want %q", got, want)
	}
}

// handle is a client's capability to an object of type T.
type handle[T any] struct {
	s   *system
	cap abi.Cap
}

func receive[T any, C proto.Client](s *system, sent C, status abi.Status) handle[T] {
	s.t.Helper()
	s.want(abi.OK, status)
	ref := proto.Ref(sent)
	return handle[T]{s, s.pass(ref.Cap, ref.Flexpage().Rights)}
}

func (h handle[T]) with(rights abi.Rights) handle[T] { return handle[T]{h.s, h.s.pass(h.cap, rights)} }

// r returns a request as it would arrive through h.
func (h handle[T]) r() *proto.Request {
	held := h.s.caps[h.cap]
	return &proto.Request{Message: abi.Message{Label: held.Label, Rights: held.Rights}}
}

// o returns the object.
func (h handle[T]) o() *T { return any(h.s.server.find(h.s.caps[h.cap].Label)).(*T) }

func (s *system) root() handle[allocator] { return handle[allocator]{s, s.roots.Allocator.Cap} }

func (s *system) allocator(parent handle[allocator], quota uint64, allow proto.Allowances) handle[allocator] {
	s.t.Helper()
	made, status := parent.o().CreateAllocator(parent.r(), proto.AllocatorConfig{Quota: quota, Allow: allow})
	return receive[allocator](s, made, status)
}

func (s *system) allocate(a handle[allocator], size uint64, flags proto.AllocFlags) handle[dataspace] {
	s.t.Helper()
	made, status := a.o().Allocate(a.r(), size, flags)
	return receive[dataspace](s, made, status)
}

func (s *system) romFile() handle[dataspace] {
	rom := handle[namespace]{s, s.roots.ROM.Cap}
	file, status := rom.o().Lookup(rom.r(), []byte("file"))
	return receive[dataspace](s, file, status)
}

func (s *system) used() uint64 { return s.server.root.account.Used() }

// task is an address space with its region map.
type task struct {
	handle[regionMap]
	name abi.Cap
}

func (s *system) task(a handle[allocator]) task {
	s.t.Helper()
	name := s.create(abi.Identity{Kind: abi.ObjectTask})
	made, status := a.o().CreateRegionMap(a.r(), s.pass(name, abi.AllRights))
	return task{receive[regionMap](s, made, status), name}
}

func (t task) tryAttach(d handle[dataspace], rights abi.Rights, flags proto.AttachFlags) (abi.Address, abi.Status) {
	where := proto.Placement{Rights: rights, Flags: proto.SearchAddr | flags}
	return t.o().Attach(t.r(), proto.DataspaceClient{Cap: t.s.pass(d.cap, abi.AllRights)}, 0, where)
}

func (t task) attach(d handle[dataspace], rights abi.Rights) abi.Address {
	t.s.t.Helper()
	address, status := t.tryAttach(d, rights, 0)
	t.s.want(abi.OK, status)
	return address
}

func (t task) anonymous(where proto.Placement) abi.Address {
	t.s.t.Helper()
	address, status := t.o().AttachAnonymous(t.r(), where)
	t.s.want(abi.OK, status)
	return address
}

// touch makes an access as the processor would, faulting if need be. It returns
// the byte, or nil where Moe escalates.
func (t task) touch(address abi.Address, access abi.Rights) *byte {
	t.s.t.Helper()
	at := place{t.name, address.PageDown()}
	if !t.s.allows(t.s.mapped[at], access) {
		r := t.r()
		r.Tag, r.Words[abi.WordAddress], r.Words[abi.WordCause] = abi.TagPageFault, uint64(address), uint64(access)
		if t.s.server.Serve(r); r.Tag != abi.TagResume {
			return nil
		}
		if !t.s.allows(t.s.mapped[at], access) {
			t.s.t.Fatalf("access %d to %#x would fault for ever", access, address)
		}
	}
	return &t.s.page(t.s.mapped[at].frame)[address%page]
}

// expect checks which accesses an address allows.
func (t task) expect(address abi.Address, want abi.Rights) {
	t.s.t.Helper()
	var got abi.Rights
	for _, access := range []abi.Rights{abi.Read, abi.Write, abi.Execute} {
		if t.touch(address, access) != nil {
			got |= access
		}
	}
	if got != want {
		t.s.t.Fatalf("%#x allows %03b, want %03b", address, got, want)
	}
}

func statusOf[T any](_ T, status abi.Status) abi.Status { return status }
