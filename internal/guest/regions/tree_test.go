package regions

import (
	"math/bits"
	"testing"

	"pgregory.net/rapid"
)

const modelSize = 256

// model is an address space with the owner of each address.
type model [modelSize]*Node[int]

func (m *model) set(start, end uint64, owner *Node[int]) {
	for address := start; address < end; address++ {
		m[address] = owner
	}
}

func (m *model) isFree(start, end uint64) bool {
	for _, owner := range m[start:end] {
		if owner != nil {
			return false
		}
	}
	return true
}

func (m *model) gaps(low, high, size, align uint64) (starts []uint64) {
	for start := low; start+size <= high; start++ {
		if start%align == 0 && m.isFree(start, start+size) {
			starts = append(starts, start)
		}
	}
	return starts
}

func TestTreeAgreesWithModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var tree Tree[int]
		var m model
		address := rapid.Uint64Range(0, modelSize-1)
		for range 200 {
			start := address.Draw(t, "start")
			end := min(start+rapid.Uint64Range(1, 6).Draw(t, "size"), modelSize)
			if tree.Find(start) != m[start] || tree.IsFree(start, end) != m.isFree(start, end) {
				t.Fatalf("the tree and the model differ at %d..%d", start, end)
			}
			switch n := m[start]; {
			case m.isFree(start, end):
				n = &Node[int]{Start: start, End: end}
				tree.Insert(n)
				m.set(start, end, n)
			case n != nil && start > n.Start:
				m.set(n.Start, start, nil)
				tree.Resize(n, start, n.End)
			case n != nil:
				tree.Remove(n)
				m.set(n.Start, n.End, nil)
			}
			checkGaps(t, &tree, &m, address.Draw(t, "low"), address.Draw(t, "high"))
		}
	})
}

func checkGaps(t *rapid.T, tree *Tree[int], m *model, low, high uint64) {
	size, align := rapid.Uint64Range(1, 12).Draw(t, "gap"), uint64(1)<<rapid.IntRange(0, 4).Draw(t, "align")
	want := m.gaps(low, high, size, align)
	if start, found := tree.GapAbove(low, high, size, align); found != (want != nil) || found && start != want[0] {
		t.Fatalf("GapAbove = %d, %v; the gaps are %v", start, found, want)
	}
	if start, found := tree.GapBelow(low, high, size, align); found != (want != nil) || found && start != want[len(want)-1] {
		t.Fatalf("GapBelow = %d, %v; the gaps are %v", start, found, want)
	}
}

func TestTreeStaysShallow(t *testing.T) {
	var tree Tree[int]
	nodes := make([]Node[int], 10_000)
	for i := range nodes {
		nodes[i] = Node[int]{Start: uint64(2 * i), End: uint64(2*i + 1)}
		tree.Insert(&nodes[i])
	}
	for i := range len(nodes) / 2 {
		tree.Remove(&nodes[i])
	}
	if limit := bits.Len(uint(tree.Len())) * 3 / 2; tree.root.height > limit {
		t.Errorf("%d ranges make a tree of height %d, want at most %d", tree.Len(), tree.root.height, limit)
	}
	if last := &nodes[len(nodes)-1]; tree.Next(last.Start) != last || tree.Next(last.End) != nil {
		t.Error("the last range is not at the end")
	}
}

func TestAlignmentDoesNotWrap(t *testing.T) {
	var tree Tree[int]
	if start, found := tree.GapAbove(1<<63+1, 1<<64-1, 1, 1<<63); found {
		t.Errorf("found a gap at %#x", start)
	}
}
