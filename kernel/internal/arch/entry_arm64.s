#include "go_asm.h"
#include "textflag.h"

// A routine is jumped to, and keeps none of Go's conventions.
#define ROUTINE(name) TEXT name<>(SB), NOSPLIT|NOFRAME|TOPFRAME, $0

#define HANDLER(entry) (sharedState_handlers+8*entry)(R20)
#define X(n) (n*8)(RSP)

// While a thread runs, and while it is saved or restored, the kernel's stack
// pointer points to its Context.
#define SAVE_REGISTERS \
	STP	(R0, R1), X(0); \
	STP	(R2, R3), X(2); \
	STP	(R4, R5), X(4); \
	STP	(R6, R7), X(6); \
	STP	(R8, R9), X(8); \
	STP	(R10, R11), X(10); \
	STP	(R12, R13), X(12); \
	STP	(R14, R15), X(14); \
	STP	(R16, R17), X(16); \
	STP	(R18_PLATFORM, R19), X(18); \
	STP	(R20, R21), X(20); \
	STP	(R22, R23), X(22); \
	STP	(R24, R25), X(24); \
	STP	(R26, R27), X(26); \
	STP	(g, R29), X(28); \
	MRS	SP_EL0, R0; \
	STP	(R30, R0), X(30); \
	MRS	ELR_EL1, R0; \
	MRS	SPSR_EL1, R1; \
	STP	(R0, R1), Context_pc(RSP); \
	MRS	TPIDR_EL0, R0; \
	MOVD	R0, Context_tls(RSP); \
	MRS	TPIDR_EL1, R19 // the Processor

// PREPARE_GO sets up what compiled code expects: the empty stack, with room to spill
// arguments, and the Processor as the first. It leaves shared in R20.
#define PREPARE_GO \
	MOVD	$·shared(SB), R20; \
	ADD	$sharedState_standIn, R20, g; \
	SUB	$32, R19, RSP; \
	MOVD	R19, R0; \
	EOR	R29, R29, R29

// TRY_LOCK takes the lock, which is first in shared. The barrier keeps a page that this
// entry maps from being seen by another processor before what the thread wrote to it.
#define TRY_LOCK(taken) \
	LDAXR	(R20), R2; \
	CBNZ	R2, taken; \
	STXR	R19, (R20), R2; \
	CBNZW	R2, taken; \
	DMB	$11

#define CALL_GO(function) MOVD function, R26; MOVD (R26), R2; CALL (R2)

#define VECTORS(a, b, c, d) [a.D2, b.D2, c.D2, d.D2]

ROUTINE(exception)
	SAVE_REGISTERS
	MRS	ESR_EL1, R0
	LSRW	$const_classShift, R0, R1
	CMP	$const_classSVC, R1
	BNE	fault
	MOVD	$const_firstCall, R1
	SUBW	R1, R8, R1
	MOVD	Context_kernelCalls(RSP), R2
	CMP	R2, R1
	BHS	reflect

	// A kernel call keeps no vector register, so resume will load initial values.
	MOVD	$·initialVectors(SB), R0
	MOVD	R0, Context_vectors(RSP)
	PREPARE_GO
	TRY_LOCK(contended)
	CALL_GO(HANDLER(const_FastCall))
	CBZ	R0, declined
	B	resumeContext<>(SB)
declined:
	MOVD	R1, R0 // The words are first in their Context.
	CBZ	R0, 2(PC)
	B	resume<>(SB)
	MRS	TPIDR_EL1, R0
	MOVD	$·shared(SB), R20
	CALL_GO(HANDLER(const_KernelCall))
	B	resume<>(SB)
contended:
	MOVD	$const_KernelCall, R21
	B	handle<>(SB)

reflect:
	MOVD	$const_Syscall, R21
	B	saveTheRest<>(SB)

fault:
	MRS	FAR_EL1, R1
	STP	(R0, R1), Context_syndrome(RSP)
	MOVD	$const_Exception, R21
	B	saveTheRest<>(SB)

ROUTINE(interrupt)
	SAVE_REGISTERS
	MOVD	$const_Interrupt, R21
	B	saveTheRest<>(SB)

// Any thread can read TPIDRRO_EL0, so an AArch32 thread's address must not stay there.
#define FORGET_TPIDRRO MOVD ZR, R0; MSR R0, TPIDRRO_EL0

ROUTINE(exception32)
	SAVE_REGISTERS
	FORGET_TPIDRRO
	MRS	ESR_EL1, R0
	MRS	FAR_EL1, R1
	STP	(R0, R1), Context_syndrome(RSP)
	LSRW	$const_classShift, R0
	CMP	$const_classSVC32, R0
	MOVD	$const_Syscall, R0
	MOVD	$const_Exception, R1
	CSEL	EQ, R0, R1, R21
	B	saveTheRest<>(SB)

