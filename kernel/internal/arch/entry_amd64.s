#include "go_asm.h"
#include "textflag.h"

// A routine is jumped to, and keeps none of Go's conventions.
#define ROUTINE(name) TEXT name<>(SB), NOSPLIT|NOFRAME|TOPFRAME, $0

// In the kernel, GS points to the Processor. In user mode that address is swapped out.
#define CPU(field) (field)(GS)
#define HARDWARE(field) (Processor_hardware+field)(GS)
#define SHARED(field) ·shared+(field)(SB)
#define HANDLER(entry) ·shared+(sharedState_handlers+8*entry)(SB)
#define FRAME_END HARDWARE(hardware_tss+taskState_rsp0) // the running thread's Context_root

// While a thread is saved or restored, its Context is at SP, plus an offset.
#define SAVE_REGISTERS(at) \
	MOVQ	R8, (at+Context_Words+0)(SP); \
	MOVQ	R9, (at+Context_Words+8)(SP); \
	MOVQ	R10, (at+Context_Words+16)(SP); \
	MOVQ	R12, (at+Context_Words+24)(SP); \
	MOVQ	R13, (at+Context_Words+32)(SP); \
	MOVQ	R14, (at+Context_Words+40)(SP); \
	MOVQ	R15, (at+Context_Words+48)(SP); \
	MOVQ	BX, (at+Context_Words+56)(SP); \
	MOVQ	AX, (at+Context_selector)(SP); \
	MOVQ	DI, (at+Context_token)(SP); \
	MOVQ	SI, (at+Context_tag)(SP); \
	MOVQ	DX, (at+Context_buffer)(SP); \
	MOVQ	BP, (at+Context_timeout)(SP)

// LOAD_REGISTERS takes the words from BX. They may be the sender's, which
// another processor could change, so the lock is released only here.
#define LOAD_REGISTERS \
	MOVQ	(Context_Words+0)(BX), R8; \
	MOVQ	(Context_Words+8)(BX), R9; \
	MOVQ	(Context_Words+16)(BX), R10; \
	MOVQ	(Context_Words+24)(BX), R12; \
	MOVQ	(Context_Words+32)(BX), R13; \
	MOVQ	(Context_Words+40)(BX), R14; \
	MOVQ	(Context_Words+48)(BX), R15; \
	MOVQ	(Context_Words+56)(BX), BX; \
	MOVQ	Context_selector(SP), AX; \
	MOVQ	Context_token(SP), DI; \
	MOVQ	Context_tag(SP), SI; \
	MOVQ	Context_buffer(SP), DX; \
	MOVQ	Context_timeout(SP), BP; \
	UNLOCK

#define TRY_LOCK LOCK; BTSQ $0, SHARED(sharedState_lock) // carries if it was taken
#define UNLOCK MOVQ $0, SHARED(sharedState_lock)
#define READ_TICKS RDTSC; SHLQ $32, DX; ORQ DX, AX
// XSAVE takes a mask in DX:AX, and ignores the bits that XCR0 lacks: all of DX.
#define ALL_COMPONENTS MOVL $(const_componentX87|const_componentSSE|const_componentAVX), AX

// SAVE_THE_REST saves what a kernel call need not, and charges the thread its time.
#define SAVE_THE_REST \
	SWAPGS; \
	RDGSBASEQ	AX; \
	SWAPGS; \
	MOVQ	AX, Context_gsBase(SP); \
	READ_TICKS; \
	SUBQ	CPU(Processor_since), AX; \
	ADDQ	AX, CPU(Processor_since); \
	ADDQ	AX, Context_ticks(SP); \
	ALL_COMPONENTS; \
	CMPB	SHARED(sharedState_saveChanges), $0; \
	JNE	3(PC); \
	XSAVE64	Context_extended(SP); \
	JMP	2(PC); \
	XSAVEOPT64	Context_extended(SP)

// PREPARE_GO sets up what compiled code expects. One address serves as both FS and the
// goroutine, because the word before it points to it.
#define PREPARE_GO \
	LEAQ	SHARED(sharedState_standIn+8), R14; \
	WRFSBASEQ	R14; \
	XORPS	X15, X15

// EMPTY_STACK leaves room for Go to spill its arguments, and the Processor in AX.
#define EMPTY_STACK MOVQ HARDWARE(hardware_self), AX; LEAQ -32(AX), SP

// HANDLE takes the lock, runs a handler, and leaves its Exit in AX and BX.
#define HANDLE(entry) \
	EMPTY_STACK; \
	PREPARE_GO; \
	MOVQ	HANDLER(entry), DX; \
	TRY_LOCK; \
	JCC	3(PC); \
	MOVL	$entry, BX; \
	MOVQ	SHARED(sharedState_contended), DX; \
	CALL	(DX)

// EXIT leaves the kernel by the Exit in AX and BX.
#define EXIT TESTQ AX, AX; JEQ 2(PC); JMP resume<>(SB); JMP idle<>(SB)

