// Package raw turns addresses into pointers and back, for memory that Go's
// collector does not manage. The caller knows that the memory is mapped.
package raw

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
)

// At returns a pointer to the T at an address.
func At[T any](address abi.Address) *T { return *(**T)(unsafe.Pointer(&address)) }

// Bytes returns the size bytes at an address.
func Bytes(address abi.Address, size uint64) []byte { return unsafe.Slice(At[byte](address), size) }

// AddressOf returns where p points. If that is on a stack, the stack must never move.
func AddressOf[T any](p *T) abi.Address { return abi.Address(uintptr(unsafe.Pointer(p))) }
