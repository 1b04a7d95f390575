package sigframe

import "unsafe"

// Size is how many bytes of the stack a frame takes.
const Size = unsafe.Sizeof(Frame{})

// Bytes returns the memory of f, which holds no pointers.
func (f *Frame) Bytes() []byte { return (*[Size]byte)(unsafe.Pointer(f))[:] }

// Where the handler's second and third arguments point.
const (
	infoOffset    = unsafe.Offsetof(Frame{}.info)
	contextOffset = unsafe.Offsetof(Frame{}.context)
)
