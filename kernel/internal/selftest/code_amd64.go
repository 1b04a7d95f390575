package main

import "github.com/manx-os/manx/abi"

const (
	returnsAnswer        = "\xb8\x2a\x00\x00\x00\xc3" // mov $42, %eax; ret
	firstInstructionSize = 5
	delaysItsTrap        = "\x8e\x17\x0f\x05" // mov (%rdi), %ss; syscall
	userStackSelector    = 0x2b
	singleStep           = 1 << 8
)

var forbidden = [...]forbiddenCode{
	{"int 0x80 does not trap", "\xcd\x80\xc3"},
	{"sysenter does not trap", "\x0f\x34\xc3"},
	{"a far jump to 32-bit code does not trap", "\xff\x2d\x00\x00\x00\x00" + "\x00\x00\x01\x00\x23\x00"},
	{"sidt does not trap", "\x0f\x01\x4c\x24\xf0\xc3"},
	{"reading CR3 does not trap", "\x0f\x20\xd8\xc3"},
	{"cli does not trap", "\xfa\xc3"},
	{"a port can be read", "\xe4\x71\xc3"},
}

// markVectors gives registers that spin leaves alone values that follow from mark.
func markVectors(v *abi.VectorState, mark uint64) {
	const initialMXCSR, roundingShift = 0x1f80, 13
	*v = abi.VectorState{FCW: 0x37f, MXCSR: initialMXCSR | uint32(mark)<<roundingShift, Present: 7}
	v.XMM[9], v.YMMHigh[3], v.ST[2] = [2]uint64{mark, mark}, [2]uint64{mark, mark}, [2]uint64{mark}
}

func vectorMarks(v *abi.VectorState) [4]uint64 {
	return [...]uint64{v.XMM[9][1], v.YMMHigh[3][0], v.ST[2][0], uint64(v.MXCSR >> 13)}
}

func breakAt(d *abi.DebugState, address abi.Address) {
	*d = abi.DebugState{Address: [4]abi.Address{1: address}, Control: 1 << 2}
}

func watch(d *abi.DebugState, address abi.Address) {
	*d = abi.DebugState{Address: [4]abi.Address{3: address}, Control: 1<<6 | 0b1001<<28} // stores to 8 bytes
}

func watchReads(d *abi.DebugState, address abi.Address) {
	watch(d, address)
	d.Control |= 0b10 << 28
}
