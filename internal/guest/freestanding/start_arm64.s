#include "textflag.h"

TEXT ·start(SB), NOSPLIT|NOFRAME|TOPFRAME, $0
	MOVD	R0, ·argument(SB)
	MOVD	ZR, R0
	JMP	threadStart<>(SB)

// threadStart gives compiled code the goroutine that it expects in R28.
TEXT threadStart<>(SB), NOSPLIT|NOFRAME|TOPFRAME, $0
	MOVD	$·standIn(SB), g
	SUB	$32, RSP
	MOVD	R0, 8(RSP)
	CALL	·run(SB)
	UNDEF

// func threadEntry() abi.Address
TEXT ·threadEntry(SB), NOSPLIT, $0-8
	MOVD	$threadStart<>(SB), R0
	MOVD	R0, ret+0(FP)
	RET
