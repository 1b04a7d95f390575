package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/boot/internal/cpuid"
	"github.com/manx-os/manx/internal/bare/board"
	"github.com/manx-os/manx/internal/bare/handover"
)

// IA32_ARCH_CAPABILITIES, by which Intel's processors say which flaws they do not have.
const (
	msrCapabilities = 0x10a

	noMeltdown         = 1 << 0 // nor L1TF
	enhancedIBRS       = 1 << 1
	noBufferSampling   = 1 << 5
	noHistoryInjection = 1 << 20
	clearsRegisterFile = 1 << 28 // VERW does, and needs to
)

// IA32_SPEC_CTRL, and AMD's bit in EFER.
const (
	controlIBRS      = 1 << 0
	controlSTIBP     = 1 << 1
	controlNoHistory = 1 << 10
	eferAutoIBRS     = 1 << 21
)

func intelCapabilities() uint64 {
	if !cpuid.Has(cpuid.IntelCapabilities) {
		return 0
	}
	return board.ReadMSR(msrCapabilities)
}

// leaksBuffers reports whether what one task has left in the processor's buffers shows to the next.
func leaksBuffers() bool {
	return cpuid.IsIntel() && intelCapabilities()&(noBufferSampling|clearsRegisterFile) != noBufferSampling
}

func hasBranchBarrier() bool { return cpuid.Has(cpuid.IntelIBPB) || cpuid.Has(cpuid.AMDIBPB) }

// chooseDefences picks what the vendors' guides ask for, of what this processor has.
func chooseDefences(t *handover.Traits) {
	if intelCapabilities()&enhancedIBRS != 0 { // which includes STIBP
		t.SpeculationControl = controlIBRS
	} else if cpuid.Has(cpuid.IntelSTIBP) || cpuid.Has(cpuid.AMDSTIBP) {
		t.SpeculationControl = controlSTIBP
	}
	if cpuid.Has(cpuid.IntelBHIControl) {
		t.SpeculationControl |= controlNoHistory
	}
	if cpuid.Has(cpuid.AMDAutoIBRS) {
		t.ExtendedFeatures = eferAutoIBRS
	}
	if !header.Options.Has(abi.BarriersOff) {
		t.BranchBarrier, t.BufferBarrier = hasBranchBarrier(), leaksBuffers() && cpuid.Has(cpuid.IntelMDClear)
	}
	out.Text("boot: in use:")
	for _, use := range [...]struct {
		name string
		on   bool
	}{
		{" PCID", t.PCID}, {" XSAVEOPT", t.XSAVEOPT}, {" IBPB", t.BranchBarrier}, {" VERW", t.BufferBarrier},
		{" IBRS", t.SpeculationControl&controlIBRS != 0 || t.ExtendedFeatures != 0},
		{" STIBP", t.SpeculationControl&controlSTIBP != 0}, {" BHI_DIS_S", t.SpeculationControl&controlNoHistory != 0},
	} {
		if use.on {
			out.Text(use.name)
		}
	}
	out.Print(abi.ChannelVerbose)
}

// reportFlaws goes by what the processor says of itself: one that does not deny a flaw has it.
func reportFlaws() {
	if cpuid.IsEmulated() {
		return
	}
	intel, denied := cpuid.IsIntel(), intelCapabilities()
	for _, flaw := range [...]struct {
		name string
		open bool
	}{
		{"Meltdown, by which a program can read all memory", intel && denied&noMeltdown == 0},
		{"sampling of the kernel's data, and of another hyperthread's (MDS, RFDS)", leaksBuffers()},
		{"branch target injection between tasks", !hasBranchBarrier() || header.Options.Has(abi.BarriersOff)},
		{"branch target injection into the kernel", denied&enhancedIBRS == 0 && !cpuid.Has(cpuid.AMDAutoIBRS)},
		{"branch history injection into the kernel", intel && denied&noHistoryInjection == 0 && !cpuid.Has(cpuid.IntelBHIControl)},
		{"steering of the kernel's returns (Retbleed, SRSO)", !intel && (!cpuid.Has(cpuid.AMDNoConfusion) || !cpuid.Has(cpuid.AMDNoOverflow))},
	} {
		if flaw.open {
			warnOfFlaw(flaw.name)
		}
	}
}
