package objects

import (
	"math/bits"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
)

// Anonymous memory behaves page by page, however its regions are split and merged.
func TestAnonymousMemoryAgreesWithPages(test *testing.T) {
	const base, pages = 1<<39 - 12*page, 24 // Across a boundary of every table.
	type modelPage struct {
		present bool
		rights  abi.Rights
		value   byte
	}
	rapid.Check(test, func(t *rapid.T) {
		s := newSystem(test, 0)
		own := s.task(s.root())
		before := s.used()
		var expected [pages]modelPage
		for step := range 40 {
			first := rapid.IntRange(0, pages-1).Draw(t, "first")
			part := expected[first:rapid.IntRange(first+1, pages).Draw(t, "end")]
			address, size := abi.Address(base+first*page), uint64(len(part)*page)
			rights := rapid.SampledFrom([]abi.Rights{0, abi.Read, abi.ReadWrite, abi.ReadExecute}).Draw(t, "rights")
			change := func(*modelPage) {}
			switch rapid.IntRange(0, 3).Draw(t, "action") {
			case 0:
				own.anonymous(proto.Placement{Address: address, Size: size, Rights: rights, Flags: proto.Replace})
				change = func(p *modelPage) { *p = modelPage{true, rights, 0} }
			case 1:
				s.want(abi.OK, own.o().Detach(own.r(), address, size))
				change = func(p *modelPage) { *p = modelPage{} }
			case 2:
				if status := own.o().Protect(own.r(), address, size, rights); slices.Contains(part, modelPage{}) {
					s.want(abi.NotFound, status)
				} else {
					s.want(abi.OK, status)
					change = func(p *modelPage) { p.rights = rights }
				}
			case 3:
				if !slices.ContainsFunc(part, func(p modelPage) bool { return p.rights == abi.ReadExecute }) {
					s.want(abi.OK, own.o().Discard(own.r(), address, size))
					change = func(p *modelPage) { p.value = 0 }
				}
			}
			for i := range part {
				change(&part[i])
			}
			i := rapid.IntRange(0, pages-1).Draw(t, "probe")
			probe, p := abi.Address(base+i*page), &expected[i]
			if own.expect(probe, p.rights); p.rights != 0 && *own.touch(probe, abi.Read) != p.value {
				t.Fatalf("page %d does not hold %d", i, p.value)
			}
			if p.rights.Has(abi.Write) {
				p.value = byte(step + 1)
				*own.touch(probe, abi.Write) = p.value
			}
		}
		s.want(abi.OK, own.o().Detach(own.r(), base, pages*page))
		if s.used() != before {
			t.Fatalf("%d bytes are still charged", s.used()-before)
		}
	})
}

func TestHugeRegionsAreCheap(t *testing.T) {
	const size = 32 << 40
	s := newSystem(t, 0)
	own := s.task(s.allocator(s.root(), 256<<10, 0))
	address := own.anonymous(proto.Placement{Size: size, Rights: abi.ReadWrite, Flags: proto.SearchAddr})
	own.expect(address+size-1, abi.ReadWrite)
	s.want(abi.OK, own.o().Discard(own.r(), address, size))
	s.want(abi.QuotaExceeded, own.o().Populate(own.r(), address, size))
	own.expect(address+size/2, 0)
	s.want(abi.OK, own.o().Detach(own.r(), address, size))
	own.expect(own.anonymous(proto.Placement{Size: page, Rights: abi.Read, Flags: proto.SearchAddr}), abi.Read)
}

func TestFaultsNeedWrite(t *testing.T) {
	s := newSystem(t, 0)
	own := s.task(s.root())
	address := own.anonymous(proto.Placement{Size: page, Rights: abi.Read, Flags: proto.SearchAddr})
	task{own.with(abi.Read), own.name}.expect(address, 0)
	own.expect(address, abi.Read)
}

func TestPlacement(t *testing.T) {
	s := newSystem(t, 0)
	own := s.task(s.root())
	reserve := func(where proto.Placement) (abi.Address, abi.Status) { return own.o().Reserve(own.r(), where) }
	search := func(hint abi.Address, flags proto.AttachFlags, align uint64) abi.Address {
		return own.anonymous(proto.Placement{Address: hint, Size: page, Flags: proto.SearchAddr | flags, Align: align})
	}
	first := search(0, 0, 0)
	if up, down := search(0, 0, 0), search(0, proto.TopDown, 0); up != first+page || down != first-page {
		t.Errorf("searches from %#x gave %#x and %#x", first, up, down)
	}
	if free, taken := search(1<<20, 0, 0), search(1<<20, 0, 0); free != 1<<20 || taken != first+2*page {
		t.Errorf("a free hint gave %#x, and a taken one %#x", free, taken)
	}
	if aligned := search(0, proto.Scatter, 1<<30); aligned%(1<<30) != 0 {
		t.Errorf("%#x is not aligned", aligned)
	}
	s.want(abi.OK, statusOf(reserve(proto.Placement{Address: 1 << 30, Size: 3 * page})))
	own.expect(own.anonymous(proto.Placement{Address: 1<<30 + page, Size: page, Rights: abi.Read}), abi.Read)
	own.expect(1<<30, 0)
	for want, all := range map[abi.Status][]proto.Placement{
		abi.Exists:     {{Address: first, Size: page}},
		abi.OutOfRange: {{Size: page}, {Address: abi.UserEnd, Size: 1}, {Address: 1 << 40, Size: 1<<64 - 1}},
		abi.NoMemory:   {{Size: 1<<64 - 1, Flags: proto.SearchAddr}, {Size: page, Align: 1 << 63, Flags: proto.SearchAddr}},
		abi.InvalidArgument: {
			{Address: 1<<40 + 1, Size: page},
			{Flags: proto.SearchAddr},
			{Size: page, Align: 3, Flags: proto.SearchAddr},
			{Size: page, Flags: proto.SearchAddr | proto.Replace},
		},
	} {
		for _, where := range all {
			s.want(want, statusOf(reserve(where)))
		}
	}
}

