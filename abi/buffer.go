package abi

import "unsafe"

// The kernel takes no page faults: it refuses a buffer that is not mapped. So
// each buffer is touched before the call. None is longer than a page, which
// makes its two ends enough.

// touchRead reads the first and the last of size bytes.
//
//go:noescape
func touchRead(p unsafe.Pointer, size uintptr)

// touchWrite writes the first and the last of size bytes, without changing them.
//
//go:noescape
func touchWrite(p unsafe.Pointer, size uintptr)

func readable[T Item | byte](s []T) unsafe.Pointer {
	if len(s) == 0 {
		return nil
	}
	touchRead(unsafe.Pointer(&s[0]), uintptr(len(s))*unsafe.Sizeof(s[0]))
	return unsafe.Pointer(&s[0])
}

func readableValue[T Registers | VectorState | DebugState](p *T) unsafe.Pointer {
	if p != nil {
		touchRead(unsafe.Pointer(p), unsafe.Sizeof(*p))
	}
	return unsafe.Pointer(p)
}

func writableValue[T Registers | VectorState | Seed](p *T) unsafe.Pointer {
	touchWrite(unsafe.Pointer(p), unsafe.Sizeof(*p))
	return unsafe.Pointer(p)
}
