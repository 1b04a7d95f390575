package vm

import (
	"math"
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/paging"
)

// The test fixture: a template, the frame table, sigma0's frames, and the reserve.
const (
	ramBase    abi.Physical = 0x4000_0000
	ramPages                = 2048
	freeBase                = ramBase + 16*abi.PageSize
	freePages               = 1900
	devicePage abi.Physical = 0x0a00_0000
)

type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

// fixture is a Memory on a slice, with a TLB that forgets only when it is told to.
type fixture struct {
	Memory
	quota Quota
	tlb   map[*Space]map[abi.Address]paging.Entry
}

func newFixture(noExecuteOff bool) *fixture {
	ram := make([]uint64, ramPages*abi.PageSize/8)
	m := &fixture{quota: Quota{Limit: math.MaxUint64}, tlb: map[*Space]map[abi.Address]paging.Entry{}}
	free := abi.Extent{Base: freeBase, Size: freePages * abi.PageSize}
	span := abi.Extent{Base: ramBase, Size: ramPages * abi.PageSize}
	m.Init(Config{
		Span:         span,
		Devices:      []abi.Extent{{Base: devicePage, Size: abi.PageSize}},
		Direct:       unsafe.Pointer(&ram[0]),
		Template:     ramBase,
		FrameTable:   ramBase + abi.PageSize,
		Reserve:      abi.Extent{Base: free.End(), Size: uint64(span.End() - free.End())},
		NoExecuteOff: noExecuteOff,
		Invalidate:   func(s *Space) { delete(m.tlb, s) },
		CleanCode:    func(unsafe.Pointer) {},
	})
	m.Own(free)
	return m
}

// newSpace returns a space that is charged to q.
func (m *fixture) newSpace(t fataler, q *Quota) *Space {
	t.Helper()
	s := m.newSpaceMemory(t)
	if _, status := m.InitSpace(s, q); status != abi.OK {
		t.Fatalf("InitSpace: %v", status)
	}
	return s
}

func (m *fixture) newSpaceMemory(t fataler) *Space {
	t.Helper()
	p, status := m.Allocate(&Quota{Limit: math.MaxUint64}, Small)
	if status != abi.OK {
		t.Fatalf("Allocate: %v", status)
	}
	return (*Space)(p)
}

// translate returns the entry that the processor would use for an address.
func (m *fixture) translate(s *Space, address abi.Address) paging.Entry {
	if cached, ok := m.tlb[s][address]; ok {
		return cached
	}
	leaf := m.findLeaf(s, address)
	if leaf == 0 {
		return 0
	}
	entry := m.table(leaf)[paging.LeafLevel.Slot(address)]
	if entry != 0 {
		if m.tlb[s] == nil {
			m.tlb[s] = map[abi.Address]paging.Entry{}
		}
		m.tlb[s][address] = entry
	}
	return entry
}

// allowed returns what the processor would let s do at an address.
func (m *fixture) allowed(s *Space, address abi.Address) abi.Rights {
	if entry := m.translate(s, address); entry != 0 {
		return entry.UserAccess()
	}
	return 0
}

func (m *fixture) mustMap(t fataler, from, to *Space, f abi.Flexpage, at abi.Address) {
	t.Helper()
	if done, status := m.Map(from, to, abi.Item{Flexpage: f, To: at}, plenty()); status != abi.OK || done.Pages != f.Pages {
		t.Fatalf("Map gave %d of %d pages: %v", done.Pages, f.Pages, status)
	}
}

// fresh describes sigma0's first frames, with every right to pass on.
func fresh(pages uint32) abi.Flexpage {
	return abi.Memory(abi.Address(freeBase), pages, abi.ReadWriteExecute).With(abi.PassOnly)
}

func plenty() *Steps { return new(Unlimited) }
