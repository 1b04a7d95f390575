// Leaves uses all that freestanding code may use.
package main

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"strings"

	"github.com/manx-os/manx/internal/guest/freestanding"
)

type shape interface{ area() int }

type square struct {
	side  int
	name  string
	other *square
	pad   [100]int
}

func (s *square) area() int { return s.side * s.side }

var (
	a, b     square
	current  shape = &a
	table          = [...]func(uint64) int{bits.Len64, choose}
	numbers  [64]int
	pointers [64]*square
	buffer   [256]byte
	result   int
)

func choose(n uint64) int {
	switch n {
	case 1:
		a = b
	case 2:
		b = square{}
	case 3:
		a.other = &b
	case 4:
		slices.Sort(numbers[:result])
	case 5:
		copy(pointers[:result], pointers[n:])
	case 6:
		clear(pointers[:result])
	case 7:
		return strings.IndexByte(a.name, 'x') + copy(buffer[:], a.name)
	case 8:
		return int(binary.LittleEndian.Uint32(buffer[result:]))
	}
	return 0
}

func main() {
	n := freestanding.Argument()
	if a == b || a.name < b.name || current == shape(a.other) {
		panic("equal")
	}
	for _, r := range a.name {
		result += int(r)
	}
	result += table[n](n) / current.area()
}
