package policy

// A Rule is a reason for which Manx refuses a request or kills a process. Its
// value is its name in reports.
type Rule string

// The rules that keep data from becoming code.
const (
	// Unbroken is the verdict on a request that breaks no rule.
	Unbroken Rule = ""

	WXMapping      Rule = "wx-mapping"
	WXSegment      Rule = "wx-segment"
	ExecStack      Rule = "exec-stack"
	TwoViews       Rule = "two-views"
	ReadImpliesX   Rule = "read-implies-exec"
	GainExec       Rule = "gain-exec"
	AnonymousExec  Rule = "anonymous-exec"
	TextRelocation Rule = "textrel"
	WrittenFile    Rule = "written-file"

	// WriteCode is a write that ignores the rights of memory, by ptrace or through /proc/PID/mem.
	WriteCode Rule = "write-code"
	// ExecData is no request: the processor refused to fetch an instruction.
	ExecData Rule = "exec-data"
)

// The rules that no allowance lifts, and that hold under --audit too.
const (
	// ForcedWrite is a write that ignores the rights of memory, or a way to make one.
	ForcedWrite Rule = "forced-write"
	// FixedLayout is the personality ADDR_NO_RANDOMIZE.
	FixedLayout Rule = "fixed-layout"
	// Vsyscall is a call into the page of code that old x86-64 kernels have at a fixed address.
	Vsyscall Rule = "vsyscall"
	// NotEmulated is an instruction that traps, and that Linux carries out for a program. A report's Target names it.
	NotEmulated Rule = "not-emulated"
	// HostClock is setting the time of day, which is the host's.
	HostClock Rule = "host-clock"
	// OutOfMemory is the killing of a process to free the guest's memory.
	OutOfMemory Rule = "out-of-memory"
	// Network is a destination that no --net permits. A report's Target names it as --net would.
	Network Rule = "network"
)

// Summary completes the sentence "The program ..." for a program that broke r.
func (r Rule) Summary() string {
	switch r {
	case WXMapping:
		return "asked for memory that is writable and executable at once"
	case WXSegment:
		return "has a segment that is writable and executable at once"
	case ExecStack:
		return "asked for an executable stack"
	case TwoViews:
		return "asked for a writable and an executable view of the same memory"
	case ReadImpliesX:
		return "asked for all readable memory to be executable"
	case GainExec:
		return "asked to make data executable"
	case AnonymousExec:
		return "asked for executable memory that is not a file's contents"
	case TextRelocation:
		return "asked to write to code, for text relocations"
	case WrittenFile:
		return "asked to execute a file that was written in this run"
	case WriteCode:
		return "asked to write to code or other read-only memory, as a debugger does for a breakpoint"
	case ExecData:
		return "tried to execute data"
	case ForcedWrite:
		return "asked to write to memory whatever its rights"
	case FixedLayout:
		return "asked to switch off the randomisation of addresses"
	case Vsyscall:
		return "called the vsyscall page"
	case NotEmulated:
		return "used an instruction that Linux emulates and Manx does not"
	case HostClock:
		return "asked to set the clock"
	case OutOfMemory:
		return "used the most memory when none was left"
	case Network:
		return "asked to reach the network"
	case ChangeImmutable:
		return "asked to change code or relocated data that is immutable"
	case ReadCode:
		return "tried to read code"
	case StackPivot:
		return "made a system call with its stack pointer outside any stack"
	case Spawn:
		return "asked to start another program"
	case BadBranch:
		return "returned to an address that it had not signed, or jumped into the middle of a function"
	}
	return "broke an unknown rule"
}

// Origin says where the contents of some memory come from.
type Origin uint8

// The origins.
const (
	// Anonymous memory is no file's: the heap, a stack, a mapping of nothing.
	Anonymous Origin = iota
	// PristineFile is a file that the guest has not written in this run.
	PristineFile
	// GuestFile is a file or memfd that it has.
	GuestFile
)

// Purpose says what memory is for, where that changes the rule's name or reach.
type Purpose uint8

// The purposes.
const (
	General Purpose = iota
	// Stack is the main stack or a thread's.
	Stack
	// Segment is a part of an ELF file that is being loaded.
	Segment
	// Relocating is the code of a file with text relocations, which the dynamic
	// linker makes writable while it applies them.
	Relocating
)

// A Request describes memory as a program wants it to be. Every call that
// creates a mapping or changes its rights is reduced to one.
type Request struct {
	// Write and Execute are the rights asked for.
	Write, Execute bool
	Origin         Origin
	Purpose        Purpose
	// Gains is set where the memory exists and is not executable now.
	Gains bool
	// Shared is set where writes reach other views of the same memory.
	Shared bool
	// WritableElsewhere and ExecutableElsewhere describe those other views, in
	// any process.
	WritableElsewhere, ExecutableElsewhere bool
}

// A Verdict is what Judge makes of a request.
type Verdict struct {
	Rule Rule
	// Needs is the narrowest allowance under which the request is granted.
	Needs Allowance
	// WithoutExecute says that the request is granted less its execute right.
	WithoutExecute bool
}

// Judge returns the rule that r breaks, if any.
func Judge(r Request) Verdict {
	switch {
	case r.Write && r.Execute:
		return judgeBoth(r)
	case r.Write && r.Shared && r.ExecutableElsewhere, r.Execute && r.WritableElsewhere:
		return Verdict{Rule: TwoViews, Needs: WX}
	case !r.Execute:
		return Verdict{}
	}
	var v Verdict
	switch {
	case r.Gains && r.Purpose == Relocating:
		v = Verdict{Rule: TextRelocation, Needs: Flip}
	case r.Gains:
		v = Verdict{Rule: GainExec, Needs: Flip}
	case r.Origin == Anonymous:
		v = Verdict{Rule: AnonymousExec, Needs: Flip}
	}
	if r.Origin == GuestFile {
		v = Verdict{Rule: WrittenFile, Needs: v.Needs | Written}
	}
	return v
}

// judgeBoth judges a request for write and execute at once.
func judgeBoth(r Request) Verdict {
	switch r.Purpose {
	case Stack:
		return Verdict{Rule: ExecStack, Needs: WX}
	case Segment:
		return Verdict{Rule: WXSegment, Needs: WX}
	case Relocating:
		// glibc's linker asks for both but as a rule only writes, and then asks for
		// execute alone. JudgeWithheldFetch is for a program that does execute.
		return Verdict{Rule: TextRelocation, Needs: Flip, WithoutExecute: true}
	default:
		return Verdict{Rule: WXMapping, Needs: WX}
	}
}

// JudgeWithheldFetch judges executing memory that was granted WithoutExecute.
func JudgeWithheldFetch() Verdict { return Verdict{Rule: TextRelocation, Needs: WX} }

// JudgeWriteCode judges a debugger's write to memory that is not writable.
func JudgeWriteCode() Verdict { return Verdict{Rule: WriteCode, Needs: Flip} }

// JudgeReadImpliesExecute judges the personality READ_IMPLIES_EXEC, under which
// all later data would be executable.
func JudgeReadImpliesExecute() Verdict { return Verdict{Rule: ReadImpliesX, Needs: WX} }
