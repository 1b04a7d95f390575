// Package cstruct gives the bytes of values that are laid out as Linux's structures
// are. Such a value must hold no Go pointers.
package cstruct

import "unsafe"

// Of returns the bytes of a value, not a copy of them.
func Of[T any](value *T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(value)), unsafe.Sizeof(*value))
}

// Append appends the bytes of a value.
func Append[T any](b []byte, value T) []byte { return append(b, Of(&value)...) }
