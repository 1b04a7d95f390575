#include "go_asm.h"
#include "textflag.h"

#define MSR_FS_BASE 0xc0000100

// start is entered from the boot program, with its handover.Info in DI and the
// processor's number in SI. It sets the top of the stack apart for the processor.
// Compiled code looks for its goroutine at FS:-8, and boot's is about to be unmapped.
TEXT ·start(SB), NOSPLIT|NOFRAME|TOPFRAME, $0
	SUBQ	$processor__size, SP
	ANDQ	$-64, SP
	MOVQ	SP, BX
	SUBQ	$32, SP
	LEAQ	·standIn(SB), AX
	MOVQ	AX, 24(SP)
	MOVQ	BX, AX
	MOVQ	AX, DX
	SHRQ	$32, DX
	MOVL	$MSR_FS_BASE, CX
	WRMSR
	MOVQ	DI, (SP)
	MOVQ	SI, 8(SP)
	MOVQ	BX, 16(SP)
	CALL	·run(SB)
	UD2
