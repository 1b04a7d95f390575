package abi

// The requests of KernelProtocol. All but OpIRQ are calls from a stopped thread,
// and have its name in the last word; the methods below read the rest.
const (
	// OpIRQ says that the IRQ with the message's label was raised.
	OpIRQ Op = iota + 1
	// OpPageFault goes to the thread's pager; to its handler if it has no pager,
	// or if the pager answers TagEscalate.
	OpPageFault
	// OpSyscall reflects a call that is not the kernel's. The thread's program
	// counter is already past the instruction.
	OpSyscall
	// OpTrap reports any other processor exception.
	OpTrap
	// OpInterrupted follows InterruptThread.
	OpInterrupted
)

// The tags of the kernel's messages.
const (
	TagIRQ         = Tag(KernelProtocol)<<tagProtocolShift | Tag(OpIRQ)
	TagPageFault   = Tag(KernelProtocol)<<tagProtocolShift | Tag(OpPageFault)
	TagSyscall     = Tag(KernelProtocol)<<tagProtocolShift | Tag(OpSyscall)
	TagTrap        = Tag(KernelProtocol)<<tagProtocolShift | Tag(OpTrap)
	TagInterrupted = Tag(KernelProtocol)<<tagProtocolShift | Tag(OpInterrupted)
)

// The replies to an exception. A pager's reply may carry pages for any address
// of the thread's task; if they cannot be mapped, the fault is escalated.
const (
	// TagResume continues the thread with its registers as they are.
	TagResume Tag = iota
	// TagReturn continues it with Words[WordResult] as the result of its system call.
	TagReturn
	// TagEscalate passes a page fault on from the pager to the handler; from the
	// handler, it stops the thread for good. So does any other tag.
	TagEscalate
)

// Where an exception keeps what among its words.
const (
	WordAddress  = 0 // fault and trap
	WordCause    = 1 // the access, or the TrapCause
	WordPC       = 2
	WordSyndrome = 3
	WordNumber   = 6 // system call; its six arguments come first
	WordName     = 7
	WordResult   = 0 // in the reply TagReturn
)

// ThreadName is the word by which a thread's creator knows it.
type ThreadName uint64

// ThreadName returns the name of the thread that took the exception m. Whoever
// made the thread chose it: unlike the label, it proves nothing.
func (m *Message) ThreadName() ThreadName { return ThreadName(m.Words[WordName]) }

// Syscall returns the number and arguments of an OpSyscall message.
func (m *Message) Syscall() (number uint64, args *[6]uint64) {
	return m.Words[WordNumber], (*[6]uint64)(m.Words[:WordNumber])
}

// PageFault is an access that the page tables did not allow.
type PageFault struct {
	Address  Address
	Access   Rights // Read, Write or Execute
	PC       Address
	Syndrome uint64 // the x86 error code, or ESR_EL1
}

// PageFault decodes an OpPageFault message.
func (m *Message) PageFault() PageFault {
	w := &m.Words
	return PageFault{Address(w[WordAddress]), Rights(w[WordCause]), Address(w[WordPC]), w[WordSyndrome]}
}

// TrapCause is the kind of a processor exception.
type TrapCause uint8

// The causes.
const (
	TrapIllegal TrapCause = iota + 1
	TrapProtection
	TrapDivide
	TrapFloatingPoint
	TrapBreakpoint
	TrapSingleStep
	TrapAlignment
	TrapBus
	TrapHardwareBreakpoint // see DebugState
	TrapWatchpoint
)

// Trap is a processor exception other than a page fault.
type Trap struct {
	Address  Address // of the access, where the processor tells it
	Cause    TrapCause
	PC       Address
	Syndrome uint64 // the x86 vector<<32 | error code, or ESR_EL1
}

// Trap decodes an OpTrap message.
func (m *Message) Trap() Trap {
	w := &m.Words
	return Trap{Address(w[WordAddress]), TrapCause(w[WordCause]), Address(w[WordPC]), w[WordSyndrome]}
}