// SWITCH gives the processor the rest of a context. The address space comes late:
// under emulation, each page that is touched after it is a TLB miss.
#define SWITCH(done) \
	LEAQ	Context_root(SP), AX; \
	MOVQ	AX, FRAME_END; \
	MOVQ	Context_fsBase(SP), AX; \
	WRFSBASEQ	AX; \
	MOVQ	Context_root(SP), AX; \
	CMPQ	AX, CPU(Processor_root); \
	JEQ	done; \
	MOVQ	AX, CPU(Processor_root); \
	MOVQ	AX, CR3; \
done: \
	SWAPGS; \
	MOVQ	Context_gsBase(SP), AX; \
	WRGSBASEQ	AX

#define RETURN_FROM_SYSCALL(flags) \
	MOVQ	Context_pc(SP), CX; \
	MOVQ	flags, R11; \
	MOVQ	Context_sp(SP), SP; \
	BYTE	$0x48; \
	SYSRET // with REX.W, to 64-bit mode

// A kernel call keeps no vector register and no flag.
#define RETURN_FROM_KERNEL_CALL \
	ALL_COMPONENTS; \
	XRSTOR64	HARDWARE(hardware_initialVectors); \
	SWITCH(called); \
	LOAD_REGISTERS; \
	RETURN_FROM_SYSCALL($const_flagsFixed)

// syscall is where SYSCALL arrives, with the user's stack pointer and no flag set.
#define SAVED(field) (field-Context_root)(SP)
ROUTINE(syscall)
	SWAPGS
	MOVQ	SP, HARDWARE(hardware_userSP)
	MOVQ	FRAME_END, SP
	SAVE_REGISTERS(-Context_root)
	MOVQ	CX, SAVED(Context_pc)
	MOVQ	HARDWARE(hardware_userSP), DX
	MOVQ	DX, SAVED(Context_sp)
	RDFSBASEQ	DX
	MOVQ	DX, SAVED(Context_fsBase)
	SUBL	$const_firstCall, AX
	CMPQ	AX, SAVED(Context_kernelCalls)
	JCC	reflect
	MOVQ	$const_vectorKernelCall, SAVED(Context_vector)
	EMPTY_STACK
	PREPARE_GO
	TRY_LOCK
	JCS	contended
	CALL	(Processor_hardware+hardware_fastCall)(AX)
	TESTQ	AX, AX
	JEQ	declined
	MOVQ	AX, SP
	RETURN_FROM_KERNEL_CALL

contended:
	MOVL	$const_KernelCall, BX
	MOVQ	SHARED(sharedState_contended), DX
	JMP	slowly
declined:
	MOVQ	BX, AX // The words are first in their Context.
	TESTQ	AX, AX
	JEQ	2(PC)
	JMP	resume<>(SB)
	MOVQ	HARDWARE(hardware_self), AX
	MOVQ	HANDLER(const_KernelCall), DX
slowly:
	CALL	(DX)
	EXIT

reflect:
	SUBQ	$Context_root, SP
	MOVQ	$const_vectorSyscall, Context_vector(SP)
	MOVQ	CX, Context_rcx(SP)
	MOVQ	R11, Context_r11(SP)
	MOVQ	R11, Context_flags(SP)
	SAVE_THE_REST
	HANDLE(const_Syscall)
	EXIT

// stubs has an entry of stubSize bytes for each vector. It pushes the vector, and
// before that a zero where the processor pushes no error code.
#define PUSH_BYTE(n) BYTE $0x6a; BYTE $(n)
#define WITH_CODE(n) PCALIGN $16; PUSH_BYTE(n); JMP trap<>(SB)
#define PLAIN(n) PCALIGN $16; PUSH_BYTE(0); PUSH_BYTE(n); JMP trap<>(SB)
#define PLAIN4(n) PLAIN(n); PLAIN(n+1); PLAIN(n+2); PLAIN(n+3)
#define PLAIN16(n) PLAIN4(n); PLAIN4(n+4); PLAIN4(n+8); PLAIN4(n+12)

ROUTINE(stubs)
	PLAIN(0); PCALIGN $16; JMP debug<>(SB); PLAIN(2); PLAIN(3); PLAIN4(4)
	WITH_CODE(8); PLAIN(9); WITH_CODE(10); WITH_CODE(11)
	WITH_CODE(12); WITH_CODE(13); WITH_CODE(14); PLAIN(15)
	PLAIN(16); WITH_CODE(17); PLAIN(18); PLAIN(19)
	PLAIN(20); WITH_CODE(21); PLAIN(22); PLAIN(23)
	PLAIN4(24)
	PLAIN(28); WITH_CODE(29); WITH_CODE(30); PLAIN(31)
	PLAIN16(32); PLAIN16(48); PLAIN16(64); PLAIN16(80)
	PCALIGN $16; IRETQ

// debug takes a debug exception on the emergency stack. MOV SS delays one past the next
// instruction, which may enter the kernel; it is then dropped. One from user mode has its
// frame moved to the thread's Context.
#define PUSH_AT_AX(offset) BYTE $0xff; BYTE $0x70; BYTE $(offset)
ROUTINE(debug)
	TESTB	$3, 8(SP)
	JNE	user
	IRETQ
