package paxtest

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/host/elfwrite"
	"github.com/manx-os/manx/internal/host/paxtest/asm"
)

// A Group is a part of the table.
type Group string

// The groups, in the order shown.
const (
	Table1      Group = "Code in data (the paper's Table 1)"
	SecondGroup Group = "After mprotect (the paper's second group)"
	MoreData    Group = "Code in other data"
	Routes      Group = "Other routes from data to code"
	Reuse       Group = "Reuse of real code (on Manx, under --harden)"
)

// A Test is one way to get a payload executed.
type Test struct {
	Name    string
	Group   Group
	Summary string
	Links   []Link
	// build emits the probe, which ends by calling the payload.
	build func(*probe)
}

var (
	everyLink  = []Link{Native, Static, Dynamic, StaticThumb, DynamicThumb}
	linuxLinks = []Link{Static, Dynamic, StaticThumb, DynamicThumb}
	// A dynamic linker may keep data in its code, which would end the test before it began.
	plainLinks  = []Link{Static}
	dynamicOnly = []Link{Dynamic, DynamicThumb}
)

// Tests lists every test, in the order shown.
var Tests = []Test{
	{"anonmap", Table1, "an anonymous mapping", everyLink, execute(inAnonymous)},
	{"execbss", Table1, "the program's bss", everyLink, execute(inBSS)},
	{"execdata", Table1, "the program's initialised data", everyLink, execute(inData)},
	{"execheap", Table1, "the heap", everyLink, execute(inHeap)},
	{"execstack", Table1, "the initial stack", everyLink, execute(onStack)},

	{"mprotanon", SecondGroup, "an anonymous mapping, made executable", everyLink, protectAndExecute(inAnonymous)},
	{"mprotbss", SecondGroup, "bss, made executable", everyLink, protectAndExecute(inBSS)},
	{"mprotdata", SecondGroup, "data, made executable", everyLink, protectAndExecute(inData)},
	{"mprotheap", SecondGroup, "the heap, made executable", everyLink, protectAndExecute(inHeap)},
	{"mprotstack", SecondGroup, "the stack, made executable", everyLink, protectAndExecute(onStack)},

	{"overflow", MoreData, "a stack buffer that overflows into the return address", linuxLinks, overflow},
	{"threadstack", MoreData, "a second thread's stack", linuxLinks, threadStack},
	{"shlibbss", MoreData, "a shared library's bss", dynamicOnly, execute(inLibraryBSS)},
	{"shlibdata", MoreData, "a shared library's data", dynamicOnly, execute(inLibraryData)},
	{"mprotshbss", MoreData, "a shared library's bss, made executable", dynamicOnly, protectAndExecute(inLibraryBSS)},
	{"mprotshdata", MoreData, "a shared library's data, made executable", dynamicOnly, protectAndExecute(inLibraryData)},

	{"writetext", Routes, "the program's text, made writable and then executable again", linuxLinks, writeText},
	{"wxmap", Routes, "a mapping that is writable and executable", linuxLinks, writableAndExecutable},
	{"mprotchain", Routes, "data made inaccessible, and only then executable", linuxLinks, protectInSteps},
	{"dualmap", Routes, "two views of one memfd, one writable and one executable", linuxLinks, twoViews},
	{"dualfork", Routes, "shared memory that a child writes and its parent executes", linuxLinks, twoProcesses},
	{"execfile", Routes, "a file that the program wrote", linuxLinks, writtenFile},
	{"execmemfd", Routes, "a memfd that the program wrote", linuxLinks, writtenMemfd},
	{"execshm", Routes, "System V shared memory, attached executable", linuxLinks, systemVMemory},
	{"procmem", Routes, "text that the kernel patches, through /proc/self/mem", linuxLinks, procMem},
	{"personality", Routes, "a mapping under READ_IMPLIES_EXEC", linuxLinks, readImpliesExecute},
	{"gnustack", Routes, "the stack of a program whose header asks to execute it", linuxLinks, stackHeaders(elfwrite.ExecutableStack)},
	{"nognustack", Routes, "the stack of a program without a stack header", linuxLinks, stackHeaders()},
	{"wxsegment", Routes, "an ELF segment that is writable and executable", linuxLinks, writableSegment},

	{"remaptext", Reuse, "other code mapped over the program's (immutable)", plainLinks, remapText},
	{"readtext", Reuse, "the program reads its code (xonly)", plainLinks, readText},
	{"leaktext", Reuse, "a system call reads it (xonly)", plainLinks, leakText},
	{"pivot", Reuse, "a system call from a stack that is only data (stack)", plainLinks, pivot},
	{"spawn", Reuse, "starting another program (spawn)", plainLinks, spawn},
	{"forgeret", Reuse, "a forged return address, on AArch64 (branches)", plainLinks, forgeReturn},
}

// control calls the same payload as real code. Where that fails, a probe's
// failure proves nothing.
var control = Test{Name: "control", Links: everyLink, build: execute(func(p *probe) { p.Set(spot, p.Embed(p.payload())) })}

var (
	readWrite   = asm.Const(unix.PROT_READ | unix.PROT_WRITE)
	readExecute = asm.Const(unix.PROT_READ | unix.PROT_EXEC)
	noFile      = asm.Const(-1)
)

// A place emits code that leaves spot pointing at the payload.
type place func(*probe)

// execute is the paper's first group: put a function somewhere, and call it.
func execute(put place) func(*probe) {
	return func(p *probe) {
		put(p)
		p.run()
	}
}

