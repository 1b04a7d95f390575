#include "go_asm.h"
#include "textflag.h"

// Intel SDM vol. 3, 2.5 and 2.2.1.
#define CR0_PE (1<<0)
#define CR0_MP (1<<1)
#define CR0_NE (1<<5)
#define CR0_WP (1<<16)
#define CR0_PG (1<<31)
#define CR4_PAE (1<<5)
#define CR4_OSFXSR (1<<9)
#define MSR_EFER 0xc0000080
#define MSR_FS_BASE 0xc0000100
#define EFER_LME (1<<8)
#define EFER_NXE (1<<11)

#define TABLE 0x03 // present and writable
#define BLOCK 0x83 // the same, 2 MiB large
#define CODE64 0x00209a00 // the upper half of a descriptor of 64-bit ring-0 code

// start is entered in 32-bit protected mode, with the firmware's information at BX, and
// under Multiboot2 a signature in AX. Until farReturn it uses only instructions that 32-bit and
// 64-bit mode encode alike: no 64-bit operands, no symbols' addresses, and no INC or DEC.
// It keeps the image's address in BP, and the signature in SI.
TEXT ·start(SB), NOSPLIT|NOFRAME|TOPFRAME, $0
	CLD
	MOVL	AX, SI
	CMPL	SI, $const_multibootMagic
	JEQ	anywhere
	MOVL	$const_usualLoadAddress, DX
	JMP	located
anywhere:
	LEAL	8(BX), SP // The information's second word is unused, and will do as a stack.
	BYTE	$0xe8; LONG $0 // a call of the next instruction
	MOVL	(SP), DX
	ANDL	$-const_loadAlign, DX
located:
	MOVL	DX, BP
	LEAL	const_firstRoot(BP), SP
	MOVL	SP, DI
	XORL	AX, AX
	MOVL	$((const_firstPDs-const_firstRoot)/4), CX
	REP; STOSL

	// Map the first 4 GiB to themselves.
	LEAL	(const_firstUpper+TABLE)(BP), AX
	MOVL	AX, (SP)
	LEAL	const_firstUpper(BP), DX
	MOVL	$4, CX
directory:
	ADDL	$0x1000, AX
	MOVL	AX, (DX)
	ADDL	$8, DX
	LOOP	directory
	MOVL	$BLOCK, AX
block:
	MOVL	AX, (DI)
	MOVL	$0, 4(DI)
	ADDL	$8, DI
	ADDL	$0x200000, AX
	JCC	block

	// The GDT's unused first descriptor holds LGDT's operand.
	LEAL	const_firstGDT(BP), DI
	MOVW	$15, (DI)
	MOVL	DI, 2(DI)
	MOVL	$0, 8(DI)
	MOVL	$CODE64, 12(DI)
	LGDT	(DI)

	MOVL	$(CR4_PAE|CR4_OSFXSR), AX
	MOVQ	AX, CR4
	MOVL	SP, AX
	MOVQ	AX, CR3
	MOVL	$MSR_EFER, CX
	RDMSR
	ORL	$EFER_LME, AX
	WRMSR
	MOVL	$(CR0_PE|CR0_MP|CR0_NE|CR0_WP|CR0_PG), AX
	MOVQ	AX, CR0
	SUBL	$4, SP
	MOVL	$8, (SP)
	CALL	farReturn<>(SB)

	// Compiled code expects a goroutine at FS:-8.
	MOVL	BP, BP // The upper halves are undefined.
	LEAQ	(const_firstRoot-32)(BP), SP
	LEAQ	const_firstTLS(BP), AX
	LEAQ	·standIn(SB), DX
	MOVQ	DX, -8(AX)
	XORL	DX, DX
	MOVL	$MSR_FS_BASE, CX
	WRMSR
	MOVL	BX, BX
	MOVQ	BP, (SP)
	MOVQ	BX, 8(SP)
	MOVL	SI, 16(SP)
	XORL	BP, BP
	CALL	·boot(SB)
	UD2

// farReturn returns in the code segment that lies above its return address.
TEXT farReturn<>(SB), NOSPLIT|NOFRAME, $0
	RETFL

// func rdrand() uint64
TEXT ·rdrand(SB), NOSPLIT, $0-8
	RDRANDQ	AX // leaves 0 where it fails
	MOVQ	AX, ret+0(FP)
	RET

// func readPort32(port abi.Port) uint32
TEXT ·readPort32(SB), NOSPLIT, $0-12
	MOVW	port+0(FP), DX
	INL
	MOVL	AX, ret+8(FP)
	RET

// startOther is where another processor arrives in 64-bit mode, without a stack. It
// finds its number by its APIC ID.
TEXT startOther<>(SB), NOSPLIT|NOFRAME|TOPFRAME, $0
	MOVL	$1, AX
	CPUID
	SHRL	$24, BX
	LEAQ	·launch(SB), DI
	XORL	SI, SI
next:
	INCL	SI
	CMPQ	BX, launchTable_ids(DI)(SI*8)
	JNE	next
	JMP	enter<>(SB)

// func startOtherAddress() abi.Physical
TEXT ·startOtherAddress(SB), NOSPLIT, $0-8
	LEAQ	startOther<>(SB), AX
	MOVQ	AX, ret+0(FP)
	RET

// func enterKernel()
TEXT ·enterKernel(SB), NOSPLIT|NOFRAME, $0-0
	XORL	SI, SI
	JMP	enter<>(SB)

// enter takes the processor whose number is in SI to the kernel.
TEXT enter<>(SB), NOSPLIT|NOFRAME, $0
	MOVL	$MSR_EFER, CX
	RDMSR
	ORL	$EFER_NXE, AX
	WRMSR
	LEAQ	·launch(SB), DX
	MOVQ	launchTable_root(DX), AX
	MOVQ	launchTable_entry(DX), BX
	MOVQ	launchTable_info(DX), DI
	MOVQ	launchTable_stacks(DX)(SI*8), SP
	MOVQ	AX, CR3
	JMP	BX
