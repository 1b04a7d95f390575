#include "textflag.h"

TEXT ·start(SB), NOSPLIT|NOFRAME|TOPFRAME, $0
	MOVQ	DI, ·argument(SB)
	XORL	DI, DI
	JMP	threadStart<>(SB)

// threadStart gives compiled code the goroutine that it expects at FS:-8.
TEXT threadStart<>(SB), NOSPLIT|NOFRAME|TOPFRAME, $0
	LEAQ	·standIn(SB), AX
	LEAQ	·threadLocal+8(SB), BX
	MOVQ	AX, -8(BX)
	WRFSBASEQ	BX
	SUBQ	$16, SP
	MOVQ	DI, (SP)
	CALL	·run(SB)
	UD2

// func threadEntry() abi.Address
TEXT ·threadEntry(SB), NOSPLIT, $0-8
	LEAQ	threadStart<>(SB), AX
	MOVQ	AX, ret+0(FP)
	RET
