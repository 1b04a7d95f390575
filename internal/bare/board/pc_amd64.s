#include "textflag.h"

// func inb(port Port) uint8
TEXT ·inb(SB), NOSPLIT, $0-9
	MOVW	port+0(FP), DX
	INB
	MOVB	AX, ret+8(FP)
	RET

// func outb(port Port, value uint8)
TEXT ·outb(SB), NOSPLIT, $0-3
	MOVW	port+0(FP), DX
	MOVB	value+2(FP), AX
	OUTB
	RET

// func outw(port Port, value uint16)
TEXT ·outw(SB), NOSPLIT, $0-4
	MOVW	port+0(FP), DX
	MOVW	value+2(FP), AX
	OUTW
	RET

// func tripleFault()
TEXT ·tripleFault(SB), NOSPLIT, $16-0
	MOVQ	$0, (SP)
	MOVQ	$0, 8(SP)
	LIDT	(SP) // with no handlers, the next exception shuts the processor down
	UD2

// func ReadMSR(register uint32) uint64
TEXT ·ReadMSR(SB), NOSPLIT, $0-16
	MOVL	register+0(FP), CX
	RDMSR
	SHLQ	$32, DX
	ORQ	DX, AX
	MOVQ	AX, ret+8(FP)
	RET

// func WriteMSR(register uint32, value uint64)
TEXT ·WriteMSR(SB), NOSPLIT, $0-16
	MOVL	register+0(FP), CX
	MOVQ	value+8(FP), AX
	MOVQ	AX, DX
	SHRQ	$32, DX
	WRMSR
	RET
