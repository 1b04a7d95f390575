package vm

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/manx-os/manx/abi"
)

const (
	spaceCount = 3
	runPages   = 4 // at each of bases; few, so that operations meet often
)

var (
	bases     = []abi.Address{0x1_0000, 0x7f12_3456_0000}
	anyRights = rapid.SampledFrom([]abi.Rights{
		abi.ReadWriteExecute, abi.ReadWriteExecute, abi.ReadWrite, abi.ReadExecute, abi.Read,
	})
	anyFlags = rapid.SampledFrom([]abi.MapFlags{abi.PassOnly, abi.PassOnly, 0, abi.Grant, abi.Grant | abi.PassOnly})
	anyLoss  = rapid.SampledFrom([]abi.Rights{abi.Read, abi.Write, abi.Execute, abi.Write | abi.Execute})
)

// pair is the real thing beside its model.
type pair struct {
	*fixture
	model  model
	spaces [spaceCount]*Space
	states []abi.FrameState // those that the run may use
}

func (p *pair) space(at place) *Space {
	if at.space == sigma0 {
		return &p.Physical
	}
	return p.spaces[at.space]
}

func drawPlace(t *rapid.T, lowestSpace int, pages uint32) place {
	at := place{rapid.IntRange(lowestSpace, spaceCount-1).Draw(t, "space"), abi.Address(freeBase)}
	if at.space != sigma0 {
		at.address = rapid.SampledFrom(bases).Draw(t, "base")
	}
	return at.plus(rapid.Uint32Range(0, runPages-pages).Draw(t, "page"))
}

func drawPages(t *rapid.T) uint32 { return rapid.Uint32Range(1, runPages).Draw(t, "pages") }

func rangeAt(at place, pages uint32) Range { return Range{at.address, at.plus(pages).address} }

func (p *pair) mapOrGrant(t *rapid.T) {
	pages := drawPages(t)
	from, to := drawPlace(t, sigma0, pages), drawPlace(t, 0, pages)
	f := abi.Memory(from.address, pages, anyRights.Draw(t, "rights")).With(anyFlags.Draw(t, "flags"))
	_, got := p.Map(p.space(from), p.space(to), abi.Item{Flexpage: f, To: to.address}, plenty())
	if want := p.model.mapPages(from, to, f); got != want {
		t.Fatalf("Map: %v, want %v", got, want)
	}
}

func (p *pair) unmap(t *rapid.T) {
	pages := drawPages(t)
	at, lost := drawPlace(t, sigma0, pages), anyLoss.Draw(t, "lost")
	scope := rapid.SampledFrom([]abi.Scope{abi.Derived, abi.OwnAndDerived}).Draw(t, "scope")
	p.Unmap(p.space(at), rangeAt(at, pages), lost, scope, plenty())
	for i := range pages {
		p.model.unmap(at.plus(i), lost, scope)
	}
}

func (p *pair) sealOrUnseal(t *rapid.T) {
	pages := drawPages(t)
	at, state := drawPlace(t, 0, pages), rapid.SampledFrom(p.states).Draw(t, "state")
	_, got := p.SetState(p.space(at), rangeAt(at, pages), state, plenty())
	if want := p.model.setState(at, pages, state); got != want {
		t.Fatalf("SetState: %v, want %v", got, want)
	}
}

// compare checks every page against the model, and returns whether some frame is
// both writable and executable, judging by the page tables alone.
func (p *pair) compare(t *rapid.T) (writableCode bool) {
	allowed := map[abi.Physical]abi.Rights{}
	for index, s := range p.spaces {
		for _, base := range bases {
			for i := range uint32(runPages) {
				at := place{index, base}.plus(i)
				got, frame := p.allowed(s, at.address), p.translate(s, at.address).Address()
				if want := p.model.allowed(at); got != want || got != 0 && frame != p.model.pages[at].frame {
					t.Fatalf("%x: rights %03b on frame %x, want %03b and %+v", at, got, frame, want, p.model.pages[at])
				}
				allowed[frame] |= got
				writableCode = writableCode || allowed[frame].Has(abi.Write|abi.Execute)
			}
		}
	}
	return writableCode
}

// drive runs random operations, and reports whether W^X was ever broken.
func drive(t *rapid.T, states ...abi.FrameState) (broken bool) {
	p := &pair{fixture: newFixture(false), states: states}
	p.model = model{map[place]*modelPage{}, map[abi.Physical]abi.FrameState{}}
	for i := range p.spaces {
		p.spaces[i] = p.newSpace(t, &p.quota)
		p.mustMap(t, &p.Physical, p.spaces[i], fresh(runPages), bases[0])
		_ = p.model.mapPages(place{sigma0, abi.Address(freeBase)}, place{i, bases[0]}, fresh(runPages))
	}
	t.Repeat(map[string]func(*rapid.T){
		"map":      p.mapOrGrant,
		"map more": p.mapOrGrant,
		"unmap":    p.unmap,
		"seal":     p.sealOrUnseal,
		"":         func(t *rapid.T) { broken = p.compare(t) || broken },
	})
	for _, s := range p.spaces {
		p.DestroySpace(s, plenty())
	}
	if p.quota.Used != 0 {
		t.Fatalf("%d bytes of page tables leaked", p.quota.Used)
	}
	return broken
}

// A failure prints the seed that repeats it.
func TestNoFrameIsEverWritableAndExecutable(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for range 5 {
			if drive(t, abi.Data, abi.Code) {
				t.Fatal("a frame was writable and executable at once")
			}
		}
	})
}

// The control: with mixed frames, the same check does find some.
func TestMixedFramesAreBoth(t *testing.T) {
	found := false
	rapid.Check(t, func(t *rapid.T) { found = drive(t, abi.Data, abi.Code, abi.Mixed) || found })
	if !found {
		t.Fatal("no run made a frame writable and executable")
	}
}
