//go:build freestanding

package proto

// roomFor returns buffer as it is: a freestanding program has no heap.
func roomFor(buffer []byte, _ int) []byte { return buffer }