ROUTINE(interrupt32)
	SAVE_REGISTERS
	FORGET_TPIDRRO
	MOVD	$const_Interrupt, R21
	B	saveTheRest<>(SB)

// saveTheRest saves what a kernel call need not, and charges the thread its time.
ROUTINE(saveTheRest)
	MRS	CNTVCT_EL0, R0
	MOVD	Processor_since(R19), R1
	MOVD	R0, Processor_since(R19)
	MOVD	Context_ticks(RSP), R2
	SUB	R1, R0
	ADD	R0, R2
	MOVD	R2, Context_ticks(RSP)
	ADD	$Context_extended, RSP, R0
	MOVD	R0, Context_vectors(RSP)
	VST1.P	VECTORS(V0, V1, V2, V3), 64(R0)
	VST1.P	VECTORS(V4, V5, V6, V7), 64(R0)
	VST1.P	VECTORS(V8, V9, V10, V11), 64(R0)
	VST1.P	VECTORS(V12, V13, V14, V15), 64(R0)
	VST1.P	VECTORS(V16, V17, V18, V19), 64(R0)
	VST1.P	VECTORS(V20, V21, V22, V23), 64(R0)
	VST1.P	VECTORS(V24, V25, V26, V27), 64(R0)
	VST1.P	VECTORS(V28, V29, V30, V31), 64(R0)
	MRS	FPSR, R1
	MRS	FPCR, R2
	STPW	(R1, R2), (R0)
	B	handle<>(SB)

// crash builds the start of a Context on the emergency stack, since the kernel's
// own may have overflowed.
ROUTINE(crash)
	MRS	TPIDR_EL1, R19
	MOVD	(Processor_hardware+hardware_emergencyStack)(R19), R0
	SUB	$Context_extended, R0
	MOVD	$·shared(SB), R20
	MOVD	R0, sharedState_crash(R20)
	MOVD	R0, RSP
	SAVE_REGISTERS
	MRS	ESR_EL1, R0
	MOVD	R0, Context_syndrome(RSP)
	SUB	$32, RSP
	ADD	$sharedState_standIn, R20, g
	CALL_GO(HANDLER(const_Panic))
	UNDEF

// handle takes the lock, runs the handler of the Entry in R21, and leaves the kernel.
ROUTINE(handle)
	PREPARE_GO
	TRY_LOCK(contended)
	ADD	R21<<3, R20
	CALL_GO(HANDLER(0))
	B	resume<>(SB)
contended:
	MOVD	R21, R1
	CALL_GO(sharedState_contended(R20))
	B	resume<>(SB)

// resume leaves the kernel by the Exit in R0 and R1.
ROUTINE(resume)
	DSB	$11 // ISH: new page-table entries, and the cache maintenance of a thread that moves, complete
	MOVD	$·shared(SB), R20
	CBZ	R0, idle
	MOVBU	sharedState_careful(R20), R2
	CBZ	R2, prepared
	MRS	TPIDR_EL1, R2
	MOVD	sharedState_prepare(R20), R26
	MOVD	(R26), R3
	CALL	(R3)
prepared:
	B	resumeContext<>(SB)
idle:
	STLR	ZR, (R20)
	MOVD	$·rest(SB), R0 // the linker would take a direct branch for endless recursion
	B	(R0)

ROUTINE(resumeContext)
	MRS	TPIDR_EL1, R19
	MOVD	$·shared(SB), R20
	MOVD	R0, RSP
	MOVD	R1, R7
	MOVD	Context_kernelCalls(RSP), R0
	CBNZ	R0, load
	MRS	CNTVCT_EL0, R0 // a foreign thread pays for its own time only
	MOVD	R0, Processor_since(R19)
	MOVD	Context_flags(RSP), R0
	TBZ	$4, R0, load // abi.FlagAArch32
	MOVD	Context_sp(RSP), R0
	MSR	R0, TPIDRRO_EL0
