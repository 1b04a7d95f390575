#include "go_asm.h"
#include "textflag.h"

// A kernel call's registers, going in and coming out:
//	R0-R7  the words
//	R8   selector; status | rights<<16
//	R9   token; token
//	R10  tag; tag
//	R11  buffer; label
//	R12  time-out; an exception's stack pointer

// TRAP makes the call with the message at R13, and leaves the status in R0.
#define TRAP \
	MOVD	Message_Token(R13), R9; \
	MOVD	Message_Tag(R13), R10; \
	LDP	(Message_Words+0)(R13), (R0, R1); \
	LDP	(Message_Words+16)(R13), (R2, R3); \
	LDP	(Message_Words+32)(R13), (R4, R5); \
	LDP	(Message_Words+48)(R13), (R6, R7); \
	SVC; \
	MOVD	R9, Message_Token(R13); \
	MOVD	R10, Message_Tag(R13); \
	MOVD	R11, Message_Label(R13); \
	STP	(R0, R1), (Message_Words+0)(R13); \
	STP	(R2, R3), (Message_Words+16)(R13); \
	STP	(R4, R5), (Message_Words+32)(R13); \
	STP	(R6, R7), (Message_Words+48)(R13); \
	MOVHU	R8, R0; \
	LSR	$16, R8; \
	MOVB	R8, Message_Rights(R13)

// func trap(selector Selector, m *Message, buffer unsafe.Pointer) Status
TEXT ·trap(SB), NOSPLIT, $0-26
	MOVD	m+8(FP), R13
	MOVD	selector+0(FP), R8
	MOVD	buffer+16(FP), R11
	TRAP
	MOVH	R0, ret+24(FP)
	RET

// func exchange(selector Selector, m *Message, timeout Timeout) Status
TEXT ·exchange(SB), NOSPLIT, $0-26
	MOVD	m+8(FP), R13
	MOVD	selector+0(FP), R8
	MOVD	timeout+16(FP), R12
	MOVD	Message_Parcel(R13), R11
	CBZ	R11, touched
	MOVBU	(R11), R0
	MOVB	R0, (R11)
	MOVBU	(Parcel__size-1)(R11), R0
	MOVB	R0, (Parcel__size-1)(R11)
touched:
	TRAP
	MOVD	R12, Message_StackPointer(R13)
	MOVH	R0, ret+24(FP)
	RET

// func Ticks() uint64
TEXT ·Ticks(SB), NOSPLIT, $0-8
	ISB	$15 // or the read may run ahead of earlier instructions
	MRS	CNTVCT_EL0, R0
	MOVD	R0, ret+0(FP)
	RET
