#include "textflag.h"

// func cpuid(function, subfunction uint32, results *[4]uint32)
TEXT ·cpuid(SB), NOSPLIT, $0-16
	MOVL	function+0(FP), AX
	MOVL	subfunction+4(FP), CX
	CPUID
	MOVQ	results+8(FP), DI
	MOVL	AX, (DI)
	MOVL	BX, 4(DI)
	MOVL	CX, 8(DI)
	MOVL	DX, 12(DI)
	RET
