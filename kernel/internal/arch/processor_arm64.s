#include "go_asm.h"
#include "textflag.h"

#define CNTKCTL_EL0VCTEN (1<<1)

// func readSCTLR() uint64
TEXT ·readSCTLR(SB), NOSPLIT, $0-8
	MRS	SCTLR_EL1, R0
	MOVD	R0, ret+0(FP)
	RET

// func loadKeys(keys *abi.PointerKeys)
#define SET_KEY(n) MOVD (8*n)(R1), R0; WORD $(0xd5182100|(n<<5)) // APIAKeyLo_EL1 and the next three
TEXT ·loadKeys(SB), NOSPLIT, $0-8
	MOVD	keys+0(FP), R1
	SET_KEY(0); SET_KEY(1); SET_KEY(2); SET_KEY(3)
	RET

// func takeOver(sctlr, moreTCR, idleRoot uint64, p *Processor)
TEXT ·takeOver(SB), NOSPLIT, $0-32
	MOVD	moreTCR+8(FP), R1
	MRS	TCR_EL1, R0
	ORR	R1, R0
	MSR	R0, TCR_EL1
	MOVD	p+24(FP), R0
	MSR	R0, TPIDR_EL1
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
	MSR	R0, OSLAR_EL1 // reset leaves debugging locked

	MOVD	idleRoot+16(FP), R0
	MSR	R0, TTBR0_EL1
	ISB	$15
	TLBI	VMALLE1 // the boot program's entries
	DSB	$11
	ISB	$15
	RET

// func loadRoot(root uint64)
TEXT ·loadRoot(SB), NOSPLIT, $0-8
	MOVD	root+0(FP), R0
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

// func setTimer(deadline, control uint64)
TEXT ·setTimer(SB), NOSPLIT, $0-16
	MOVD	deadline+0(FP), R0
	MSR	R0, CNTV_CVAL_EL0
	MOVD	control+8(FP), R0
	MSR	R0, CNTV_CTL_EL0
	ISB	$15
	RET

// func writeSGI(value uint64)
TEXT ·writeSGI(SB), NOSPLIT, $0-8
	MOVD	value+0(FP), R0
	DSB	$10 // ISHST: the other processor sees what it is interrupted for
	MSR	R0, ICC_SGI1R_EL1
	ISB	$15
	RET

// func relax()
TEXT ·relax(SB), NOSPLIT, $0-0
	MOVD	$512, R0
delay:
	SUB	$1, R0
	CBNZ	R0, delay
	YIELD
	RET

// func halt(below uint64)
TEXT ·halt(SB), NOSPLIT, $0-8
	MOVD	below+0(FP), R0
	MSR	R0, ICC_PMR_EL1
	DSB	$15
	WFI
	MOVD	$0xff, R0
	MSR	R0, ICC_PMR_EL1
	RET

#define SLOT(array, n, value, control) LDP (16*n)(array), (R2, R3); MSR R2, value; MSR R3, control

// func writeDebug(breaks, watches *[4]abi.DebugSlot, four bool)
TEXT ·writeDebug(SB), NOSPLIT, $0-17
	MOVD	breaks+0(FP), R0
	MOVD	watches+8(FP), R1
	MOVBU	four+16(FP), R2
	CBZ	R2, two
	SLOT(R0, 3, DBGBVR3_EL1, DBGBCR3_EL1); SLOT(R1, 3, DBGWVR3_EL1, DBGWCR3_EL1)
	SLOT(R0, 2, DBGBVR2_EL1, DBGBCR2_EL1); SLOT(R1, 2, DBGWVR2_EL1, DBGWCR2_EL1)
two:
	SLOT(R0, 1, DBGBVR1_EL1, DBGBCR1_EL1); SLOT(R1, 1, DBGWVR1_EL1, DBGWCR1_EL1)
	SLOT(R0, 0, DBGBVR0_EL1, DBGBCR0_EL1); SLOT(R1, 0, DBGWVR0_EL1, DBGWCR0_EL1)
	RET

// func writeMDSCR(value uint64)
TEXT ·writeMDSCR(SB), NOSPLIT, $0-8
	MOVD	value+0(FP), R0
	MSR	R0, MDSCR_EL1
	RET
