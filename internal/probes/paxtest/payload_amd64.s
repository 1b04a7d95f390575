#include "textflag.h"

TEXT payload<>(SB), NOSPLIT|NOFRAME, $0
	MOVL	$42, AX
	RET

// func payloadAddress() abi.Address
TEXT ·payloadAddress(SB), NOSPLIT, $0-8
	LEAQ	payload<>(SB), AX
	MOVQ	AX, ret+0(FP)
	RET

// func call(function abi.Address) uint64
TEXT ·call(SB), NOSPLIT, $8-16
	MOVQ	function+0(FP), AX
	CALL	AX
	MOVQ	AX, ret+8(FP)
	RET
