#include "go_asm.h"
#include "textflag.h"

// Go's assembler has no names for most registers of EL2. These move R0.
#define MSR_R0(op1, crn, crm, op2) WORD $(0xd5180000|(op1<<16)|(crn<<12)|(crm<<8)|(op2<<5))
#define SET_VPIDR_EL2 MSR_R0(4, 0, 0, 0)
#define SET_VMPIDR_EL2 MSR_R0(4, 0, 0, 5)
#define SET_HCR_EL2 MSR_R0(4, 1, 1, 0)
#define SET_CPTR_EL2 MSR_R0(4, 1, 1, 2)
#define SET_VTTBR_EL2 MSR_R0(4, 2, 1, 0)
#define SET_SPSR_EL2 MSR_R0(4, 4, 0, 0)
#define SET_ELR_EL2 MSR_R0(4, 4, 0, 1)
#define SET_ICC_SRE_EL2 MSR_R0(4, 12, 9, 5)
#define SET_CNTVOFF_EL2 MSR_R0(4, 14, 0, 3)
#define SET_CNTHCTL_EL2 MSR_R0(4, 14, 1, 0)

// Arm ARM, D19.2.
#define HCR_RW ((1<<31)|(3<<40)) // EL1 is AArch64, and nothing traps, pointer authentication included
#define CPTR_NO_TRAPS 0x33ff
#define SPSR_EL1_MASKED 0x3c5
#define SCTLR_RES1 0x30d00800
#define SCTLR_MMU_CACHES ((1<<0)|(1<<2)|(1<<12))
#define CPACR_FPEN (3<<20)

// Both halves have 48 bits, 4 KiB pages and cached, shareable walks.
#define TCR_HALF (16|(1<<8)|(1<<10)|(3<<12))
#define TCR_EPD1 (1<<23)
#define TCR_TG1_4K (2<<30)
#define TCR_IPS_40 (2<<32)
#define TCR_TBI0 (1<<37) // as on Linux, user pointers may carry a tag
#define TCR (TCR_HALF|(TCR_HALF<<16)|TCR_TG1_4K|TCR_IPS_40|TCR_TBI0)

#define TABLE 3
#define MEMORY_BLOCK (1|(3<<8)|(1<<10))
#define DEVICE_BLOCK (1|(1<<2)|(1<<10)|(3<<53))
#define GIB (1<<30)

// start is entered at EL1 or EL2 with the MMU off and the device tree at R0.
TEXT ·start(SB), NOSPLIT|NOFRAME|TOPFRAME, $0
	MOVD	R0, R19
	MOVD	ZR, R20
	B	setUp<>(SB)

// startOther is entered in the same state by another processor, with its number in R0.
TEXT startOther<>(SB), NOSPLIT|NOFRAME|TOPFRAME, $0
	MOVD	R0, R20
	B	setUp<>(SB)

// func startOtherAddress() abi.Physical
TEXT ·startOtherAddress(SB), NOSPLIT, $0-8
	MOVD	$startOther<>(SB), R0
	MOVD	R0, ret+0(FP)
	RET

// setUp takes the processor whose number is in R20 to EL1, and turns its MMU on.
TEXT setUp<>(SB), NOSPLIT|NOFRAME|TOPFRAME, $0
	MOVD	$SCTLR_RES1, R0
	MSR	R0, SCTLR_EL1
	MRS	CurrentEL, R0
	CMP	$(2<<2), R0
	BNE	el1

	MOVD	$HCR_RW, R0
	SET_HCR_EL2
	MOVD	$CPTR_NO_TRAPS, R0
	SET_CPTR_EL2
	MOVD	$3, R0 // EL1 may use the counter and the timer
	SET_CNTHCTL_EL2
	MOVD	ZR, R0
	SET_CNTVOFF_EL2
	SET_VTTBR_EL2
	MRS	MIDR_EL1, R0
	SET_VPIDR_EL2
	MRS	MPIDR_EL1, R0
	SET_VMPIDR_EL2
	MRS	ID_AA64PFR0_EL1, R0
	UBFX	$24, R0, $4, R0
	CBZ	R0, leave // no GICv3, which boot will say
	MOVD	$0xf, R0 // EL1 may use its system registers
	SET_ICC_SRE_EL2
