#include "go_asm.h"
#include "textflag.h"

#define CNTKCTL_EL0VCTEN (1<<1)

// func readIDs(ids *idRegisters)
TEXT ·readIDs(SB), NOSPLIT, $0-8
	MOVD	ids+0(FP), R0
	MRS	ID_AA64ISAR0_EL1, R1
	MRS	ID_AA64ISAR1_EL1, R2
	STP	(R1, R2), idRegisters_isar0(R0)
	MRS	ID_AA64PFR0_EL1, R1
	MRS	ID_AA64MMFR1_EL1, R2
	STP	(R1, R2), idRegisters_pfr0(R0)
	RET

// func readSCTLR() uint64
TEXT ·readSCTLR(SB), NOSPLIT, $0-8
	MRS	SCTLR_EL1, R0
	MOVD	R0, ret+0(FP)
	RET

// func takeOver(sctlr, idleRoot uint64)
TEXT ·takeOver(SB), NOSPLIT, $0-16
	MOVD	$·vectors(SB), R0
	MSR	R0, VBAR_EL1
	MOVD	sctlr+0(FP), R0
	MSR	R0, SCTLR_EL1
	MOVD	$CNTKCTL_EL0VCTEN, R0
	MSR	R0, CNTKCTL_EL1

	// These have no defined value after reset, and user mode can see them.
	MOVD	ZR, R0
	MSR	R0, TPIDRRO_EL0
	MSR	R0, MDSCR_EL1

	MOVD	idleRoot+8(FP), R0
	MSR	R0, TTBR0_EL1
	ISB	$15
	TLBI	VMALLE1 // the boot program's entries
	DSB	$11
	ISB	$15
	RET

// func writeTTBR0(value uint64)
TEXT ·writeTTBR0(SB), NOSPLIT, $0-8
	MOVD	value+0(FP), R0
	MSR	R0, TTBR0_EL1
	ISB	$15
	RET

// func openCPUInterface()
TEXT ·openCPUInterface(SB), NOSPLIT, $0-0
	MOVD	$1, R0
	MSR	R0, ICC_SRE_EL1
	ISB	$15
	MOVD	$0xff, R1
	MSR	R1, ICC_PMR_EL1
	MOVD	ZR, R1
	MSR	R1, ICC_CTLR_EL1 // ending an interrupt also deactivates it
	MSR	R0, ICC_IGRPEN1_EL1
	ISB	$15
	RET

// func readIAR() abi.Line
TEXT ·readIAR(SB), NOSPLIT, $0-4
	MRS	ICC_IAR1_EL1, R0
	DSB	$15
	MOVW	R0, ret+0(FP)
	RET

// func writeEOIR(line abi.Line)
TEXT ·writeEOIR(SB), NOSPLIT, $0-4
	MOVWU	line+0(FP), R0
	MSR	R0, ICC_EOIR1_EL1
	ISB	$15
	RET

// func readMPIDR() uint64
TEXT ·readMPIDR(SB), NOSPLIT, $0-8
	MRS	MPIDR_EL1, R0
	MOVD	R0, ret+0(FP)
	RET

// func Frequency() uint64
TEXT ·Frequency(SB), NOSPLIT, $0-8
	MRS	CNTFRQ_EL0, R0
	MOVD	R0, ret+0(FP)
	RET

// func setTimer(deadline, control uint64)
TEXT ·setTimer(SB), NOSPLIT, $0-16
	MOVD	deadline+0(FP), R0
	MSR	R0, CNTV_CVAL_EL0
	MOVD	control+8(FP), R0
	MSR	R0, CNTV_CTL_EL0
	ISB	$15
	RET
