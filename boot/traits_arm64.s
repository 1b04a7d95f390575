#include "go_asm.h"
#include "textflag.h"

// func readIDs(ids *idRegisters)
TEXT ·readIDs(SB), NOSPLIT, $0-8
	MOVD	ids+0(FP), R0
	MRS	ID_AA64ISAR0_EL1, R1
	MRS	ID_AA64ISAR1_EL1, R2
	STP	(R1, R2), idRegisters_isar0(R0)
	MRS	ID_AA64PFR0_EL1, R1
	MRS	ID_AA64MMFR1_EL1, R2
	STP	(R1, R2), idRegisters_pfr0(R0)
	MRS	ID_AA64DFR0_EL1, R1
	MRS	MIDR_EL1, R2
	STP	(R1, R2), idRegisters_dfr0(R0)
	MRS	ID_AA64PFR1_EL1, R1
	WORD	$0xd5380642 // MRS ID_AA64ISAR2_EL1, R2
	STP	(R1, R2), idRegisters_pfr1(R0)
	RET

// func readCNTFRQ() uint64
TEXT ·readCNTFRQ(SB), NOSPLIT, $0-8
	MRS	CNTFRQ_EL0, R0
	MOVD	R0, ret+0(FP)
	RET
