package check

import (
	"errors"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/loader"
)

// An input is an open file. It keeps the first error, so that a run of reads
// needs one check.
type input struct {
	fd  int
	err error
}

// read returns what the file holds of an extent.
func (in *input) read(e loader.Extent) []byte {
	return in.readInto(make([]byte, e.Size), e.Offset)
}

func (in *input) readInto(buffer []byte, offset uint64) []byte {
	if len(buffer) == 0 || in.err != nil {
		return nil
	}
	var n int
	n, in.err = retry(func() (int, error) { return unix.Pread(in.fd, buffer, int64(offset)) })
	return buffer[:max(n, 0)]
}

// The pieces in which scan reads. They overlap by more than the length of what
// is looked for, so that nothing is missed where two meet.
const (
	pieceSize    = 128 << 10
	pieceOverlap = 256
)

var pieces = sync.Pool{New: func() any { return new([pieceSize]byte) }}

// scan hands an extent to visit piece by piece, for as long as that returns true.
func (in *input) scan(e loader.Extent, visit func(piece []byte) bool) {
	buffer, _ := pieces.Get().(*[pieceSize]byte)
	defer pieces.Put(buffer)
	for done := uint64(0); ; done += pieceSize - pieceOverlap {
		piece := in.readInto(buffer[:min(pieceSize, e.Size-done)], e.Offset+done)
		if !visit(piece) || len(piece) < pieceSize {
			return
		}
	}
}

// retry repeats a call that a signal interrupted, as happens on network file systems.
func retry(call func() (int, error)) (int, error) {
	for {
		if n, err := call(); !errors.Is(err, unix.EINTR) {
			return n, err
		}
	}
}
