#include "go_asm.h"
#include "textflag.h"

// A routine is jumped to, and keeps none of Go's conventions.
#define ROUTINE(name) TEXT name<>(SB), NOSPLIT|NOFRAME|TOPFRAME, $0

#define CPU(field) ·cpu+(field)(SB)
#define HARDWARE(field) ·cpu+(processor_hardware+field)(SB)
#define HANDLER(field) ·cpu+(processor_Handlers+field)(SB)

// While a thread is saved or restored, SP points to its Context.
#define SAVE_REGISTERS \
	MOVQ	R8, (Context_Words+0)(SP); \
	MOVQ	R9, (Context_Words+8)(SP); \
	MOVQ	R10, (Context_Words+16)(SP); \
	MOVQ	R12, (Context_Words+24)(SP); \
	MOVQ	R13, (Context_Words+32)(SP); \
	MOVQ	R14, (Context_Words+40)(SP); \
	MOVQ	R15, (Context_Words+48)(SP); \
	MOVQ	BX, (Context_Words+56)(SP); \
	MOVQ	AX, Context_selector(SP); \
	MOVQ	DI, Context_token(SP); \
	MOVQ	SI, Context_tag(SP); \
	MOVQ	DX, Context_buffer(SP); \
	MOVQ	BP, Context_timeout(SP)

#define LOAD_REGISTERS \
	MOVQ	CPU(processor_words), BX; \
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
	MOVQ	Context_timeout(SP), BP

#define READ_TICKS RDTSC; SHLQ $32, DX; ORQ DX, AX
// XSAVE takes a mask in DX:AX, and ignores the bits that XCR0 lacks: all of DX.
#define ALL_COMPONENTS MOVL $(const_componentX87|const_componentSSE|const_componentAVX), AX

// SAVE_THE_REST saves what a kernel call need not, and charges the thread its time.
#define SAVE_THE_REST \
	RDGSBASEQ	AX; \
	MOVQ	AX, Context_gsBase(SP); \
	READ_TICKS; \
	SUBQ	CPU(processor_since), AX; \
	ADDQ	AX, CPU(processor_since); \
	ADDQ	AX, Context_ticks(SP); \
	ALL_COMPONENTS; \
	XSAVE64	Context_extended(SP)

// CALL_GO calls a handler, as compiled code expects to be called. One address serves
// as both FS and the goroutine, because the word before it points to it.
#define CALL_GO(handler) \
	MOVQ	handler, DX; \
	LEAQ	HARDWARE(hardware_tls+8), R14; \
	WRFSBASEQ	R14; \
	XORPS	X15, X15; \
	CALL	(DX)

// HANDLE runs a handler on the empty kernel stack, and leaves the kernel.
#define HANDLE(handler) \
	MOVQ	CPU(processor_stack), SP; \
	CALL_GO(HANDLER(handler)); \
	JMP	leave<>(SB)

// SWITCH gives the processor the rest of a context. The address space comes last:
// under emulation, each page that is touched after it is a TLB miss.
#define SWITCH(done) \
	LEAQ	Context_root(SP), AX; \
	MOVQ	AX, HARDWARE(hardware_tss+taskState_rsp0); \
	MOVQ	Context_fsBase(SP), AX; \
	WRFSBASEQ	AX; \
	MOVQ	Context_gsBase(SP), AX; \
	WRGSBASEQ	AX; \
	MOVQ	Context_root(SP), AX; \
	CMPQ	AX, CPU(processor_root); \
	JEQ	done; \
	MOVQ	AX, CPU(processor_root); \
	MOVQ	AX, CR3

#define RETURN_FROM_SYSCALL(flags) \
	MOVQ	Context_pc(SP), CX; \
	MOVQ	flags, R11; \
	MOVQ	Context_sp(SP), SP; \
	BYTE	$0x48; \
	SYSRET // with REX.W, to 64-bit mode

// A kernel call keeps no vector register and no flag.
#define RETURN_FROM_KERNEL_CALL \
	ALL_COMPONENTS; \
	MOVQ	HARDWARE(hardware_initialVectors), CX; \
	XRSTOR64	(CX); \
	SWITCH(called); \
called: \
	LOAD_REGISTERS; \
	RETURN_FROM_SYSCALL($const_flagsFixed)

// syscall is where SYSCALL arrives, with the user's stack pointer and no flag set.
ROUTINE(syscall)
	MOVQ	SP, HARDWARE(hardware_userSP)
	MOVQ	CPU(processor_next), SP
	SAVE_REGISTERS
	MOVQ	CX, Context_pc(SP)
	MOVQ	HARDWARE(hardware_userSP), DX
	MOVQ	DX, Context_sp(SP)
	RDFSBASEQ	DX
	MOVQ	DX, Context_fsBase(SP)
	SUBL	$const_firstCall, AX
	CMPQ	AX, Context_kernelCalls(SP)
	JCC	reflect
	MOVQ	$const_vectorKernelCall, Context_vector(SP)
	MOVQ	CPU(processor_stack), SP
	CALL_GO(HANDLER(Handlers_KernelCall))

	// The start of leave, here again to spare IPC a jump.
	MOVQ	CPU(processor_next), SP
	CMPQ	Context_vector(SP), $const_vectorKernelCall
	JNE	other
	RETURN_FROM_KERNEL_CALL
