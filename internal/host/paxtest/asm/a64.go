package asm

import "encoding/binary"

// Registers of AArch64 that have a role.
const (
	a64Offset register = 16 // holds the constant of an addition
	a64Link   register = 30
	a64Stack  register = 31
)

// Instructions with all their operands zero, from the Arm architecture manual, C6.2.
const (
	a64Movz        = 0xd2800000
	a64Movk        = 0xf2800000
	a64AddExtended = 0x8b206000 // the form of ADD that accepts the stack pointer
	a64Adr         = 0x10000000
	a64And         = 0x8a000000
	a64Ldr         = 0xf9400000
	a64Str         = 0xf9000000
	a64Cmp         = 0xeb00001f
	a64B           = 0x14000000
	a64BCond       = 0x54000000
	a64Blr         = 0xd63f0000
	a64Ret         = 0xd65f03c0
	a64Svc         = 0xd4000001
	a64DcCvau      = 0xd50b7b20
	a64IcIvau      = 0xd50b7520
	a64DsbIsh      = 0xd5033b9f
	a64Isb         = 0xd5033fdf
	a64Paciasp     = 0xd503233f
	a64Autiasp     = 0xd50323bf
	a64PushLink    = 0xa9bf7bfd // stp x29, x30, [sp, #-16]!
	a64PopLink     = 0xa8c17bfd // ldp x29, x30, [sp], #16
)

// armConditions are the same in both of Arm's execution states.
var armConditions = [...]uint32{Equal: 0x0, NotEqual: 0x1, NotLess: 0xa, Less: 0xb, Below: 0x3}

var a64 = processor{
	encoder:          a64Encoder{},
	wordSize:         8,
	variables:        []register{19, 20, 21, 22, 23, 24},
	arguments:        []register{0, 1, 2, 3, 4, 5},
	syscallArguments: []register{0, 1, 2, 3, 4, 5},
	scratch:          [2]register{9, 10},
	stack:            a64Stack,
	result:           0,
	syscallNumber:    8,
	syscall:          words(a64Svc),
	saveReturn:       words(a64PushLink),
	returnToSaved:    words(a64PopLink, a64Ret),
	syscallColumn:    1,
	contextPC:        440,
}

type a64Encoder struct{}

// words returns instructions of either of Arm's 32-bit encodings.
func words(instructions ...uint32) []byte {
	var code []byte
	for _, instruction := range instructions {
		code = binary.LittleEndian.AppendUint32(code, instruction)
	}
	return code
}

func a64Registers(instruction uint32, d, n, m register) []byte {
	return words(instruction | uint32(m)<<16 | uint32(n)<<5 | uint32(d))
}

// bitField returns the low width bits of value.
func bitField(value int64, width int) uint32 { return uint32(value) & (1<<width - 1) }

func (a64Encoder) constant(to register, value uint64) []byte {
	code := words(a64Movz | uint32(uint16(value))<<5 | uint32(to))
	for part := uint32(1); part < 4; part++ {
		if half := uint16(value >> (16 * part)); half != 0 {
			code = append(code, words(a64Movk|part<<21|uint32(half)<<5|uint32(to))...)
		}
	}
	return code
}

func (e a64Encoder) add(to, from register, offset int64) []byte {
	return append(e.constant(a64Offset, uint64(offset)), a64Registers(a64AddExtended, to, from, a64Offset)...)
}

func (a64Encoder) address(to register, distance int64) []byte {
	return words(a64Adr | bitField(distance, 2)<<29 | bitField(distance>>2, 19)<<5 | uint32(to))
}

func (a64Encoder) and(to, mask register) []byte { return a64Registers(a64And, to, to, mask) }

func (a64Encoder) load(to, address register) []byte { return a64Registers(a64Ldr, to, address, 0) }

func (a64Encoder) store(address, value register) []byte {
	return a64Registers(a64Str, value, address, 0)
}

func (a64Encoder) compare(a, b register) []byte { return a64Registers(a64Cmp, 0, a, b) }

func (a64Encoder) jump(distance int64) []byte { return words(a64B | bitField(distance>>2, 26)) }

func (a64Encoder) jumpIf(c Condition, distance int64) []byte {
	return words(a64BCond | bitField(distance>>2, 19)<<5 | armConditions[c])
}

func (a64Encoder) call(function register) []byte { return a64Registers(a64Blr, 0, function, 0) }

// Without this, real hardware may run what the address held before, and a
// vulnerable machine would look as if it had crashed (the manual, B2.4.4).
func (a64Encoder) syncCode(address register) []byte {
	return words(a64DcCvau|uint32(address), a64DsbIsh, a64IcIvau|uint32(address), a64DsbIsh, a64Isb)
}

func (a64Encoder) returnFunction(value uint8) [FunctionSize]byte {
	return [FunctionSize]byte(words(a64Movz|uint32(value)<<5, a64Ret))
}
