package proto

import "github.com/manx-os/manx/abi"

// EndCause says why a program ended.
type EndCause uint8

// The causes.
const (
	// EndExit is the program's own wish.
	EndExit EndCause = iota
	// EndSignal is a signal that the program raised and did not handle.
	EndSignal
	// EndKilled is its parent's wish.
	EndKilled
	// EndNoExecute is an instruction fetch from memory that is not executable.
	EndNoExecute
	// EndPageFault is any other access that its memory does not allow.
	EndPageFault
	// EndTrap is any other processor exception.
	EndTrap
	// EndOutOfMemory is a touch of a page that its quota, or the machine, cannot give.
	EndOutOfMemory
)

// String names c in a word or two.
func (c EndCause) String() string {
	switch c {
	case EndExit:
		return "exit"
	case EndSignal:
		return "signal"
	case EndKilled:
		return "killed"
	case EndNoExecute:
		return "no-execute"
	case EndPageFault:
		return "page-fault"
	case EndTrap:
		return "trap"
	case EndOutOfMemory:
		return "out-of-memory"
	}
	return "unknown"
}

// Ending tells how a program ended.
type Ending struct {
	Cause EndCause
	// Code is the exit status. As in a shell, it is 128 plus the number of the
	// signal that Linux would send, for every cause but EndExit.
	Code uint8
	// Address and PC are those of a fault.
	Address, PC abi.Address
}

// The exit statuses of programs that did not end of their own accord.
const (
	CodeSignalled = 128
	CodeIllegal   = CodeSignalled + 4  // SIGILL
	CodeKilled    = CodeSignalled + 9  // SIGKILL
	CodeFaulted   = CodeSignalled + 11 // SIGSEGV
)

// EndingOf describes the end of a program whose exception m nobody handles.
func EndingOf(m *abi.Message) Ending {
	if m.Tag != abi.TagPageFault {
		if m.Tag != abi.TagTrap {
			return Ending{Cause: EndTrap, Code: CodeIllegal}
		}
		return Ending{EndTrap, CodeIllegal, m.Trap().Address, m.Trap().PC}
	}
	fault := m.PageFault()
	if fault.Access == abi.Execute {
		return Ending{EndNoExecute, CodeFaulted, fault.Address, fault.PC}
	}
	return Ending{EndPageFault, CodeFaulted, fault.Address, fault.PC}
}

// Parent is served by whoever started a program. Its gate is also the handler of
// the program's first thread, so the server gets that thread's exceptions too.
//
//manx:protocol 8
type Parent interface {
	// Exit reports the program's end. The parent destroys the program, and so
	// never answers.
	//
	//manx:request 1
	Exit(r *Request, ending Ending) abi.Status
}
