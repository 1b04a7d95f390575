package arch

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
	"github.com/manx-os/manx/internal/bare/paging"
	"github.com/manx-os/manx/internal/common/raw"
)

// hardware is the part of a processor's state that only x86 has.
//
//nolint:unused // assembly uses some fields
type hardware struct {
	initialVectors abi.VectorState // first, to be aligned for XRSTOR
	self           *Processor      // for assembly, which finds p by GS
	fastCall       abi.Address     // the code of that handler
	userSP         abi.Address     // for the first instructions after SYSCALL
	vector         uint64          // of the interrupt being handled
	lastSpace      uint64          // the last that ran in user mode
	apicID         uint32
	tss            taskState
	gdt            [taskSelector/8 + 2]uint64
}

var (
	idt        [vectorCount][2]uint64
	components uint64 // XCR0
)

// taskState is the TSS (SDM vol. 3, 8.7), whose 64-bit fields are not aligned.
//
//nolint:unused // assembly uses rsp0
type taskState struct {
	_         uint32
	rsp0      [2]uint32 // where the processor saves a user thread
	_         [6]uint32
	ist1      [2]uint32
	_         [14]uint32
	_         uint16
	ioMapBase uint16
}

// Selectors, with Linux's values. SYSRET's slot for 32-bit code, 0x20, stays empty,
// and there is no LDT: so no thread can leave 64-bit mode.
const (
	kernelCode   = 0x10
	kernelData   = 0x18
	sysretBase   = 0x20 | 3
	userData     = 0x28 | 3
	userCode     = 0x30 | 3
	taskSelector = 0x40
)

// Descriptors: SDM vol. 3, 3.4.5, 6.14.1 and 8.2.3. The TSS's and a gate's have a second
// word, with the upper half of the address.
//
//	          63       56 54  53     47  45   40    39    32 31      16 15         0
//	segment  | base 31:24 | B | L |  | P | DPL | type |     base 23:0    |    limit    |
//	gate     |     offset 31:16     | P | DPL | type | IST | selector   | offset 15:0 |
const (
	descriptorPresent = 1 << 47
	descriptorUser    = 3 << 45
	descriptorData    = descriptorPresent | 0x13<<40 | 1<<54 // with B as SYSRET sets it, or QEMU translates code twice
	descriptorCode64  = descriptorPresent | 0x1b<<40 | 1<<53
	descriptorTSS     = descriptorPresent | 0x09<<40
	descriptorGate    = descriptorPresent | 0x0e<<40
	gateUsesIST1      = 1 << 32

	// vectorCount leaves vector 0x80 outside the table: INT 0x80 only faults.
	vectorCount = 112
	stubSize    = 16
)

// Model-specific registers: SDM vol. 4.
const (
	msrSpecControl = 0x48
	msrSysenterCS  = 0x174
	msrEFER        = 0xc000_0080
	msrSTAR        = 0xc000_0081
	msrLSTAR       = 0xc000_0082
	msrFMASK       = 0xc000_0084
	msrGSBase      = 0xc000_0101
	eferSCE        = 1 << 0
	allFlags       = 1<<22 - 1 - 1<<1
)

func initShared() {
	shared.standIn[0] = raw.AddressOf(&shared.standIn[1])
	if components = componentX87 | componentSSE; traits.AVX {
		components |= componentAVX
	}
	shared.saveChanges = traits.XSAVEOPT
	shared.careful = traits.PCID || traits.BranchBarrier || traits.BufferBarrier || options.Has(abi.CanHideCode)
	_, stubs := entries()
	for vector := range idt {
		stub := uint64(stubs) + uint64(min(vector, vectorNap))*stubSize
		gate := descriptorGate | stub&0xffff | kernelCode<<16 | stub>>16<<48
		switch vector {
		case vectorBreakpoint:
			gate |= descriptorUser
		case vectorDebug, vectorNMI, vectorDoubleFault, vectorMachineCheck:
			gate |= gateUsesIST1 // these can come with any stack pointer
		}
		idt[vector] = [2]uint64{gate, stub >> 32}
	}
}

func (p *Processor) initHardware(emergencyStack abi.Address) {
	p.self, p.vector, p.initialVectors.MXCSR = p, vectorSpurious, initialMXCSR
	p.fastCall = **(**abi.Address)(unsafe.Pointer(&shared.handlers[FastCall]))
	p.loadDescriptors(emergencyStack)
	writeControls(traits.CR4, components)
	syscall, _ := entries()
	board.WriteMSR(msrGSBase, uint64(raw.AddressOf(p)))
	board.WriteMSR(msrEFER, board.ReadMSR(msrEFER)|eferSCE|traits.ExtendedFeatures)
	board.WriteMSR(msrSTAR, sysretBase<<48|kernelCode<<32)
	board.WriteMSR(msrLSTAR, uint64(syscall))
	board.WriteMSR(msrFMASK, allFlags)
	board.WriteMSR(msrSysenterCS, 0) // makes SYSENTER fault
	if traits.SpeculationControl != 0 {
		board.WriteMSR(msrSpecControl, traits.SpeculationControl)
	}
}

// UnmapBoot takes the boot program out of the idle root, once every processor has left it.
func (*Processor) UnmapBoot() {
	raw.At[paging.Table](devices.Offset + abi.Address(shared.idleRoot))[0] = 0
	loadRoot(shared.idleRoot)
}

func (p *Processor) loadDescriptors(emergencyStack abi.Address) {
	p.tss.ist1 = [2]uint32{uint32(emergencyStack), uint32(emergencyStack >> 32)}
	p.tss.ioMapBase = uint16(unsafe.Sizeof(p.tss)) // beyond the end: no port is allowed
	tss := uint64(raw.AddressOf(&p.tss))
	p.gdt = [...]uint64{
		kernelCode / 8:     descriptorCode64,
		kernelData / 8:     descriptorData,
		userData / 8:       descriptorData | descriptorUser,
		userCode / 8:       descriptorCode64 | descriptorUser,
		taskSelector / 8:   descriptorTSS | tss&0xff_ffff<<16 | tss>>24<<56 | uint64(unsafe.Sizeof(p.tss)-1),
		taskSelector/8 + 1: tss >> 32,
	}
	loadTables(raw.AddressOf(&p.gdt), unsafe.Sizeof(p.gdt)-1, raw.AddressOf(&idt), unsafe.Sizeof(idt)-1)
}

func loadTables(gdt abi.Address, gdtLimit uintptr, idt abi.Address, idtLimit uintptr)
func halt()
func writeControls(cr4, xcr0 uint64)
func entries() (ofSyscall, ofStubs abi.Address)
