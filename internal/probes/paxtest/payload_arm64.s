#include "textflag.h"

// The options of DSB and ISB.
#define ISH $11
#define SY $15

TEXT payload<>(SB), NOSPLIT|NOFRAME, $0
	MOVD	$42, R0
	RET

// func payloadAddress() abi.Address
TEXT ·payloadAddress(SB), NOSPLIT, $0-8
	MOVD	$payload<>(SB), R0
	MOVD	R0, ret+0(FP)
	RET

// func call(function abi.Address) uint64
TEXT ·call(SB), NOSPLIT, $16-16
	MOVD	function+0(FP), R0
	DC	CVAU, R0
	DSB	ISH
	WORD	$0xd50b7520 // IC IVAU, R0, which Go's assembler lacks
	DSB	ISH
	ISB	SY
	CALL	(R0)
	MOVD	R0, ret+8(FP)
	RET
