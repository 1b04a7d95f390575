package arch

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/cpuid"
	"github.com/manx-os/manx/internal/bare/paging"
	"github.com/manx-os/manx/internal/common/raw"
)

// hardware is the part of a processor's state that only x86 has.
//
//nolint:unused // assembly uses some fields
type hardware struct {
	userSP         abi.Address    // for the first instructions after SYSCALL
	vector         uint64         // of the interrupt being handled
	components     uint64         // XCR0
	tls            [8]abi.Address // a stand-in goroutine, after the pointer to it at FS:-8
	initialVectors abi.Address    // an aligned XSAVE area within initialArea
	tss            taskState
	gdt            [taskSelector/8 + 2]uint64
	idt            [vectorCount][2]uint64
}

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

// Descriptors: SDM vol. 3, 3.4.5, 6.14.1 and 8.2.3.
const (
	descriptorPresent = 1 << 47
	descriptorUser    = 3 << 45
	descriptorData    = descriptorPresent | 0x13<<40 | 1<<54 // with B as SYSRET sets it, or QEMU translates code twice
	descriptorCode64  = descriptorPresent | 0x1b<<40 | 1<<53
	descriptorTSS     = descriptorPresent | 0x09<<40
	descriptorGate    = descriptorPresent | 0x0e<<40
	gateUsesIST1      = 1 << 32

	// vectorCount leaves vector 0x80 outside the table: INT 0x80 only faults.
	vectorCount = 64
	stubSize    = 16
)

// Control and model-specific registers: SDM vol. 3, 2.5, and vol. 4.
const (
	cr4PAE        = 1 << 5
	cr4MCE        = 1 << 6
	cr4PGE        = 1 << 7
	cr4OSFXSR     = 1 << 9
	cr4OSXMMEXCPT = 1 << 10
	cr4UMIP       = 1 << 11 // SIDT and SGDT would tell where the kernel is
	cr4FSGSBASE   = 1 << 16
	cr4OSXSAVE    = 1 << 18
	cr4SMEP       = 1 << 20
	cr4SMAP       = 1 << 21

	msrSysenterCS = 0x174
	msrEFER       = 0xc000_0080
	msrSTAR       = 0xc000_0081
	msrLSTAR      = 0xc000_0082
	msrFMASK      = 0xc000_0084
	eferSCE       = 1 << 0
	allFlags      = 1<<22 - 1 - 1<<1
)

var initialArea [unsafe.Sizeof(abi.VectorState{}) + ContextAlign]byte

func initProcessor() {
	cpu.tls[0] = raw.AddressOf(&cpu.tls[1])
	cpu.initialVectors = (raw.AddressOf(&initialArea) + ContextAlign - 1) &^ (ContextAlign - 1)
	raw.At[abi.VectorState](cpu.initialVectors).MXCSR = initialMXCSR
	loadDescriptors()
	writeCR4(cr4PAE | cr4MCE | cr4PGE | cr4OSFXSR | cr4OSXMMEXCPT | cr4FSGSBASE | cr4OSXSAVE |
		ifPresent(cpuid.UMIP, cr4UMIP) | ifPresent(cpuid.SMEP, cr4SMEP) | ifPresent(cpuid.SMAP, cr4SMAP))
	cpu.components = componentX87 | componentSSE | ifPresent(cpuid.AVX, componentAVX)
	writeXCR0(cpu.components)

	writeMSR(msrEFER, readMSR(msrEFER)|eferSCE)
	writeMSR(msrSTAR, sysretBase<<48|kernelCode<<32)
	writeMSR(msrLSTAR, uint64(syscallAddress()))
	writeMSR(msrFMASK, allFlags)
	writeMSR(msrSysenterCS, 0) // makes SYSENTER fault

	raw.At[paging.Table](devices.Offset + abi.Address(cpu.idleRoot))[0] = 0 // the boot program
	useIdleRoot()
}

func ifPresent(feature cpuid.Feature, bit uint64) uint64 {
	if cpuid.Has(feature) {
		return bit
	}
	return 0
}

func loadDescriptors() {
	cpu.tss.ist1 = [2]uint32{uint32(cpu.emergencyStack), uint32(cpu.emergencyStack >> 32)}
	cpu.tss.ioMapBase = uint16(unsafe.Sizeof(cpu.tss)) // beyond the end: no port is allowed
	tss := uint64(raw.AddressOf(&cpu.tss))
	cpu.gdt = [...]uint64{
		kernelCode / 8:     descriptorCode64,
		kernelData / 8:     descriptorData,
		userData / 8:       descriptorData | descriptorUser,
		userCode / 8:       descriptorCode64 | descriptorUser,
		taskSelector / 8:   descriptorTSS | tss&0xff_ffff<<16 | tss>>24<<56 | uint64(unsafe.Sizeof(cpu.tss)-1),
		taskSelector/8 + 1: tss >> 32,
	}
	for vector := range cpu.idt {
		stub := uint64(stubsAddress()) + uint64(vector)*stubSize
		gate := descriptorGate | stub&0xffff | kernelCode<<16 | stub>>16<<48
		switch vector {
		case vectorBreakpoint:
			gate |= descriptorUser
		case vectorNMI, vectorDoubleFault, vectorMachineCheck:
			gate |= gateUsesIST1 // these can come with any stack pointer
		}
		cpu.idt[vector] = [2]uint64{gate, stub >> 32}
	}
	loadTables(raw.AddressOf(&cpu.gdt), unsafe.Sizeof(cpu.gdt)-1, raw.AddressOf(&cpu.idt), unsafe.Sizeof(cpu.idt)-1)
}

// Features returns AT_HWCAP and AT_HWCAP2.
func Features() abi.Features {
	const hwcap2FSGSBASE = 1 << 1
	return abi.Features{uint64(cpuid.Read(1, cpuid.EDX)), hwcap2FSGSBASE}
}

// NewSpace returns the word by which the hardware knows an address space.
func NewSpace(root abi.Physical) uint64 { return uint64(root) }

// Invalidate forgets the translations of an address space, and stops using it.
// Every switch empties the TLB, so only the one in use has any.
func Invalidate(space uint64) {
	if cpu.root == space {
		useIdleRoot()
	}
}

func useIdleRoot() {
	cpu.root = cpu.idleRoot
	writeCR3(cpu.idleRoot)
}

func loadTables(gdt abi.Address, gdtLimit uintptr, idt abi.Address, idtLimit uintptr)
func readMSR(register uint32) uint64
func writeMSR(register uint32, value uint64)
func writeCR3(value uint64)
func writeCR4(value uint64)
func writeXCR0(value uint64)
func syscallAddress() abi.Address
func stubsAddress() abi.Address
