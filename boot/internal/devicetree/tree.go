// Package devicetree reads a flattened device tree (Devicetree Specification 0.4,
// chapter 5) and finds in it what Manx needs. No input makes it panic.
package devicetree

const (
	magic = 0xd00dfeed

	// HeaderSize is how much of a tree Size needs.
	HeaderSize      = 40
	totalSizeOffset = 4
	structOffset    = 8
	stringsOffset   = 12

	tokenBeginNode = 1
	tokenEndNode   = 2
	tokenProperty  = 3
	tokenNop       = 4

	cellSize = 4
)

// value is the bytes of a property. What lies beyond its end reads as zero.
type value []byte

func (v value) from(offset uint64) value { return v[min(offset, uint64(len(v))):] }

// cells returns a big-endian number of count cells, from cell first on.
func (v value) cells(first, count uint64) (n uint64) {
	v = v.from(first * cellSize)
	if uint64(len(v)) < count*cellSize {
		return 0
	}
	for _, b := range v[:count*cellSize] {
		n = n<<8 | uint64(b)
	}
	return n
}

func (v value) cell(index uint64) uint64 { return v.cells(index, 1) }

// firstString splits v after its first terminated string.
func (v value) firstString() (text, rest value) {
	for i, b := range v {
		if b == 0 {
			return v[:i], v[i+1:]
		}
	}
	return v, nil
}

// lists reports whether v is a list of strings that has wanted in it.
func (v value) lists(wanted string) bool {
	for len(v) > 0 {
		var text value
		if text, v = v.firstString(); string(text) == wanted {
			return true
		}
	}
	return false
}

// Size returns the size of the tree that header begins, or 0 if it is none.
func Size(header []byte) uint64 {
	if value(header).cell(0) != magic {
		return 0
	}
	return value(header).from(totalSizeOffset).cell(0)
}

// node is a node, with the properties that matter here.
type node struct {
	name  value
	depth int // 1 for the root

	compatible, deviceType, status, reg, interrupts value
	addressCells, sizeCells, method, seed           value
	ranges, interruptMap, interruptMask             value
}

// reader goes through the nodes of a tree in order.
type reader struct {
	rest, strings value
	depth         int
}

func newReader(tree value) reader {
	return reader{
		rest:    tree.from(tree.from(structOffset).cell(0)),
		strings: tree.from(tree.from(stringsOffset).cell(0)),
	}
}

func (r *reader) skip(size uint64) { r.rest = r.rest.from((size + cellSize - 1) &^ (cellSize - 1)) }

// next reads the next node. It reports false at the end, or at what is malformed.
func (r *reader) next(n *node) bool {
	for token := r.rest.cell(0); token != tokenBeginNode; token = r.rest.cell(0) {
		if token == tokenEndNode {
			r.depth--
		} else if token != tokenNop {
			return false
		}
		r.skip(cellSize)
	}
	r.skip(cellSize)
	r.depth++
	*n = node{depth: r.depth}
	n.name, _ = r.rest.firstString()
	r.skip(uint64(len(n.name)) + 1)
	for token := r.rest.cell(0); token == tokenProperty || token == tokenNop; token = r.rest.cell(0) {
		r.skip(cellSize)
		if token == tokenProperty {
			r.readProperty(n)
		}
	}
	return true
}

func (r *reader) readProperty(n *node) {
	size := r.rest.cell(0)
	name, _ := r.strings.from(r.rest.cell(1)).firstString()
	r.skip(2 * cellSize)
	contents := r.rest[:min(size, uint64(len(r.rest)))]
	r.skip(size)
	switch string(name) {
	case "compatible":
		n.compatible = contents
	case "device_type":
		n.deviceType = contents
	case "status":
		n.status = contents
	case "reg":
		n.reg = contents
	case "interrupts":
		n.interrupts = contents
	case "#address-cells":
		n.addressCells = contents
	case "#size-cells":
		n.sizeCells = contents
	case "ranges":
		n.ranges = contents
	case "interrupt-map":
		n.interruptMap = contents
	case "interrupt-map-mask":
		n.interruptMask = contents
	case "method":
		n.method = contents
	case "rng-seed":
		n.seed = contents
	}
}