other:
	JMP	leave<>(SB)

reflect:
	MOVQ	$const_vectorSyscall, Context_vector(SP)
	MOVQ	CX, Context_rcx(SP)
	MOVQ	R11, Context_r11(SP)
	MOVQ	R11, Context_flags(SP)
	SAVE_THE_REST
	HANDLE(Handlers_Syscall)

// stubs has an entry of stubSize bytes for each vector. It pushes the vector, and
// before that a zero where the processor pushes no error code.
#define PUSH_BYTE(n) BYTE $0x6a; BYTE $(n)
#define WITH_CODE(n) PCALIGN $16; PUSH_BYTE(n); JMP trap<>(SB)
#define PLAIN(n) PCALIGN $16; PUSH_BYTE(0); PUSH_BYTE(n); JMP trap<>(SB)
#define PLAIN4(n) PLAIN(n); PLAIN(n+1); PLAIN(n+2); PLAIN(n+3)
#define PLAIN16(n) PLAIN4(n); PLAIN4(n+4); PLAIN4(n+8); PLAIN4(n+12)

ROUTINE(stubs)
	PLAIN4(0); PLAIN4(4)
	WITH_CODE(8); PLAIN(9); WITH_CODE(10); WITH_CODE(11)
	WITH_CODE(12); WITH_CODE(13); WITH_CODE(14); PLAIN(15)
	PLAIN(16); WITH_CODE(17); PLAIN(18); PLAIN(19)
	PLAIN(20); WITH_CODE(21); PLAIN(22); PLAIN(23)
	PLAIN4(24)
	PLAIN(28); WITH_CODE(29); WITH_CODE(30); PLAIN(31)
	PLAIN16(32); PLAIN16(48)

// trap handles every vector. From user mode, the frame is in the thread's Context.
// From the kernel it is on a stack, where the start of a Context is built round it.
ROUTINE(trap)
	PUSH_BYTE(2)
	BYTE	$0x9d // POPFQ: a thread's DF would confuse Go, and its AC lift SMAP
	SUBQ	$Context_vector, SP
	SAVE_REGISTERS
	MOVQ	CX, Context_rcx(SP)
	MOVQ	R11, Context_r11(SP)
	MOVQ	Context_vector(SP), CX
	MOVQ	CX, HARDWARE(hardware_vector)
	CMPQ	CX, $const_vectorNMI
	JEQ	crash
	CMPQ	CX, $const_vectorDoubleFault
	JEQ	crash
	CMPQ	CX, $const_vectorMachineCheck
	JEQ	crash
	TESTB	$3, Context_cs(SP)
	JEQ	kernel

	RDFSBASEQ	AX
	MOVQ	AX, Context_fsBase(SP)
	SAVE_THE_REST
	CMPQ	CX, $const_vectorAlarm
	JCC	interrupt
	MOVQ	CR2, AX
	MOVQ	AX, Context_faultAddress(SP)
	HANDLE(Handlers_Exception)

kernel: // where interrupts are on only while it idles
	CMPQ	CX, $const_vectorAlarm
	JCS	crash
	READ_TICKS
	MOVQ	AX, CPU(processor_since)
interrupt:
	HANDLE(Handlers_Interrupt)

crash:
	MOVQ	SP, CPU(processor_crash)
	CALL_GO(HANDLER(Handlers_Panic))
	UD2

// leave resumes the next context, or idles.
ROUTINE(leave)
	MOVQ	CPU(processor_next), SP
	CMPQ	Context_vector(SP), $const_vectorKernelCall
	JNE	other
	RETURN_FROM_KERNEL_CALL

other:
	LEAQ	·idle(SB), AX
	CMPQ	AX, SP
	JEQ	idle
	READ_TICKS
	MOVQ	AX, CPU(processor_since)
	ALL_COMPONENTS
	XRSTOR64	Context_extended(SP)
	SWITCH(switched)
switched:
	LOAD_REGISTERS
	CMPQ	Context_vector(SP), $const_vectorSyscall
	JNE	interrupted
	RETURN_FROM_SYSCALL(Context_flags(SP))

interrupted:
	MOVQ	Context_rcx(SP), CX
	MOVQ	Context_r11(SP), R11
	ADDQ	$Context_pc, SP
	IRETQ

idle:
	MOVQ	CPU(processor_stack), SP
halt:
	STI
	HLT
	JMP	halt

// func syscallAddress() abi.Address
TEXT ·syscallAddress(SB), NOSPLIT, $0-8
	LEAQ	syscall<>(SB), AX
	MOVQ	AX, ret+0(FP)
	RET

// func stubsAddress() abi.Address
TEXT ·stubsAddress(SB), NOSPLIT, $0-8
	LEAQ	stubs<>(SB), AX
	MOVQ	AX, ret+0(FP)
	RET

// func Leave()
TEXT ·Leave(SB), NOSPLIT|NOFRAME, $0-0
	JMP	leave<>(SB)
