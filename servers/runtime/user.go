package main

import (
	"syscall"
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
)

// The runtime shares the program's memory, and so reaches it directly. An address
// that no task can map gives EFAULT. Any other bad one faults here, which ends
// the program just as if it had used the pointer itself.

func mappable(address abi.Address, size uint64) bool {
	return address >= abi.UserStart && address < abi.UserEnd && size <= uint64(abi.UserEnd-address)
}

// pointer returns the program's value at address, or nil.
func pointer[T any](address abi.Address) *T {
	if !mappable(address, uint64(unsafe.Sizeof(*(*T)(nil)))) {
		return nil
	}
	return raw.At[T](address)
}

// store writes a call's result to the program's memory.
func store[T any](address abi.Address, value T) result {
	to := pointer[T](address)
	if to == nil {
		return failure(syscall.EFAULT)
	}
	*to = value
	return 0
}

// buffer returns size bytes of the program's memory.
func buffer(address abi.Address, size uint64) (data []byte, ok bool) {
	if size == 0 {
		return nil, true
	}
	if !mappable(address, size) {
		return nil, false
	}
	return raw.Bytes(address, size), true
}
