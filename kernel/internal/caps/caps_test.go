package caps

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/manx-os/manx/abi"
)

const slotCount = 8

// modelCap is the specification of a slot: a node of a plain tree.
type modelCap struct {
	rights abi.Rights
	parent *modelCap
}

func (c *modelCap) derivesFrom(ancestor *modelCap) bool {
	return c != nil && c.parent != nil && (c.parent == ancestor || c.parent.derivesFrom(ancestor))
}

type pair struct {
	object Object
	slots  [slotCount]Slot
	model  [slotCount]*modelCap
}

func (p *pair) draw(t *rapid.T, full bool) int {
	i := rapid.IntRange(0, slotCount-1).Draw(t, "slot")
	if (p.model[i] != nil) != full {
		t.Skip()
	}
	return i
}

func drawRights(t *rapid.T) abi.Rights {
	return abi.Rights(rapid.Uint8Range(0, uint8(abi.AllRights)).Draw(t, "rights"))
}

func drawScope(t *rapid.T) abi.Scope { return abi.Scope(rapid.Uint8Range(0, 1).Draw(t, "scope")) }

// affected returns the slots that an unmap of slot i reaches.
func (p *pair) affected(i int, scope abi.Scope) (slots []int) {
	for other, c := range p.model {
		if c.derivesFrom(p.model[i]) || other == i && scope == abi.OwnAndDerived {
			slots = append(slots, other)
		}
	}
	return slots
}

func (p *pair) restrict(i int, lost abi.Rights, scope abi.Scope) {
	for _, other := range p.affected(i, scope) {
		p.model[other].rights &^= lost
	}
}

func (p *pair) release(t *rapid.T) {
	i := p.draw(t, true)
	p.slots[i].Release()
	for _, c := range p.model {
		if c != nil && c.parent == p.model[i] {
			c.parent = p.model[i].parent
		}
	}
	p.model[i] = nil
}

func (p *pair) compare(t *rapid.T) {
	held := false
	for i, want := range p.model {
		got := &p.slots[i]
		if (got.Object() != nil) != (want != nil) || want != nil && got.Rights() != want.rights {
			t.Fatalf("slot %d is %+v, want %+v", i, got, want)
		}
		if want != nil && want.parent != nil && !want.parent.rights.Has(got.Rights()) {
			t.Fatalf("slot %d has more rights than its source", i)
		}
		held = held || want != nil
	}
	if p.object.Held() != held {
		t.Fatalf("Held is %v", !held)
	}
}

func TestRightsOnlyShrink(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := &pair{object: Object{Kind: abi.ObjectGate}}
		derive := func(t *rapid.T) {
			from, to, rights := p.draw(t, true), p.draw(t, false), drawRights(t)
			p.slots[to].Derive(&p.slots[from], rights)
			p.model[to] = &modelCap{p.model[from].rights & rights, p.model[from]}
		}
		t.Repeat(map[string]func(*rapid.T){
			"":            p.compare,
			"derive":      derive,
			"derive more": derive,
			"release":     p.release,
			"hold": func(t *rapid.T) {
				i := p.draw(t, false)
				p.slots[i].Hold(&p.object, abi.AllRights)
				p.model[i] = &modelCap{rights: abi.AllRights}
			},
			"move": func(t *rapid.T) {
				from, to, rights := p.draw(t, true), p.draw(t, false), drawRights(t)
				p.slots[to].Move(&p.slots[from], rights)
				p.model[to], p.model[from] = p.model[from], nil
				p.restrict(to, ^rights, abi.OwnAndDerived)
			},
			"restrict": func(t *rapid.T) {
				i, lost, scope := p.draw(t, true), drawRights(t), drawScope(t)
				p.slots[i].Restrict(lost, scope)
				p.restrict(i, lost, scope)
			},
			"revoke": func(t *rapid.T) {
				i, scope := p.draw(t, true), drawScope(t)
				for !p.slots[i].Revoke(scope, 2) {
				}
				for _, other := range p.affected(i, scope) {
					p.model[other] = nil
				}
			},
		})
	})
}

func TestTableIssuesEachNumberOnce(t *testing.T) {
	var table Table
	table.SetDirectory(new(Directory))
	seen := map[abi.Cap]bool{abi.NoCap: true}
	for !table.Full() || table.CanGrow() {
		if table.Full() {
			table.Grow(new(Page))
		}
		c, _ := table.Take()
		if seen[c] {
			t.Fatalf("%d came twice", c)
		}
		seen[c] = true
	}
	if len(seen) != abi.MaxCaps || table.Slot(abi.MaxCaps) != nil {
		t.Fatalf("issued %d numbers", len(seen)-1)
	}
	if table.Free(abi.NoCap) || !table.Free(7) || table.Free(7) {
		t.Fatal("a number can be freed once, and NoCap never")
	}
}