func TestRandomisation(t *testing.T) {
	layout := func(options abi.Options, seed byte) (addresses []abi.Address) {
		s := newSeededSystem(t, options, seed)
		own := s.task(s.root())
		for range 100 {
			addresses = append(addresses, own.anonymous(proto.Placement{Size: page, Flags: proto.SearchAddr | proto.Scatter}))
		}
		return addresses
	}
	if !slices.Equal(layout(0, 1), layout(0, 1)) || slices.Equal(layout(0, 1), layout(0, 2)) {
		t.Error("the layout does not follow the seed")
	}
	if !slices.Equal(layout(abi.RandomisationOff, 1), layout(abi.RandomisationOff, 2)) {
		t.Error("the layout is not fixed with randomisation off")
	}
	var varying abi.Address
	addresses := layout(0, 1)
	for _, address := range addresses {
		varying |= address ^ addresses[0]
	}
	if got := bits.OnesCount64(uint64(varying)); got != 35 {
		t.Errorf("%d bits vary, want 35", got)
	}
}

func TestForeignDataspacesAreEscalated(t *testing.T) {
	s := newSystem(t, 0)
	own := s.task(s.root())
	before, gate := s.used(), s.pass(s.create(abi.Identity{Kind: abi.ObjectGate}), abi.ReadWrite)
	where := proto.Placement{Size: 3 * page, Rights: abi.ReadWrite, Flags: proto.SearchAddr}
	address, status := own.o().Attach(own.r(), proto.DataspaceClient{Cap: gate}, 5*page, where)
	s.want(abi.OK, status)
	own.expect(address, 0)
	s.want(abi.Denied, own.o().Protect(own.r(), address, page, abi.ReadExecute))
	s.want(abi.OK, own.o().Detach(own.r(), address+page, page))

	want := proto.Region{
		Start: address + 2*page, Size: page, Offset: 7 * page,
		Kind: proto.RegionForeign, Rights: abi.ReadWrite, MaxRights: abi.ReadWrite,
	}
	if got, foreign, _ := own.o().Find(own.r(), address+2*page+1); got != want || foreign.Cap != gate {
		t.Errorf("Find = %+v, capability %d", got, foreign.Cap)
	}
	if _, foreign, _ := own.o().Find(own.with(abi.Read).r(), address); foreign.Cap != abi.NoCap {
		t.Error("a reader of the region map got the dataspace")
	}
	s.want(abi.OK, own.o().Detach(own.r(), address, 3*page))
	if _, held := s.caps[gate]; held || s.used() != before {
		t.Error("Moe still holds the dataspace")
	}
}

func TestScatteredRegionsHaveGuardGaps(t *testing.T) {
	s := newSystem(t, abi.RandomisationOff)
	own := s.task(s.root())
	var stacks []uint64
	for range 3 {
		stacks = append(stacks, uint64(own.anonymous(proto.Placement{Size: page, Flags: proto.SearchAddr | proto.Scatter})))
		own.anonymous(proto.Placement{Size: page, Flags: proto.SearchAddr})
	}
	for _, stack := range stacks {
		if !own.o().tree.IsFree(stack-1<<20, stack) {
			t.Errorf("a region lies just below the one at %#x", stack)
		}
	}
}

func TestImmutabilityStaysWithItsRegion(t *testing.T) {
	const start = 1 << 32
	for _, order := range [][2]abi.Address{{start, start + page}, {start + page, start}} {
		s := newSystem(t, 0)
		task := s.task(s.root())
		fixed := task.anonymous(proto.Placement{Address: order[0], Size: page, Rights: abi.Read, Flags: proto.Immutable})
		neighbour := task.anonymous(proto.Placement{Address: order[1], Size: page, Rights: abi.Read})
		s.want(abi.Denied, task.o().Protect(task.r(), fixed, page, abi.ReadWrite))
		s.want(abi.Denied, task.o().Detach(task.r(), fixed, page))
		s.want(abi.OK, task.o().Detach(task.r(), neighbour, page))
	}
}