user:
	MOVQ	AX, -8(SP)
	MOVQ	SP, AX
	SWAPGS
	MOVQ	FRAME_END, SP
	SWAPGS
	PUSH_AT_AX(32); PUSH_AT_AX(24); PUSH_AT_AX(16); PUSH_AT_AX(8); PUSH_AT_AX(0)
	MOVQ	-8(AX), AX
	PUSH_BYTE(0)
	PUSH_BYTE(const_vectorDebug)
	JMP	trap<>(SB)

// trap handles every vector. From user mode, the frame is in the thread's Context.
// From the kernel it is on a stack, where the start of a Context is built round it.
ROUTINE(trap)
	PUSH_BYTE(2)
	BYTE	$0x9d // POPFQ: a thread's DF would confuse Go, and its AC lift SMAP
	SUBQ	$Context_vector, SP
	SAVE_REGISTERS(0)
	MOVQ	CX, Context_rcx(SP)
	MOVQ	R11, Context_r11(SP)
	MOVQ	Context_vector(SP), CX
	CMPQ	CX, $const_vectorNMI
	JEQ	crash
	CMPQ	CX, $const_vectorDoubleFault
	JEQ	crash
	CMPQ	CX, $const_vectorMachineCheck
	JEQ	crash
	TESTB	$3, Context_cs(SP)
	JEQ	kernel

	SWAPGS
	LFENCE // Neither side of that branch may run ahead with the other's GS.
	RDFSBASEQ	AX
	MOVQ	AX, Context_fsBase(SP)
	SAVE_THE_REST
	CMPQ	CX, $const_vectorAlarm
	JCC	interrupt
	MOVQ	CR2, AX
	MOVQ	AX, Context_faultAddress(SP)
	HANDLE(const_Exception)
	EXIT

kernel: // where interrupts are on only while it idles
	LFENCE
	CMPQ	CX, $const_vectorAlarm
	JCS	crash
	READ_TICKS
	MOVQ	AX, CPU(Processor_since)
interrupt:
	MOVQ	CX, HARDWARE(hardware_vector)
	HANDLE(const_Interrupt)
	EXIT

crash: // GS may be the user's
	MOVQ	SP, SHARED(sharedState_crash)
	SUBQ	$32, SP
	PREPARE_GO
	MOVQ	HANDLER(const_Panic), DX
	CALL	(DX)
	UD2

// resume is EXIT for an Exit that has a thread.
ROUTINE(resume)
	CMPB	SHARED(sharedState_careful), $0
	JEQ	prepared
	MOVQ	HARDWARE(hardware_self), CX
	MOVQ	SHARED(sharedState_prepare), DX
	CALL	(DX)
prepared:
	MOVQ	AX, SP
	CMPQ	Context_vector(SP), $const_vectorKernelCall
	JNE	other
	RETURN_FROM_KERNEL_CALL

other:
	READ_TICKS
	MOVQ	AX, CPU(Processor_since)
	ALL_COMPONENTS
	XRSTOR64	Context_extended(SP)
	SWITCH(switched)
	LOAD_REGISTERS
	CMPQ	Context_vector(SP), $const_vectorSyscall
	JNE	interrupted
	RETURN_FROM_SYSCALL(Context_flags(SP))

interrupted:
	MOVQ	Context_rcx(SP), CX
	MOVQ	Context_r11(SP), R11
	ADDQ	$Context_pc, SP
	IRETQ

ROUTINE(idle)
	UNLOCK
	LEAQ	·rest(SB), AX // the linker would take a direct jump for endless recursion
	JMP	AX

// func rest()
TEXT ·rest(SB), NOSPLIT|NOFRAME|TOPFRAME, $0-0
	EMPTY_STACK
	STI
poll:
	MOVL	$1000, CX // under emulation, reading the counter takes a lock
again:
	CMPL	CPU(Processor_polling), $0
	JEQ	kicked
	CMPQ	CPU(Processor_pollUntil), $0
	LOOPNE	again
	READ_TICKS
	CMPQ	AX, CPU(Processor_pollUntil)
	JCS	poll
	LOCK; BTRL $0, CPU(Processor_polling)
	JCC	kicked
halt:
	HLT
	JMP	halt
kicked:
	CLI
	READ_TICKS
	MOVQ	AX, CPU(Processor_since)
	HANDLE(const_Interrupt)
	EXIT

// func entries() (ofSyscall, ofStubs abi.Address)
TEXT ·entries(SB), NOSPLIT, $0-16
	LEAQ	syscall<>(SB), AX
	MOVQ	AX, ofSyscall+0(FP)
	LEAQ	stubs<>(SB), AX
	MOVQ	AX, ofStubs+8(FP)
	RET

// func leave(next *Context, words *abi.Words)
TEXT ·leave(SB), NOSPLIT|NOFRAME, $0-16
	MOVQ	next+0(FP), AX
	MOVQ	words+8(FP), BX
	SUBQ	$32, SP
	PREPARE_GO
	EXIT
