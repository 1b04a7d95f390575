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
	returnFunction(value uint8) [FunctionSize]byte
}

// A processor is an instruction set with its C and Linux calling conventions.
type processor struct {
	encoder
	wordSize                               int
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

var processors = map[loader.Machine]*processor{loader.AMD64: &x86, loader.ARM64: &a64, loader.ARM: &a32}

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
// it knows only the numbers of the machine that manx itself runs on. On
// 32-bit ARM, Mmap is mmap2.
var syscallNumbers = map[Syscall][3]int{
	Brk:          {12, 214, 45},
	Clone:        {56, 220, 120},
	Execve:       {59, 221, 11},
	ExitGroup:    {231, 94, 248},
	Ftruncate:    {77, 46, 93},
	MemfdCreate:  {319, 279, 385},
	Mmap:         {9, 222, 192},
	Mprotect:     {10, 226, 125},
	Openat:       {257, 56, 322},
	Personality:  {135, 92, 136},
	Ppoll:        {271, 73, 336},
	Prctl:        {157, 167, 172},
	Pwrite:       {18, 68, 181},
	Shmat:        {30, 196, 305},
	Shmctl:       {31, 195, 308},
	Shmget:       {29, 194, 307},
	SignalAction: {13, 134, 174},
	Unlinkat:     {263, 35, 328},
	Wait4:        {61, 260, 114},
	Write:        {1, 64, 4},
}
