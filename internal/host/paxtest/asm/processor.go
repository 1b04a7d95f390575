package asm

import "github.com/manx-os/manx/internal/common/loader"

// A register is a processor's own number for a general register.
type register uint8

// An encoder returns single instructions. Distances count from the start of the
// instruction.
type encoder interface {
	constant(to register, value uint64) []byte
	add(to, from register, offset int64) []byte
	address(to register, distance int64) []byte
	and(to, mask register) []byte
	load(to, address register) []byte
	store(address, value register) []byte
	compare(a, b register) []byte
	jump(distance int64) []byte
	jumpIf(c Condition, distance int64) []byte
	call(function register) []byte
	syncCode(address register) []byte
	returnFunction(value uint16) [WordSize]byte
}

// A processor is an instruction set with its C and Linux calling conventions.
type processor struct {
	encoder
	variables, arguments, syscallArguments []register
	scratch                                [2]register
	stack, result, syscallNumber           register

	syscall []byte
	// saveReturn leaves the frame pointer and the return address on the stack;
	// returnToSaved pops them and goes there.
	saveReturn, returnToSaved []byte

	syscallColumn int // in syscallNumbers
	contextPC     int
}

var processors = map[loader.Machine]*processor{loader.AMD64: &x86, loader.ARM64: &a64}

// A Syscall is a Linux system call, by name.
type Syscall string

// The calls that programs can make.
const (
	Brk          Syscall = "brk"
	Clone        Syscall = "clone"
	Execve       Syscall = "execve"
	ExitGroup    Syscall = "exit_group"
	Ftruncate    Syscall = "ftruncate"
	MemfdCreate  Syscall = "memfd_create"
	Mmap         Syscall = "mmap"
	Mprotect     Syscall = "mprotect"
	Openat       Syscall = "openat"
	Personality  Syscall = "personality"
	Ppoll        Syscall = "ppoll"
	Prctl        Syscall = "prctl"
	Pwrite       Syscall = "pwrite64"
	Shmat        Syscall = "shmat"
	Shmctl       Syscall = "shmctl"
	Shmget       Syscall = "shmget"
	SignalAction Syscall = "rt_sigaction"
	Unlinkat     Syscall = "unlinkat"
	Wait4        Syscall = "wait4"
	Write        Syscall = "write"
)

// syscallNumbers has a column for each processor. Package unix cannot stand in:
// it knows only the numbers of the machine that manx itself runs on.
var syscallNumbers = map[Syscall][2]int{
	Brk:          {12, 214},
	Clone:        {56, 220},
	Execve:       {59, 221},
	ExitGroup:    {231, 94},
	Ftruncate:    {77, 46},
	MemfdCreate:  {319, 279},
	Mmap:         {9, 222},
	Mprotect:     {10, 226},
	Openat:       {257, 56},
	Personality:  {135, 92},
	Ppoll:        {271, 73},
	Prctl:        {157, 167},
	Pwrite:       {18, 68},
	Shmat:        {30, 196},
	Shmctl:       {31, 195},
	Shmget:       {29, 194},
	SignalAction: {13, 134},
	Unlinkat:     {263, 35},
	Wait4:        {61, 260},
	Write:        {1, 64},
}
