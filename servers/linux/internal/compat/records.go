package compat

import (
	"bytes"
	"math"

	"golang.org/x/sys/unix"
)

// A folder's entry, from getdents64 and from the older getdents of a 32-bit program.
//
//	wide:    │ inode (8) │ next (8) │ length (2) │ type (1) │ name, 0 │ padding to 8 │
//	narrow:  │ inode (4) │ next (4) │ length (2) │ name, 0 │ padding │ type (1) │ to 4
const (
	entryNextAt   = 8
	entryLengthAt = 16
	entryTypeAt   = 18
	entryNameAt   = 19

	narrowEntryNameAt = 10
)

// NarrowEntries returns the narrow form of what getdents64 wrote, which is never
// longer. The program can change that meanwhile, so it is not trusted.
func NarrowEntries(wide []byte) (narrow []byte, err error) {
	for len(wide) > entryNameAt {
		length, inode := int(order.Uint16(wide[entryLengthAt:])), order.Uint64(wide)
		switch {
		case length <= entryNameAt || length > len(wide):
			return nil, unix.EFAULT
		case inode > math.MaxUint32:
			return nil, unix.EOVERFLOW
		}
		name, _, _ := bytes.Cut(wide[entryNameAt:length], []byte{0})
		entry := make([]byte, alignUp(narrowEntryNameAt+len(name)+len("\x00t"), 4))
		order.PutUint32(entry, uint32(inode))
		order.PutUint32(entry[4:], order.Uint32(wide[entryNextAt:]))
		order.PutUint16(entry[8:], uint16(len(entry)))
		copy(entry[narrowEntryNameAt:], name)
		entry[len(entry)-1] = wide[entryTypeAt]
		narrow, wide = append(narrow, entry...), wide[length:]
	}
	return narrow, nil
}
