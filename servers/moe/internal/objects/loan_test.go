package objects

import (
	"testing"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
)

func TestRegionsFollowARevocation(t *testing.T) {
	s := newSystem(t, 0)
	a := s.allocator(s.root(), 1<<20, 0)
	d, borrower := s.allocate(a, 3*page, 0), s.task(a)
	spared := borrower.attach(d.with(abi.ReadWrite), abi.ReadWrite)
	used := s.used()
	address := borrower.attach(d.with(abi.ReadWrite), abi.ReadWrite)
	kept := s.lastCap
	s.want(abi.OK, borrower.o().Protect(borrower.r(), address+page, page, abi.Read)) // splits it in three
	revoke := func(rights abi.Rights) {
		held := s.caps[kept]
		held.Rights &^= rights
		s.caps[kept] = held
		r := d.r()
		r.Tag = abi.TagIRQ
		s.server.Serve(r)
	}
	borrower.expect(address+2*page, abi.ReadWrite)
	revoke(abi.Write)
	borrower.expect(address+2*page, abi.Read)
	s.want(abi.Denied, borrower.o().Protect(borrower.r(), address, page, abi.ReadWrite))
	revoke(abi.Read)
	borrower.expect(address+page, 0)
	borrower.expect(spared, abi.ReadWrite)

	s.want(abi.OK, d.o().Clear(d.r(), 0, 3*page))
	s.want(abi.OK, d.o().Free(d.r()))
	s.want(abi.OK, borrower.o().Detach(borrower.r(), address, 3*page))
	if _, held := s.caps[kept]; held || s.used() > used {
		t.Errorf("Moe still holds the capability, or uses %d bytes after %d", s.used(), used)
	}
}

func TestFramesBetweenTheKernelsAreTaken(t *testing.T) {
	s := newSystem(t, 0)
	s.kernels = map[abi.Physical]bool{}
	for frame := abi.Physical(ramBase + 1<<20); frame < ramBase+ramSize; frame += 50 * page {
		s.kernels[frame] = true
	}
	s.allocate(s.root(), ramSize*3/4, proto.Eager)
}

func TestADeviceHasOnlyItsOwnPorts(t *testing.T) {
	s := newSystem(t, 0)
	clock := &peripheral{hardware: &abi.Peripheral{FirstPort: 0x70, PortCount: 2}}
	clock.enlist(&s.server.root, clock)
	r := &proto.Request{Message: abi.Message{Rights: abi.ReadWrite}}
	for port, want := range map[abi.Port]abi.Status{0x6f: abi.NotFound, 0x70: abi.OK, 0x71: abi.OK, 0x72: abi.NotFound} {
		s.want(want, statusOf(clock.ReadPort(r, port)))
		s.want(want, clock.WritePort(r, port, 0))
	}
	r.Rights = abi.Read
	s.want(abi.Denied, clock.WritePort(r, 0x70, 0))
}
