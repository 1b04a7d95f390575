#include "go_asm.h"
#include "textflag.h"

// start is entered from the boot program, with its handover.Info in R0 and the
// processor's number in R1. It sets the top of the stack apart for the processor.
TEXT ·start(SB), NOSPLIT|NOFRAME|TOPFRAME, $0
	MOVD	$·standIn(SB), g
	MOVD	RSP, R2
	SUB	$processor__size, R2
	AND	$-64, R2
	SUB	$48, R2, RSP
	STP	(R0, R1), 8(RSP)
	MOVD	R2, 24(RSP)
	CALL	·run(SB)
	UNDEF