load:
	MOVD	Context_vectors(RSP), R0
	VLD1.P	64(R0), VECTORS(V0, V1, V2, V3)
	VLD1.P	64(R0), VECTORS(V4, V5, V6, V7)
	VLD1.P	64(R0), VECTORS(V8, V9, V10, V11)
	VLD1.P	64(R0), VECTORS(V12, V13, V14, V15)
	VLD1.P	64(R0), VECTORS(V16, V17, V18, V19)
	VLD1.P	64(R0), VECTORS(V20, V21, V22, V23)
	VLD1.P	64(R0), VECTORS(V24, V25, V26, V27)
	VLD1.P	64(R0), VECTORS(V28, V29, V30, V31)
	LDPW	(R0), (R1, R2)
	MSR	R1, FPSR
	MSR	R2, FPCR

	LDP	Context_tls(RSP), (R0, R1) // and root
	MSR	R0, TPIDR_EL0
	MOVD	Processor_root(R19), R2
	CMP	R1, R2
	BEQ	restore
	MOVD	R1, Processor_root(R19)
	LSR	$const_tagShift, R1, R5
	ADD	R5<<3, R19, R3
	MOVD	Processor_tagOwners(R3), R4
	CMP	R1, R4
	BEQ	switch

	// The ASID changes hands. No root may be in use under it until the flush is done:
	// the processor walks ahead, and would follow stale entries into freed tables.
	MOVD	R1, Processor_tagOwners(R3)
	CMP	R2>>const_tagShift, R5
	BNE	flush
	MOVD	sharedState_idleRoot(R20), R2
	MSR	R2, TTBR0_EL1
	ISB	$15
flush:
	LSL	$const_tagShift, R5
	TLBI	ASIDE1, R5
	DSB	$7 // NSH
	ISB	$15
switch:
	MSR	R1, TTBR0_EL1

restore:
	LDP	Context_pc(RSP), (R0, R1)
	MSR	R0, ELR_EL1
	MSR	R1, SPSR_EL1
	LDP	X(30), (R30, R0)
	MSR	R0, SP_EL0
	LDP	(Context_Words+0)(R7), (R0, R1)
	LDP	(Context_Words+16)(R7), (R2, R3)
	LDP	(Context_Words+32)(R7), (R4, R5)
	LDP	(Context_Words+48)(R7), (R6, R7)
	STLR	ZR, (R20) // the words may be the sender's, which another processor could change
	LDP	X(8), (R8, R9)
	LDP	X(10), (R10, R11)
	LDP	X(12), (R12, R13)
	LDP	X(14), (R14, R15)
	LDP	X(16), (R16, R17)
	LDP	X(18), (R18_PLATFORM, R19)
	LDP	X(20), (R20, R21)
	LDP	X(22), (R22, R23)
	LDP	X(24), (R24, R25)
	LDP	X(26), (R26, R27)
	LDP	X(28), (g, R29)
	ERET
	DSB	$7 // These two are never reached, and stop speculation past the return.
	ISB	$15

// func rest()
TEXT ·rest(SB), NOSPLIT|NOFRAME|TOPFRAME, $0-0
	MRS	TPIDR_EL1, R19
	ADD	$Processor_polling, R19, R2
	MOVD	Processor_pollUntil(R19), R3
	CBZ	R3, stop
poll:
	MOVD	$1000, R1 // under emulation, reading the counter takes a lock
again:
	MOVWU	(R2), R0
	CBZ	R0, woken
	SUB	$1, R1
	CBNZ	R1, again
	MRS	ISR_EL1, R0
	CBNZ	R0, woken
	MRS	CNTVCT_EL0, R0
	CMP	R3, R0
	BLO	poll
stop:
	LDAXRW	(R2), R0
	CBZ	R0, woken
	STLXRW	ZR, (R2), R0
	CBNZW	R0, stop
	DSB	$15
	WFI // a pending interrupt ends it even while it is masked
woken:
	MRS	CNTVCT_EL0, R0
	MOVD	R0, Processor_since(R19)
	MOVD	$const_Interrupt, R21
	B	handle<>(SB)

// func leave(next *Context, words *abi.Words)
TEXT ·leave(SB), NOSPLIT|NOFRAME, $0-16
	MOVD	next+0(FP), R0
	MOVD	words+8(FP), R1
	SUB	$48, RSP
	B	resume<>(SB)

// Each of the sixteen vectors has 128 bytes: Arm ARM, D1.3.1.
#define VECTOR(target) PCALIGN $128; B target<>(SB)

TEXT ·vectors(SB), NOSPLIT|NOFRAME|TOPFRAME, $0-0
	PCALIGN	$2048
	VECTOR(crash); VECTOR(crash); VECTOR(crash); VECTOR(crash) // the kernel, on SP_EL0
	VECTOR(crash); VECTOR(crash); VECTOR(crash); VECTOR(crash) // the kernel
	VECTOR(exception); VECTOR(interrupt); VECTOR(crash); VECTOR(crash) // user mode
	VECTOR(exception32); VECTOR(interrupt32); VECTOR(crash); VECTOR(crash) // user mode, in AArch32