leave:
	MOVD	$SPSR_EL1_MASKED, R0
	SET_SPSR_EL2
	ADR	el1, R0
	SET_ELR_EL2
	ERET

el1:
	MSR	$1, SPSel
	MOVD	$CPACR_FPEN, R0
	MSR	R0, CPACR_EL1

	// Compiled code makes unaligned accesses, which need the MMU. So map the first
	// 4 GiB to themselves: devices, and then RAM.
	MOVD	$(const_usualLoadAddress+const_firstRoot), R1
	CBNZ	R20, mapped
	ADD	$8192, R1, R2
	MOVD	R1, R0
clear:
	STP	(ZR, ZR), (R0)
	DC	IVAC, R0 // these stores go past the cache, which must not hide them
	ADD	$16, R0
	CMP	R2, R0
	BLO	clear
	ADD	$4096, R1, R2
	ADD	$TABLE, R2, R0
	MOVD	R0, (R1)
	MOVD	$DEVICE_BLOCK, R0
	MOVD	R0, (R2)
	MOVD	$(GIB+MEMORY_BLOCK), R0
	MOVD	R0, 8(R2)
	ADD	$GIB, R0
	MOVD	R0, 16(R2)
	ADD	$GIB, R0
	MOVD	R0, 24(R2)

mapped:
	MOVD	$const_memoryAttributes, R0
	MSR	R0, MAIR_EL1
	MOVD	$(TCR|TCR_EPD1), R0
	MSR	R0, TCR_EL1
	MSR	R1, TTBR0_EL1
	TLBI	VMALLE1
	DSB	$15
	ISB	$15
	MOVD	$(SCTLR_RES1|SCTLR_MMU_CACHES), R0
	MSR	R0, SCTLR_EL1
	ISB	$15

	CBZ	R20, first
	B	enter<>(SB)
first:
	SUB	$48, R1
	MOVD	R1, RSP
	MOVD	$·standIn(SB), g
	MOVD	$const_usualLoadAddress, R0
	STP	(R0, R19), 8(RSP)
	MOVW	ZR, 24(RSP)
	CALL	·boot(SB)
	UNDEF

// func publishTables()
TEXT ·publishTables(SB), NOSPLIT, $0-0
	DSB	$11
	ISB	$15
	RET

// func hasRNDR() bool
TEXT ·hasRNDR(SB), NOSPLIT, $0-1
	MRS	ID_AA64ISAR0_EL1, R0
	TST	$(15<<60), R0
	CSET	NE, R0
	MOVB	R0, ret+0(FP)
	RET

// func rndr() uint64
TEXT ·rndr(SB), NOSPLIT, $0-8
	MRS	RNDR, R0 // gives 0 where it fails
	MOVD	R0, ret+0(FP)
	RET

// func readMPIDR() uint64
TEXT ·readMPIDR(SB), NOSPLIT, $0-8
	MRS	MPIDR_EL1, R0
	MOVD	R0, ret+0(FP)
	RET

// func enterKernel()
TEXT ·enterKernel(SB), NOSPLIT|NOFRAME, $0-0
	MOVD	ZR, R20
	B	enter<>(SB)

// enter takes the processor whose number is in R20 to the kernel.
TEXT enter<>(SB), NOSPLIT|NOFRAME, $0
	MOVD	$·launch(SB), R5
	MOVD	launchTable_root(R5), R3
	MOVD	launchTable_entry(R5), R4
	MOVD	launchTable_info(R5), R0
	ADD	R20<<3, R5
	MOVD	launchTable_stacks(R5), R2
	MOVD	R20, R1
	DSB	$11 // the tables are written before they are walked
	MSR	R3, TTBR1_EL1
	ISB	$15
	MOVD	$TCR, R3
	MSR	R3, TCR_EL1
	ISB	$15
	MOVD	R2, RSP
	B	(R4)