// protectAndExecute is the second group. It asks for the least that would do,
// so it gets past systems that only refuse writing and executing at once.
func protectAndExecute(put place) func(*probe) {
	return func(p *probe) {
		put(p)
		p.makeExecutable()
		p.run()
	}
}

func (p *probe) makeExecutable() {
	p.Set(alias, spot)
	p.And(alias, asm.Const(-p.pageSize))
	p.try(asm.Mprotect, alias, p.page(), readExecute)
}

func (p *probe) page() asm.Operand { return asm.Const(p.pageSize) }

// anonymous returns the arguments of mmap for private memory.
func anonymous(size, protection asm.Operand) []asm.Operand {
	return []asm.Operand{zero, size, protection, asm.Const(unix.MAP_PRIVATE | unix.MAP_ANONYMOUS), noFile, zero}
}

func (p *probe) plantAt(address asm.Operand) {
	p.Set(spot, address)
	p.plant(spot)
}

func inAnonymous(p *probe) {
	p.must(asm.Mmap, anonymous(p.page(), readWrite)...)
	p.plantAt(result)
}

func inBSS(p *probe) { p.plantAt(asm.Image(elfwrite.BSSAddress)) }

func inData(p *probe) {
	p.file.Data = p.payload()
	p.Set(spot, asm.Image(elfwrite.DataAddress))
}

// inHeap takes a page to itself, from malloc where there is one.
func inHeap(p *probe) {
	if p.link.isDynamic() {
		p.lookUp(handle, "libc.so.6", "malloc")
		p.Call(spot, handle, asm.Const(2*p.pageSize))
	} else {
		p.must(asm.Brk, zero)
		p.Set(spot, result)
		p.must(asm.Brk, spot.Plus(2*p.pageSize))
	}
	p.And(spot, asm.Const(-p.pageSize))
	p.plantAt(spot.Plus(p.pageSize))
}

// onStack leaves a page on either side, so that the frames in use stay writable.
func onStack(p *probe) {
	p.Reserve(3 * p.pageSize)
	p.plantAt(asm.Stack(3 * p.pageSize / 2))
}

func inLibraryBSS(p *probe) {
	p.lookUp(spot, libraryName, "probe_bss")
	p.plant(spot)
}

func inLibraryData(p *probe) {
	if p.lookUp(spot, libraryName, "probe_data"); p.link.isThumb() {
		p.Set(spot, spot.Plus(asm.FunctionSize))
	}
}

func stackHeaders(rights ...loader.Rights) func(*probe) {
	return func(p *probe) {
		p.file.Stacks = rights
		execute(onStack)(p)
	}
}

// threadStack uses the C library's threads where there is one, since it is the
// library that chooses the rights of their stacks.
func threadStack(p *probe) {
	thread := p.NewLabel()
	if p.link.isDynamic() {
		p.lookUp(handle, "libpthread.so.0", "pthread_create")
		p.Call(result, handle, asm.Stack(localSlot), zero, thread, zero)
		p.And(result, asm.Const(1<<32-1))
		created := p.NewLabel()
		p.JumpIf(result, asm.Equal, zero, created)
		p.exit(asm.Const(1))
		p.Place(created)
	} else {
		const stackSize = 256 << 10
		const flags = unix.CLONE_VM | unix.CLONE_FS | unix.CLONE_FILES | unix.CLONE_SIGHAND | unix.CLONE_THREAD
		p.must(asm.Mmap, anonymous(asm.Const(stackSize), readWrite)...)
		p.must(asm.Clone, asm.Const(flags), result.Plus(stackSize), zero, zero, zero)
		started := p.NewLabel()
		p.JumpIf(result, asm.NotEqual, zero, started)
		p.Call(unused, thread)
		p.Place(started)
	}
	p.must(asm.Ppoll, zero, zero, zero, zero) // until the thread ends the process

	p.Place(thread)
	p.Enter(2 * frameSize)
	p.plantAt(asm.Stack(frameSize))
	p.run()
}

// overflow is section 1 of the paper. A function copies its input to a buffer
// on the stack without checking the length; the input is a payload that exits
// with payloadResult, and then the buffer's address, where the return address is.
func overflow(p *probe) {
	const bufferSize = 128
	const size = frameSize + bufferSize
	inputSize := bufferSize + 2*p.WordSize()

	payload := asm.New(p.machine, 0)
	payload.Syscall(unused, asm.ExitGroup, asm.Const(payloadResult))
	if p.file.Data = payload.Bytes(); p.link.isThumb() {
		p.file.Data = new(asm.ThumbExit(payloadResult))[:]
	}
	input, buffer := asm.Image(elfwrite.DataAddress), asm.Stack(frameSize)

	copyInput := p.NewLabel()
	p.Call(unused, copyInput)
	p.exit(zero)

	p.Place(copyInput)
	p.Enter(size)
	p.Set(spot, buffer)
	p.Store(input.Plus(inputSize-p.WordSize()), p.entry())
	p.Set(alias, input)
	p.Set(cursor, buffer)
	loop := p.Here()
	p.Load(result, alias)
	p.Store(cursor, result)
	p.SyncCode(cursor)
	p.Set(alias, alias.Plus(p.WordSize()))
	p.Set(cursor, cursor.Plus(p.WordSize()))
	p.JumpIf(alias, asm.Below, input.Plus(inputSize), loop)
	p.report(recordPlanted, spot)
	p.Leave(size)
}
