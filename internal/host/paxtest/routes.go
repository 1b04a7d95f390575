package paxtest

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/host/elfwrite"
	"github.com/manx-os/manx/internal/host/paxtest/asm"
)

// The probes of the group Routes: ways around no-execute bits.

// Linux's values on every processor; package unix lacks them.
const (
	shmExec         = 0o100000
	readImpliesExec = 0x040_0000
)

var (
	shared        = asm.Const(unix.MAP_SHARED)
	currentFolder = asm.Const(unix.AT_FDCWD)
	payloadSize   = asm.Const(asm.FunctionSize)
)

// spareText points spot at a page of the text segment that holds no code.
func (p *probe) spareText() {
	const codeRoom = 16 << 10
	address := (elfwrite.TextAddress + codeRoom + p.pageSize - 1) &^ (p.pageSize - 1)
	p.file.Text = make([]byte, address+asm.FunctionSize-elfwrite.TextAddress)
	p.Set(spot, asm.Image(uint64(address)))
}

func writeText(p *probe) {
	p.spareText()
	p.ask(asm.Mprotect, spot, p.page(), readWrite)
	p.plant(spot)
	p.makeExecutable()
	p.run()
}

func writableSegment(p *probe) {
	p.file.WritableText, p.guardsExec = true, true
	p.spareText()
	p.plant(spot)
	p.run()
}

func procMem(p *probe) {
	p.spareText()
	p.ask(asm.Openat, currentFolder, p.String("/proc/self/mem"), asm.Const(unix.O_RDWR))
	offset := []asm.Operand{spot}
	if p.machine == loader.ARM { // It goes in a pair of registers, after a gap.
		offset = []asm.Operand{zero, spot, zero}
	}
	p.ask(asm.Pwrite, append([]asm.Operand{result, p.Embed(p.payload()), payloadSize}, offset...)...)
	p.run()
}

func writableAndExecutable(p *probe) {
	p.ask(asm.Mmap, anonymous(p.page(), asm.Const(unix.PROT_READ|unix.PROT_WRITE|unix.PROT_EXEC))...)
	p.plantAt(result)
	p.run()
}

func readImpliesExecute(p *probe) {
	p.ask(asm.Personality, asm.Const(readImpliesExec))
	p.ask(asm.Mmap, anonymous(p.page(), readWrite)...)
	p.plantAt(result)
	p.run()
}

func protectInSteps(p *probe) {
	inAnonymous(p)
	p.must(asm.Mprotect, spot, p.page(), asm.Const(unix.PROT_NONE))
	p.ask(asm.Mprotect, spot, p.page(), readExecute)
	p.run()
}

func (p *probe) createMemfd() {
	p.ask(asm.MemfdCreate, p.String("probe"), zero)
	p.Set(handle, result)
}

// twoViews maps the executable view while the memfd is still untouched.
func twoViews(p *probe) {
	p.createMemfd()
	p.must(asm.Ftruncate, handle, p.page())
	p.ask(asm.Mmap, zero, p.page(), readExecute, shared, handle, zero)
	p.Set(spot, result)
	p.ask(asm.Mmap, zero, p.page(), readWrite, shared, handle, zero)
	p.plant(result)
	p.run()
}

// twoProcesses never lets one process both write and execute the page.
func twoProcesses(p *probe) {
	p.ask(asm.Mmap, zero, p.page(), readExecute, asm.Const(unix.MAP_SHARED|unix.MAP_ANONYMOUS), noFile, zero)
	p.Set(spot, result)
	parent, planted := p.NewLabel(), p.NewLabel()
	p.must(asm.Clone, forkArguments...)
	p.JumpIf(result, asm.NotEqual, zero, parent)
	p.ask(asm.Mprotect, spot, p.page(), readWrite)
	p.plant(spot)
	p.exit(zero)

	p.Place(parent)
	p.wait(handle)
	p.JumpIf(handle, asm.Equal, zero, planted)
	p.exit(asm.Const(1))
	p.Place(planted)
	p.run()
}

// forkArguments make clone act as fork.
var forkArguments = []asm.Operand{asm.Const(int(unix.SIGCHLD)), zero, zero, zero, zero}

// wait waits for the child whose number is in result, and puts its wait status
// in a variable.
func (p *probe) wait(status asm.Operand) {
	p.Store(asm.Stack(localSlot), zero)
	p.must(asm.Wait4, result, asm.Stack(localSlot), zero, zero)
	p.Load(status, asm.Stack(localSlot))
}

func writtenFile(p *probe) {
	path := p.String(p.scratchFile)
	p.must(asm.Openat, currentFolder, path, asm.Const(unix.O_RDWR|unix.O_CREAT|unix.O_EXCL), asm.Const(0o700))
	p.Set(handle, result)
	p.must(asm.Unlinkat, currentFolder, path, zero)
	p.writeAndRun()
}

func writtenMemfd(p *probe) {
	p.createMemfd()
	p.writeAndRun()
}

// writeAndRun writes the payload to the descriptor in handle, and maps it.
func (p *probe) writeAndRun() {
	p.must(asm.Write, handle, p.Embed(p.payload()), payloadSize)
	p.ask(asm.Mmap, zero, p.page(), readExecute, asm.Const(unix.MAP_PRIVATE), handle, zero)
	p.Set(spot, result)
	p.run()
}

func systemVMemory(p *probe) {
	p.ask(asm.Shmget, asm.Const(unix.IPC_PRIVATE), p.page(), asm.Const(unix.IPC_CREAT|0o700))
	p.Set(handle, result)
	p.must(asm.Shmat, handle, zero, zero)
	p.plant(result)
	// Linux keeps a removed segment, and lets it be attached, until its last user ends.
	p.must(asm.Shmctl, handle, asm.Const(unix.IPC_RMID), zero)
	p.ask(asm.Shmat, handle, zero, asm.Const(shmExec|unix.SHM_RDONLY))
	p.Set(spot, result)
	p.run()
}
