#include "go_asm.h"
#include "textflag.h"

// A kernel call's registers, going in and coming out:
//	AX  selector; status | rights<<16
//	DI  token; token
//	SI  tag; tag
//	DX  buffer; label
//	BP  time-out; an exception's stack pointer
//	R8 R9 R10 R12 R13 R14 R15 BX  the words
// Go restores R14 and X15 itself.

#define LOAD_MESSAGE \
	MOVQ	Message_Token(CX), DI; \
	MOVQ	Message_Tag(CX), SI; \
	MOVQ	(Message_Words+0)(CX), R8; \
	MOVQ	(Message_Words+8)(CX), R9; \
	MOVQ	(Message_Words+16)(CX), R10; \
	MOVQ	(Message_Words+24)(CX), R12; \
	MOVQ	(Message_Words+32)(CX), R13; \
	MOVQ	(Message_Words+40)(CX), R14; \
	MOVQ	(Message_Words+48)(CX), R15; \
	MOVQ	(Message_Words+56)(CX), BX

#define STORE_MESSAGE \
	MOVQ	DI, Message_Token(CX); \
	MOVQ	SI, Message_Tag(CX); \
	MOVQ	DX, Message_Label(CX); \
	MOVQ	R8, (Message_Words+0)(CX); \
	MOVQ	R9, (Message_Words+8)(CX); \
	MOVQ	R10, (Message_Words+16)(CX); \
	MOVQ	R12, (Message_Words+24)(CX); \
	MOVQ	R13, (Message_Words+32)(CX); \
	MOVQ	R14, (Message_Words+40)(CX); \
	MOVQ	R15, (Message_Words+48)(CX); \
	MOVQ	BX, (Message_Words+56)(CX); \
	SHRL	$16, AX; \
	MOVB	AX, Message_Rights(CX)

// func trap(selector Selector, m *Message, buffer unsafe.Pointer) Status
TEXT ·trap(SB), NOSPLIT|NOFRAME, $0-26
	MOVQ	m+8(FP), CX
	MOVQ	selector+0(FP), AX
	MOVQ	buffer+16(FP), DX
	LOAD_MESSAGE
	SYSCALL
	MOVQ	m+8(FP), CX
	MOVW	AX, ret+24(FP)
	STORE_MESSAGE
	RET

// func exchange(selector Selector, m *Message, timeout Timeout) Status
TEXT ·exchange(SB), NOSPLIT|NOFRAME, $0-26
	PUSHQ	BP
	MOVQ	m+8(FP), CX
	MOVQ	selector+0(FP), AX
	MOVQ	Message_Parcel(CX), DX
	TESTQ	DX, DX
	JEQ	touched
	ORB	$0, (DX)
	ORB	$0, (Parcel__size-1)(DX)
touched:
	LOAD_MESSAGE
	MOVQ	timeout+16(FP), BP
	SYSCALL
	MOVQ	m+8(FP), CX
	MOVW	AX, ret+24(FP)
	STORE_MESSAGE
	MOVQ	BP, Message_StackPointer(CX)
	POPQ	BP
	RET

// func Ticks() uint64
TEXT ·Ticks(SB), NOSPLIT, $0-8
	LFENCE // or the read may run ahead of earlier instructions
	RDTSC
	SHLQ	$32, DX
	ORQ	DX, AX
	MOVQ	AX, ret+0(FP)
	RET
