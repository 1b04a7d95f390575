package asm

import "encoding/binary"

// Registers of x86-64, by their numbers in an instruction.
const (
	rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi register = 0, 1, 2, 3, 4, 5, 6, 7
	r8, r9, r10, r11, r12, r13, r14, r15   register = 8, 9, 10, 11, 12, 13, 14, 15
)

// Opcodes, from volume 2 of Intel's manual.
const (
	x86And      = 0x21
	x86Compare  = 0x39
	x86Push     = 0x50
	x86Pop      = 0x58
	x86Store    = 0x89
	x86Load     = 0x8b
	x86Lea      = 0x8d
	x86Nop      = 0x90
	x86Constant = 0xb8
	x86Return   = 0xc3
	x86Jump     = 0xe9
	x86Indirect = 0xff // a call, with x86IndirectCall in place of a register
	x86TwoByte  = 0x0f
	x86Syscall  = 0x05 // after x86TwoByte

	x86IndirectCall = 2
)

// The parts of the REX prefix and of the ModR/M byte.
const (
	rexWide         = 0x48
	modRelativeToPC = 0x05
	modDisplacement = 0x80
	modRegister     = 0xc0
	sibBaseOnly     = 0x24
)

var x86Conditions = [...]byte{Equal: 0x84, NotEqual: 0x85, Less: 0x8c, NotLess: 0x8d, Below: 0x82}

var x86 = processor{
	encoder:          x86Encoder{},
	wordSize:         8,
	variables:        []register{rbx, rbp, r12, r13, r14, r15},
	arguments:        []register{rdi, rsi, rdx, rcx, r8, r9},
	syscallArguments: []register{rdi, rsi, rdx, r10, r8, r9},
	scratch:          [2]register{r11, rax},
	stack:            rsp,
	result:           rax,
	syscallNumber:    rax,
	syscall:          []byte{x86TwoByte, x86Syscall},
	saveReturn:       []byte{x86Push | byte(rbp)},
	returnToSaved:    []byte{x86Pop | byte(rbp), x86Return},
	syscallColumn:    0,
	contextPC:        168,
}

type x86Encoder struct{}

// x86Instruction encodes a 64-bit operation on reg and on rm in the given mode.
func x86Instruction(opcode, mode byte, reg, rm register) []byte {
	return []byte{rexWide | byte(reg>>3<<2|rm>>3), opcode, mode | byte(reg&7<<3|rm&7)}
}

func x86Memory(opcode byte, reg, base register, offset int64) []byte {
	code := x86Instruction(opcode, modDisplacement, reg, base)
	if base&7 == rsp {
		code = append(code, sibBaseOnly)
	}
	return binary.LittleEndian.AppendUint32(code, uint32(offset))
}

// x86Relative ends an instruction with a distance, which x86 counts from its end.
func x86Relative(distance int64, code ...byte) []byte {
	return binary.LittleEndian.AppendUint32(code, uint32(distance-int64(len(code))-4))
}

func (x86Encoder) constant(to register, value uint64) []byte {
	return binary.LittleEndian.AppendUint64([]byte{rexWide | byte(to>>3), x86Constant | byte(to&7)}, value)
}

func (x86Encoder) add(to, from register, offset int64) []byte {
	return x86Memory(x86Lea, to, from, offset)
}

func (x86Encoder) address(to register, distance int64) []byte {
	return x86Relative(distance, x86Instruction(x86Lea, modRelativeToPC, to, 0)...)
}

func (x86Encoder) and(to, mask register) []byte { return x86Instruction(x86And, modRegister, mask, to) }

func (x86Encoder) load(to, address register) []byte { return x86Memory(x86Load, to, address, 0) }

func (x86Encoder) store(address, value register) []byte {
	return x86Memory(x86Store, value, address, 0)
}

func (x86Encoder) compare(a, b register) []byte { return x86Instruction(x86Compare, modRegister, b, a) }

func (x86Encoder) jump(distance int64) []byte { return x86Relative(distance, x86Jump) }

func (x86Encoder) jumpIf(c Condition, distance int64) []byte {
	return x86Relative(distance, x86TwoByte, x86Conditions[c])
}

func (x86Encoder) call(function register) []byte {
	return x86Instruction(x86Indirect, modRegister, x86IndirectCall, function)
}

// The instruction cache of x86 is coherent.
func (x86Encoder) syncCode(register) []byte { return nil }

func (x86Encoder) returnFunction(value uint8) [FunctionSize]byte {
	return [FunctionSize]byte{x86Constant, value, 0, 0, 0, x86Return, x86Nop, x86Nop}
}
