package survey

import "github.com/manx-os/manx/abi"

// Memory is a view of physical memory. What lies outside it reads as zero.
type Memory struct {
	Base  abi.Physical
	Bytes []byte
}

// From returns what there is of the size bytes at an address.
func (m Memory) From(address, size uint64) []byte {
	if offset := address - uint64(m.Base); offset < uint64(len(m.Bytes)) {
		return m.Bytes[offset:][:min(size, uint64(len(m.Bytes))-offset)]
	}
	return nil
}

// Number returns the little-endian number of size bytes at an address.
func (m Memory) Number(address, size uint64) (n uint64) {
	for i, b := range m.From(address, size) {
		n |= uint64(b) << (8 * uint(i))
	}
	return n
}
