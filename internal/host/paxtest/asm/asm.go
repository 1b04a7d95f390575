// Package asm assembles tiny Linux programs for each processor that Manx runs
// on, from one description. It lets `manx paxtest` make its probes on a machine
// without a compiler. The code is position-independent, and makes no attempt to
// be short or fast.
//
// A program has a few variables, which live in registers that calls preserve,
// and a stack frame whose size is a multiple of 16.
package asm

import "github.com/manx-os/manx/internal/common/loader"

// FunctionSize is the length of a ReturnFunction, on every processor.
const FunctionSize = 8

// An Operand is a constant, or a variable or address plus a constant.
type Operand struct {
	kind   operandKind
	index  int // of the variable, argument or label
	offset int64
}

type operandKind int

const (
	constant operandKind = iota
	variable
	argument
	stack
	image
	label
)

// Const returns a constant.
func Const[T ~int | ~uint64](value T) Operand { return Operand{offset: int64(value)} }

// Var returns one of six variables. Only a variable can be assigned to.
func Var(i int) Operand { return Operand{kind: variable, index: i} }

// Argument returns an argument of the current function, until its first call.
func Argument(i int) Operand { return Operand{kind: argument, index: i} }

// Stack returns an address in the current frame.
func Stack(offset int) Operand { return Operand{kind: stack, offset: int64(offset)} }

// Image returns the run-time address of a place in the program's own file.
func Image(address uint64) Operand { return Operand{kind: image, offset: int64(address)} }

// Plus returns o with a constant added.
func (o Operand) Plus(offset int) Operand {
	o.offset += int64(offset)
	return o
}

// A Condition compares two words, as signed ones unless it says otherwise.
type Condition int

// The conditions.
const (
	Equal Condition = iota
	NotEqual
	Less
	NotLess
	Below // unsigned
)

// A Program is machine code under construction.
type Program struct {
	cpu    *processor
	origin uint64
	code   []byte
	labels []int
	// fixups re-encode the instructions that name a label, once all are placed.
	fixups []func()
}

// New starts a program whose first byte will be at origin in its file.
func New(machine loader.Machine, origin uint64) *Program {
	return &Program{cpu: processors[machine], origin: origin}
}

// WordSize returns the size of everything that the program loads and stores.
func (p *Program) WordSize() int { return p.cpu.wordSize }

// Bytes returns the finished code.
func (p *Program) Bytes() []byte {
	for _, fixup := range p.fixups {
		fixup()
	}
	return p.code
}

// NewLabel returns the address of a place that Place fixes, before or after use.
func (p *Program) NewLabel() Operand {
	p.labels = append(p.labels, -1)
	return Operand{kind: label, index: len(p.labels) - 1}
}

// Place puts a label at the next instruction.
func (p *Program) Place(l Operand) { p.labels[l.index] = len(p.code) }

// Here returns a label at the next instruction.
func (p *Program) Here() Operand {
	l := p.NewLabel()
	p.Place(l)
	return l
}

// Embed puts data among the instructions, which step over it, and returns its
// address. The data is followed by at least one zero.
func (p *Program) Embed(data []byte) Operand {
	after := p.NewLabel()
	p.Jump(after)
	start := p.Here()
	p.emit(data)
	p.emit(make([]byte, FunctionSize-len(data)%FunctionSize))
	p.Place(after)
	return start
}

// String embeds a C string.
func (p *Program) String(s string) Operand { return p.Embed([]byte(s)) }

// Set assigns to a variable.
func (p *Program) Set(v, value Operand) { p.evaluate(p.cpu.variables[v.index], value) }

// And clears the bits of a variable that are not in mask.
func (p *Program) And(v, mask Operand) {
	p.evaluate(p.cpu.scratch[0], mask)
	p.emit(p.cpu.and(p.cpu.variables[v.index], p.cpu.scratch[0]))
}

// Load reads the word at an address into a variable.
func (p *Program) Load(v, address Operand) {
	p.evaluate(p.cpu.scratch[0], address)
	p.emit(p.cpu.load(p.cpu.variables[v.index], p.cpu.scratch[0]))
}

// Store writes words from an address upwards.
func (p *Program) Store(address Operand, values ...Operand) {
	for i, value := range values {
		p.evaluateAll(p.cpu.scratch[:], address.Plus(i*p.WordSize()), value)
		p.emit(p.cpu.store(p.cpu.scratch[0], p.cpu.scratch[1]))
	}
}

