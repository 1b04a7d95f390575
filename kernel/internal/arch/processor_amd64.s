#include "go_asm.h"
#include "textflag.h"

// func loadTables(gdt abi.Address, gdtLimit uintptr, idt abi.Address, idtLimit uintptr)
TEXT ·loadTables(SB), NOSPLIT, $16-32
	MOVQ	gdtLimit+8(FP), AX
	MOVW	AX, (SP)
	MOVQ	gdt+0(FP), AX
	MOVQ	AX, 2(SP)
	LGDT	(SP)
	MOVQ	idtLimit+24(FP), AX
	MOVW	AX, (SP)
	MOVQ	idt+16(FP), AX
	MOVQ	AX, 2(SP)
	LIDT	(SP)
	MOVL	$const_taskSelector, AX
	LTR	AX
	MOVL	$const_kernelData, AX
	MOVW	AX, SS
	XORL	AX, AX
	MOVW	AX, DS
	MOVW	AX, ES
	LLDT	AX
	MOVQ	$const_kernelCode, (SP)
	CALL	farReturn<>(SB)
	SUBQ	$8, SP // the far return took the selector too
	RET

// farReturn returns in the code segment that lies above its return address.
TEXT farReturn<>(SB), NOSPLIT|NOFRAME, $0
	RETFQ

// func loadRoot(root uint64)
TEXT ·loadRoot(SB), NOSPLIT, $0-8
	MOVQ	root+0(FP), AX
	MOVQ	AX, CR3
	RET

// func writeControls(cr4, xcr0 uint64)
TEXT ·writeControls(SB), NOSPLIT, $0-16
	MOVQ	cr4+0(FP), AX
	MOVQ	AX, CR4
	MOVQ	xcr0+8(FP), AX
	XORL	CX, CX
	XORL	DX, DX
	XSETBV
	RET

// func relax()
TEXT ·relax(SB), NOSPLIT, $0-0
	MOVL	$256, CX // under emulation, PAUSE takes a lock that the other processors need
delay:
	LOOP	delay
	PAUSE
	RET

#define SET_DR(n) BYTE $0x0f; BYTE $0x23; BYTE $(0xc0|(n<<3)) // from AX

// func writeDebug(addresses *[4]abi.Address, control uint64)
TEXT ·writeDebug(SB), NOSPLIT, $0-16
	MOVQ	addresses+0(FP), BX
	MOVQ	0(BX), AX; SET_DR(0)
	MOVQ	8(BX), AX; SET_DR(1)
	MOVQ	16(BX), AX; SET_DR(2)
	MOVQ	24(BX), AX; SET_DR(3)
	MOVL	$0xffff0ff0, AX; SET_DR(6) // as after reset
	MOVQ	control+8(FP), AX; SET_DR(7)
	RET

// func stopDebug() (status uint64)
TEXT ·stopDebug(SB), NOSPLIT, $0-8
	XORL	AX, AX; SET_DR(7)
	MOVQ	DR6, AX
	MOVQ	AX, status+0(FP)
	RET

// func halt()
TEXT ·halt(SB), NOSPLIT, $0-0
	STI
	HLT
	CLI
	RET

// func fillReturnStack()
// Each of 32 calls leaves the predictor a return address at which there is only a trap.
TEXT ·fillReturnStack(SB), NOSPLIT|NOFRAME, $0-0
	MOVL	$32, CX
again:
	BYTE	$0xe8; LONG $1 // a call past the next byte
	BYTE	$0xcc
	LEAQ	8(SP), SP
	LOOP	again
	LFENCE
	RET

// func clearBuffers()
TEXT ·clearBuffers(SB), NOSPLIT, $8-0
	MOVW	$const_kernelData, (SP)
	VERW	(SP)
	RET

// func resetKeys()
// User mode can write PKRU, so what one thread has left there must not reach the next.
#define DENY_KEY_1 (1<<2)
TEXT ·resetKeys(SB), NOSPLIT, $0-0
	XORL	CX, CX
	RDPKRU // and clears DX
	CMPL	AX, $DENY_KEY_1
	JEQ	done // under emulation, a write empties the TLB
	MOVL	$DENY_KEY_1, AX
	WRPKRU
done:
	RET
