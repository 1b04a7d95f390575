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

// func tripleFault()
TEXT ·tripleFault(SB), NOSPLIT, $16-0
	MOVQ	$0, (SP)
	MOVQ	$0, 8(SP)
	LIDT	(SP) // with no handlers, the next exception shuts the processor down
	UD2