// Jump continues at a label.
func (p *Program) Jump(target Operand) { p.relative(target, p.cpu.jump) }

// JumpIf continues at a label if a and b meet the condition.
func (p *Program) JumpIf(a Operand, c Condition, b, target Operand) {
	p.evaluateAll(p.cpu.scratch[:], a, b)
	p.emit(p.cpu.compare(p.cpu.scratch[0], p.cpu.scratch[1]))
	p.relative(target, func(distance int64) []byte { return p.cpu.jumpIf(c, distance) })
}

// Syscall makes a Linux system call and puts its result in a variable.
func (p *Program) Syscall(result Operand, call Syscall, args ...Operand) {
	p.evaluateAll(p.cpu.syscallArguments, args...)
	p.evaluate(p.cpu.syscallNumber, Const(syscallNumbers[call][p.cpu.syscallColumn]))
	p.emit(p.cpu.syscall)
	p.emit(p.cpu.add(p.cpu.variables[result.index], p.cpu.result, 0))
}

// Call calls a C function and puts its result in a variable.
func (p *Program) Call(result, function Operand, args ...Operand) {
	p.evaluateAll(p.cpu.arguments, args...)
	p.evaluate(p.cpu.scratch[0], function)
	p.emit(p.cpu.call(p.cpu.scratch[0]))
	p.emit(p.cpu.add(p.cpu.variables[result.index], p.cpu.result, 0))
}

// Reserve makes room on the stack.
func (p *Program) Reserve(size int) { p.emit(p.cpu.add(p.cpu.stack, p.cpu.stack, -int64(size))) }

// SetStack moves the stack pointer.
func (p *Program) SetStack(to Operand) { p.evaluate(p.cpu.stack, to) }

// ForgeReturn signs the return address, replaces it, checks it, and returns. It is for AArch64.
func (p *Program) ForgeReturn(to Operand) {
	p.emit(words(a64Paciasp))
	p.evaluate(a64Link, to)
	p.emit(words(a64Autiasp, a64Ret))
}

// Enter begins a function with a frame of the given size. The return address
// is then at Stack(size+WordSize). Variables are not saved.
func (p *Program) Enter(size int) {
	p.emit(p.cpu.saveReturn)
	p.Reserve(size)
}

// Leave returns from a function, to the address that is on the stack.
func (p *Program) Leave(size int) {
	p.Reserve(-size)
	p.emit(p.cpu.returnToSaved)
}

// SyncCode makes the processor's instruction cache see a ReturnFunction at an address.
func (p *Program) SyncCode(address Operand) {
	p.evaluate(p.cpu.scratch[0], address)
	p.emit(p.cpu.syncCode(p.cpu.scratch[0]))
}

// ReturnFunction returns a whole function that returns value.
func (p *Program) ReturnFunction(value uint8) [FunctionSize]byte { return p.cpu.returnFunction(value) }

// ContextPC returns the offset of the program counter in Linux's ucontext_t.
func (p *Program) ContextPC() int { return p.cpu.contextPC }

func (p *Program) emit(code []byte) { p.code = append(p.code, code...) }

func (p *Program) evaluateAll(registers []register, operands ...Operand) {
	for i, o := range operands {
		p.evaluate(registers[i], o)
	}
}

// evaluate puts an operand's value in a register.
func (p *Program) evaluate(to register, o Operand) {
	switch o.kind {
	case constant:
		p.emit(p.cpu.constant(to, uint64(o.offset)))
	case variable:
		p.emit(p.cpu.add(to, p.cpu.variables[o.index], o.offset))
	case argument:
		p.emit(p.cpu.add(to, p.cpu.arguments[o.index], o.offset))
	case stack:
		p.emit(p.cpu.add(to, p.cpu.stack, o.offset))
	case image, label:
		p.relative(o, func(distance int64) []byte { return p.cpu.address(to, distance) })
	}
}

// relative emits an instruction that holds the distance from its own start to
// a label or a place in the image. Its length must not depend on that distance.
func (p *Program) relative(target Operand, encode func(distance int64) []byte) {
	at := len(p.code)
	p.emit(encode(0))
	p.fixups = append(p.fixups, func() {
		base := -int64(p.origin)
		if target.kind == label {
			if base = int64(p.labels[target.index]); base < 0 {
				panic("asm: a label was never placed")
			}
		}
		copy(p.code[at:], encode(base+target.offset-int64(at)))
	})
}
