package abi

import (
	"sync/atomic"
	"unsafe"
)

// The kernel takes no page faults: it refuses a buffer that is not mapped. So
// each buffer is touched before the call. None is longer than a page, which
// makes its two ends enough. The compiler leaves no atomic access out.

// wordAt returns the aligned word that holds a byte of p, and so lies in its page.
//
//go:nocheckptr
func wordAt(p unsafe.Pointer, offset uintptr) *uint32 {
	return (*uint32)(unsafe.Pointer((uintptr(p) + offset) &^ 3))
}

// readable touches count values, if there are any, for the kernel to read.
func readable[T Registers | VectorState | DebugState | Item | byte](first *T, count int) unsafe.Pointer {
	p := unsafe.Pointer(first)
	if p != nil && count > 0 {
		atomic.LoadUint32(wordAt(p, 0))
		atomic.LoadUint32(wordAt(p, uintptr(count)*unsafe.Sizeof(*first)-1))
	}
	return p
}

// writable touches a value for the kernel to write, without changing it.
func writable[T Registers | VectorState | Seed](value *T) unsafe.Pointer {
	p := unsafe.Pointer(value)
	atomic.AddUint32(wordAt(p, 0), 0)
	atomic.AddUint32(wordAt(p, unsafe.Sizeof(*value)-1), 0)
	return p
}
