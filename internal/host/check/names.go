package check

import (
	"bytes"

	"github.com/manx-os/manx/internal/common/loader"
)

// maxName bounds a name or search path in the string table.
const maxName = 512 << 10

// A stringTable reads names through a window, since a table can be megabytes
// long and the few names that matter lie together.
type stringTable struct {
	in     *input
	extent loader.Extent
	// allowed is how many more bytes of names may be read. Names can overlap, so
	// without it a small file could name gigabytes.
	allowed uint64

	start  uint64
	window []byte
}

// at returns the name at an offset in the table.
func (t *stringTable) at(offset uint64) (string, loader.Problem) {
	for size := uint64(headSize); offset < t.extent.Size; size *= 8 {
		if offset-t.start < uint64(len(t.window)) {
			if name, _, ended := bytes.Cut(t.window[offset-t.start:], []byte{0}); ended {
				return t.take(name)
			}
		}
		if size > maxName {
			return "", loader.TooManyNames
		}
		t.start = offset
		t.window = t.in.read(loader.Extent{Offset: t.extent.Offset + offset, Size: min(size, t.extent.Size-offset)})
		if uint64(len(t.window)) < size && bytes.IndexByte(t.window, 0) < 0 {
			break // The table ends within the name.
		}
	}
	return "", loader.BadDynamic
}

func (t *stringTable) take(name []byte) (string, loader.Problem) {
	if uint64(len(name)) > t.allowed {
		return "", loader.TooManyNames
	}
	t.allowed -= uint64(len(name))
	return string(name), loader.OK
}
