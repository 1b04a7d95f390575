package vm

import (
	"bytes"
	"slices"
	"testing"
	"unsafe"

	"pgregory.net/rapid"

	"github.com/manx-os/manx/abi"
)

// TestFreedMemoryReturns allocates and frees in any order. Nothing may overlap, all must
// come back, and what a task then gets must be zeroes.
func TestFreedMemoryReturns(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := newFixture(false)
		s := m.newSpace(t, &m.quota)
		m.mustMap(t, &m.Physical, s, fresh(1), somewhere)
		before := m.Unclaimed()
		var held [][]byte
		free := func(i int) {
			if piece := held[i]; bytes.Count(piece, []byte{0xff}) != len(piece) {
				t.Fatalf("memory in use has changed")
			}
			m.Free(&m.quota, unsafe.Pointer(&held[i][0]), Size(len(held[i])))
			held = slices.Delete(held, i, i+1)
		}
		for round := range 4 {
			size := rapid.SampledFrom([]Size{Small, Half, Page}).Draw(t, "size")
			for range 200 * Page / size / Size(1+7*round) {
				p, status := m.Allocate(&m.quota, size)
				piece := unsafe.Slice((*byte)(p), size)
				if status != abi.OK || bytes.Count(piece, []byte{0}) != len(piece) {
					t.Fatalf("%v, or the memory is not zeroes", status)
				}
				copy(piece, bytes.Repeat([]byte{0xff}, len(piece)))
				held = append(held, piece)
			}
			if round == 0 && m.Unclaimed() == before {
				t.Fatalf("the kernel has not left its reserve")
			}
			for range 30 {
				free(rapid.IntRange(0, len(held)-1).Draw(t, "freed"))
			}
		}
		for len(held) > 0 {
			free(len(held) - 1)
		}
		if m.Unclaimed() != before {
			t.Fatalf("%d frames are unclaimed, and %d were", m.Unclaimed(), before)
		}
		const pages = 64
		top := freeBase + (freePages-pages)*abi.PageSize
		m.mustMap(t, &m.Physical, s, abi.Memory(abi.Address(top), pages, abi.Read), somewhere)
		if given := unsafe.Slice((*byte)(m.Pointer(top)), pages*abi.PageSize); bytes.Count(given, []byte{0}) != len(given) {
			t.Fatalf("a task sees what the kernel left behind")
		}
	})
}
