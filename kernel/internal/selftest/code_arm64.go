package main

import "github.com/manx-os/manx/abi"

const (
	returnsAnswer        = "\x40\x05\x80\xd2" + ret // mov x0, #42
	ret                  = "\xc0\x03\x5f\xd6"
	firstInstructionSize = 4
	delaysItsTrap        = "\x00\x00\x40\xf9" + "\x01\x00\x00\xd4" // ldr x0, [x0]; svc. Nothing delays a trap here
	userStackSelector    = 0
	singleStep           = 1 << 21
)

var forbidden = [...]forbiddenCode{
	{"hvc does not trap", "\x02\x00\x00\xd4" + ret},
	{"smc does not trap", "\x03\x00\x00\xd4" + ret},
	{"reading VBAR_EL1 does not trap", "\x00\xc0\x38\xd5" + ret},
	{"reading TTBR1_EL1 does not trap", "\x20\x20\x38\xd5" + ret},
	{"masking interrupts does not trap", "\xdf\x42\x03\xd5" + ret},
	{"the timer can be set", "\x3f\xe3\x1b\xd5" + ret},
}

// markVectors gives registers that spin leaves alone values that follow from mark.
func markVectors(v *abi.VectorState, mark uint64) {
	const roundingShift = 22
	*v = abi.VectorState{FPCR: uint32(mark) << roundingShift, FPSR: uint32(mark)}
	v.V[9], v.V[31] = [2]uint64{mark, mark}, [2]uint64{mark, mark}
}

func vectorMarks(v *abi.VectorState) [4]uint64 {
	return [...]uint64{v.V[9][1], v.V[31][0], uint64(v.FPSR), uint64(v.FPCR >> 22)}
}

func breakAt(d *abi.DebugState, address abi.Address) {
	*d = abi.DebugState{Break: [4]abi.DebugSlot{1: {Address: address, Control: 0xf<<5 | 1}}}
}

func watch(d *abi.DebugState, address abi.Address) {
	*d = abi.DebugState{Watch: [4]abi.DebugSlot{1: {Address: address, Control: 0xff<<5 | 2<<3 | 1}}} // stores to 8 bytes
}

func watchReads(d *abi.DebugState, address abi.Address) {
	watch(d, address)
	d.Watch[1].Control |= 1 << 3
}
