package main

import (
	"syscall"

	"github.com/manx-os/manx/abi"
)

// writeFirst is writev, with which musl prints. It writes the first piece that is not
// empty, and its caller goes on as after any short write.
func (t *thread) writeFirst(d *descriptor, pieces abi.Address, count uint64) result {
	type piece struct {
		base abi.Address
		size uint64
	}
	const pieceSize, maxPieces = 16, 1024
	if count > maxPieces {
		return failure(syscall.EINVAL)
	}
	for i := range abi.Address(count) {
		if p := pointer[piece](pieces + i*pieceSize); p == nil {
			return failure(syscall.EFAULT)
		} else if p.size != 0 {
			return t.write(d, p.base, p.size)
		}
	}
	return t.write(d, 0, 0)
}
