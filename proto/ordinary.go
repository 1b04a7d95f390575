//go:build !freestanding

package proto

// roomFor returns buffer, unless it is empty. It then grows it to size bytes, in its
// own capacity if that is enough.
func roomFor(buffer []byte, size int) []byte {
	if len(buffer) != 0 {
		return buffer
	}
	return append(buffer, make([]byte, size)...)
}
