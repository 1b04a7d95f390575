package paxtest

import (
	"encoding/binary"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/host/elfwrite"
	"github.com/manx-os/manx/internal/host/paxtest/asm"
)

// payloadResult is all that a payload does: it returns this number, and the
// probe exits with it.
const payloadResult = 42

// A platform is what must be known of a machine to make probes for it.
type platform struct {
	machine  loader.Machine
	pageSize int
	// interpreter is the machine's ld.so, or empty if it has none.
	interpreter string
	// scratchFile is a path at which a probe may create a file.
	scratchFile string
}

// emptyFile returns a sound ELF file for the platform, with nothing in it yet.
func (on platform) emptyFile() elfwrite.File {
	return elfwrite.File{
		Encoding: loader.Encoding{Is32Bit: on.machine == loader.ARM}, Machine: on.machine,
		Align: uint64(on.pageSize), Stacks: []loader.Rights{elfwrite.DataStack},
	}
}

// The variables of a probe.
var (
	result = asm.Var(0) // of the last call
	spot   = asm.Var(1) // where the payload is called
	alias  = asm.Var(2) // another view of it
	handle = asm.Var(3) // a descriptor or other number
	cursor = asm.Var(4)
	unused = asm.Var(5) // takes results that nobody reads
)

var zero = asm.Const(0)

// Every function has a frame that holds a record, and as much for other uses.
const (
	recordSlot = 0
	localSlot  = recordSize
	frameSize  = 2 * recordSize
)

// A step is a call that can fail.
type step struct {
	name string
	// guarded says that a hardened system may deny it. Any other failure is an error.
	guarded bool
	// readsCode says that EFAULT is such a denial.
	readsCode bool
}

// A probe is a Linux program under construction.
type probe struct {
	*asm.Program
	platform
	link  Link
	file  elfwrite.File
	steps []step
	// guardsExec says that a hardened system may refuse to start the program.
	guardsExec bool
	stoppedBy  stop
}

const libraryName = "./libprobe.so"

func newProbe(on platform, link Link) *probe {
	p := &probe{Program: asm.New(on.machine, elfwrite.TextAddress), platform: on, link: link}
	p.file = on.emptyFile()
	p.file.Fixed = !link.isDynamic()
	if link.isDynamic() {
		p.file.Interpreter, p.file.Needed = on.interpreter, []string{"libc.so.6"}
	}
	p.Reserve(frameSize)
	return p
}

// bytes returns the finished ELF file.
func (p *probe) bytes() []byte {
	code := p.Bytes()
	p.file.Text = append(code, p.file.Text[min(len(code), len(p.file.Text)):]...)
	return p.file.Bytes()
}

// library returns the shared library that probes can import from. Its data is
// the payload, and then the one in Thumb code.
func library(on platform) []byte {
	payload := asm.New(on.machine, 0).ReturnFunction(payloadResult)
	file := on.emptyFile()
	file.Text, file.Data = payload[:], slices.Concat(payload[:], new(asm.ThumbFunction(payloadResult))[:])
	file.Exports = []elfwrite.Symbol{{Name: "probe_data", Address: elfwrite.DataAddress}, {Name: "probe_bss", Address: elfwrite.BSSAddress}}
	return file.Bytes()
}

// report writes a record.
func (p *probe) report(kind recordKind, values ...asm.Operand) {
	p.Store(asm.Stack(recordSlot), append([]asm.Operand{asm.Const(kind)}, values...)...)
	p.Syscall(unused, asm.Write, asm.Const(unix.Stdout), asm.Stack(recordSlot), asm.Const(recordSize))
}

func (p *probe) exit(status asm.Operand) { p.Syscall(unused, asm.ExitGroup, status) }

// onFailure emits code that runs if result is a negated errno.
func (p *probe) onFailure(code func()) {
	fine := p.NewLabel()
	p.JumpIf(result, asm.Below, asm.Const(-maxErrno), fine) // A 32-bit address can be negative too.
	code()
	p.Place(fine)
}

