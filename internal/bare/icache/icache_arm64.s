#include "textflag.h"

#define IC_IALLUIS WORD $0xd508711f

// func Clean(page unsafe.Pointer)
TEXT ·Clean(SB), NOSPLIT, $0-8
	MOVD	page+0(FP), R0
	ADD	$4096, R0, R1
	MRS	CTR_EL0, R2
	UBFX	$16, R2, $4, R2 // DminLine: the logarithm of a line's words
	MOVD	$4, R3
	LSL	R2, R3
next:
	DC	CVAU, R0
	ADD	R3, R0
	CMP	R1, R0
	BLO	next
	RET

// func Invalidate()
TEXT ·Invalidate(SB), NOSPLIT, $0-0
	DSB	$11 // ISH
	IC_IALLUIS
	DSB	$11
	ISB	$15
	RET
