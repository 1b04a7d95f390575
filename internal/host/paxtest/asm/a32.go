package asm

import (
	"encoding/binary"
	"slices"
)

// Registers of AArch32 that have a role.
const (
	a32Number register = 7  // of a system call
	a32Offset register = 12 // holds the constant of an addition
	a32Stack  register = 13
	a32Link   register = 14
	a32PC     register = 15

	// a32Ahead is how far past an instruction the program counter reads.
	a32Ahead = 8
)

// ARM instructions with all their operands zero, and the condition "always", from
// the Arm architecture manual, F5.1.
const (
	a32Movw     = 0xe3000000
	a32Movt     = 0xe3400000
	a32Mov      = 0xe1a00000
	a32Add      = 0xe0800000
	a32And      = 0xe0000000
	a32Ldr      = 0xe5900000
	a32Str      = 0xe5800000
	a32Cmp      = 0xe1500000
	a32B        = 0x0a000000 // without a condition
	a32Always   = 0xe
	a32Blx      = 0xe12fff30
	a32BxLink   = 0xe12fff1e
	a32Svc      = 0xef000000
	a32PushLink = 0xe92d5000 // push {r12, lr}
	a32PopPC    = 0xe8bd9000 // pop {r12, pc}
	a32PushCall = 0xe92d00bf // push {r0-r5, r7}
	a32PopCall  = 0xe8bd00bf

	a32Cacheflush = 0xf0002
)

// The Thumb instructions of the payloads.
const (
	thumbMovs   = 0x2000 // movs r0, #0
	thumbBxLink = 0x4770
	thumbSvc    = 0xdf00
)

// a32 is 32-bit ARM. It is short of registers: a system call takes r0 to r5 and
// r7, so the last variable does not outlive one that has five arguments.
var a32 = processor{
	encoder:          a32Encoder{},
	wordSize:         4,
	variables:        []register{6, 8, 9, 10, 11, 4},
	arguments:        []register{0, 1, 2, 3},
	syscallArguments: []register{0, 1, 2, 3, 4, 5},
	scratch:          [2]register{5, a32Number},
	stack:            a32Stack,
	result:           0,
	syscallNumber:    a32Number,
	syscall:          words(a32Svc),
	saveReturn:       words(a32PushLink),
	returnToSaved:    words(a32PopPC),
	syscallColumn:    2,
	contextPC:        92,
}

type a32Encoder struct{}

func a32Registers(instruction uint32, d, n, m register) []byte {
	return words(instruction | uint32(n)<<16 | uint32(d)<<12 | uint32(m))
}

func (a32Encoder) constant(to register, value uint64) []byte {
	half := func(instruction uint32, bits uint16) uint32 {
		return instruction | uint32(bits>>12)<<16 | uint32(to)<<12 | uint32(bits&0xfff)
	}
	return words(half(a32Movw, uint16(value)), half(a32Movt, uint16(value>>16)))
}

func (e a32Encoder) add(to, from register, offset int64) []byte {
	if offset == 0 {
		return a32Registers(a32Mov, to, 0, from)
	}
	return append(e.constant(a32Offset, uint64(offset)), a32Registers(a32Add, to, from, a32Offset)...)
}

func (e a32Encoder) address(to register, distance int64) []byte {
	const before = 8 // the two instructions of the constant
	return append(e.constant(to, uint64(distance-before-a32Ahead)), a32Registers(a32Add, to, a32PC, to)...)
}

func (a32Encoder) and(to, mask register) []byte { return a32Registers(a32And, to, to, mask) }

func (a32Encoder) load(to, address register) []byte { return a32Registers(a32Ldr, to, address, 0) }

func (a32Encoder) store(address, value register) []byte {
	return a32Registers(a32Str, value, address, 0)
}

func (a32Encoder) compare(a, b register) []byte { return a32Registers(a32Cmp, 0, a, b) }

func a32Branch(condition uint32, distance int64) []byte {
	return words(condition<<28 | a32B | bitField((distance-a32Ahead)>>2, 24))
}

func (a32Encoder) jump(distance int64) []byte { return a32Branch(a32Always, distance) }

func (a32Encoder) jumpIf(c Condition, distance int64) []byte {
	return a32Branch(armConditions[c], distance)
}

func (a32Encoder) call(function register) []byte { return a32Registers(a32Blx, 0, 0, function) }

// User mode cannot maintain the caches here, and asks Linux to.
func (e a32Encoder) syncCode(address register) []byte {
	return slices.Concat(words(a32PushCall),
		e.add(0, address, 0), e.add(1, address, FunctionSize), e.constant(2, 0), e.constant(a32Number, a32Cacheflush),
		words(a32Svc, a32PopCall))
}

// returnFunction ends in `bx lr`, which is the paper's payload on ARM.
func (a32Encoder) returnFunction(value uint8) [FunctionSize]byte {
	return [FunctionSize]byte(words(a32Movw|uint32(value), a32BxLink))
}

// ThumbFunction is ReturnFunction in 32-bit ARM's other instruction set. Such code
// is called at its address plus one.
func ThumbFunction(value uint8) [FunctionSize]byte {
	return thumbCode(thumbMovs|uint16(value), thumbBxLink)
}

// ThumbExit returns Thumb code that ends the process with a status.
func ThumbExit(status uint8) [FunctionSize]byte {
	return thumbCode(thumbMovs|uint16(status), thumbMovs|uint16(a32Number)<<8|uint16(syscallNumbers[ExitGroup][a32.syscallColumn]), thumbSvc)
}

func thumbCode(instructions ...uint16) (code [FunctionSize]byte) {
	for i, instruction := range instructions {
		binary.LittleEndian.PutUint16(code[2*i:], instruction)
	}
	return code
}