func (p *probe) reportFailure(s step) {
	p.report(recordFailed, asm.Const(len(p.steps)), result)
	p.steps = append(p.steps, s)
}

func (p *probe) stopOnFailure(s step) {
	p.onFailure(func() {
		p.reportFailure(s)
		p.exit(asm.Const(1))
	})
}

// must makes a call that no system has reason to deny.
func (p *probe) must(call asm.Syscall, args ...asm.Operand) {
	p.Syscall(result, call, args...)
	p.stopOnFailure(step{name: string(call)})
}

// ask makes a call that a hardened system may deny. The probe then ends.
func (p *probe) ask(call asm.Syscall, args ...asm.Operand) {
	p.Syscall(result, call, args...)
	p.stopOnFailure(step{name: string(call), guarded: true})
}

// try is ask, but goes on after a denial, to show that it took effect.
func (p *probe) try(call asm.Syscall, args ...asm.Operand) {
	p.Syscall(result, call, args...)
	p.onFailure(func() { p.reportFailure(step{name: string(call), guarded: true}) })
}

// lookUp puts the address of a symbol from a library in a variable.
func (p *probe) lookUp(v asm.Operand, from, symbol string) {
	if !slices.Contains(p.file.Needed, from) {
		p.file.Needed = append(p.file.Needed, from)
	}
	p.Load(v, asm.Image(elfwrite.ImportAddress).Plus(len(p.file.Imports)*p.WordSize()))
	p.file.Imports = append(p.file.Imports, symbol)
}

// Linux's values on every processor; package unix lacks them.
const (
	saSiginfo  = 0x4
	saRestorer = 0x0400_0000
	sigsetSize = 8
	siCode     = 8 // offset in siginfo_t
	maxErrno   = 4095
	segvAccerr = 2
)

// watchForFaults makes SIGSEGV report its cause and end the probe. Exiting
// from the handler leaves no core dump and no line in the kernel's log.
func (p *probe) watchForFaults() {
	install := p.NewLabel()
	p.Jump(install)
	handler := p.Here()
	p.Enter(frameSize)
	p.Load(result, asm.Argument(1).Plus(siCode))
	p.Load(spot, asm.Argument(1).Plus(siCode+p.WordSize())) // si_addr
	p.Load(cursor, asm.Argument(2).Plus(p.ContextPC()))
	p.report(recordFault, result, spot, cursor)
	p.exit(asm.Const(1))

	p.Place(install)
	emptyMask := slices.Repeat([]asm.Operand{zero}, sigsetSize/p.WordSize())
	p.Store(asm.Stack(localSlot), append([]asm.Operand{handler, asm.Const(saSiginfo | saRestorer), handler}, emptyMask...)...)
	p.must(asm.SignalAction, asm.Const(int(unix.SIGSEGV)), asm.Stack(localSlot), zero, asm.Const(sigsetSize))
}

func (p *probe) payload() []byte {
	if p.link.isThumb() {
		return new(asm.ThumbFunction(payloadResult))[:]
	}
	return new(p.ReturnFunction(payloadResult))[:]
}

// entry returns the address by which the payload at spot is called.
func (p *probe) entry() asm.Operand {
	if p.link.isThumb() {
		return spot.Plus(1)
	}
	return spot
}

// plant writes the payload at an address.
func (p *probe) plant(at asm.Operand) {
	payload := binary.LittleEndian.Uint64(p.payload())
	for offset := 0; offset < asm.FunctionSize; offset += p.WordSize() {
		p.Store(at.Plus(offset), asm.Const(payload>>(8*offset)))
	}
	p.SyncCode(at)
}

// run calls the payload at spot, and exits with what it returns. Reading it
// first shows that a fault is about executing, and not about a missing page.
func (p *probe) run() {
	p.Load(unused, spot)
	p.SyncCode(spot)
	p.report(recordPlanted, spot)
	p.Call(result, p.entry())
	p.exit(result)
}
