package memory

import (
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
)

// A trail holds the latest clues of a space, in a ring. They reach the host only
// if a process fails, so a program that succeeds pays no more than for keeping them.
type trail struct {
	clues  []policy.Clue
	oldest int
}

func nextMoment() policy.Moment {
	system.moment++
	return system.moment
}

// NoteClue keeps a setback that may explain a later failure.
func (s *Space) NoteClue(kind policy.ClueKind, subject string) {
	if len(subject) > policy.MaxClueSubject {
		return
	}
	t, clue := &s.trail, policy.Clue{Kind: kind, Moment: nextMoment(), Subject: subject}
	if len(t.clues) < policy.MaxClues {
		t.clues = append(t.clues, clue)
		return
	}
	t.clues[t.oldest] = clue
	t.oldest = (t.oldest + 1) % policy.MaxClues
}

func (s *Space) reportFailure(pid int, status unix.WaitStatus) {
	if system.Failure == nil {
		return
	}
	failure := policy.Failure{PID: pid, Program: s.program, Moment: nextMoment(), Clues: s.trail.clues}
	if status.Signaled() {
		failure.Signal = status.Signal()
	} else {
		failure.Status = uint8(status.ExitStatus())
	}
	system.Failure(&failure)
}

// vsyscallPage is where Linux on x86-64 may keep code for time, gettimeofday and
// getcpu. Manx has none, since code at a known address would undo randomisation.
const vsyscallPage Address = 0xffffffffff600000

// explainUnmapped looks for a cause, other than a wild pointer, of a fault on an
// address that is not mapped.
func (s *Space) explainUnmapped(caller Caller, fault abi.PageFault) {
	// A function with large arrays may reach this far beyond the limit in one step.
	const largestFrame = 1 << 30
	room := s.layout.stackRoom
	switch depth := uint64(room.end - fault.Address); {
	case fault.Access == abi.Execute && fault.Address.PageDown() == vsyscallPage:
		s.report(call{caller: caller}, policy.Report{Rule: policy.Vsyscall, Action: policy.Killed}, incident{address: fault.Address})
	case room.start <= fault.Address && fault.Address < room.end && depth > s.limits.Stack && depth-s.limits.Stack < largestFrame:
		s.NoteClue(policy.StackLimit, strconv.FormatUint(s.limits.Stack>>10, 10))
	}
}

// ExplainTrap reports a trap at pc that Linux would have hidden from the program.
func (s *Space) ExplainTrap(caller Caller, pc Address) {
	var buffer [8]byte
	if name := emulatedByLinux(buffer[:s.ReadInstruction(pc, buffer[:])]); name != "" {
		s.report(call{caller: caller}, policy.Report{Rule: policy.NotEmulated, Action: policy.Killed, Target: name}, incident{address: pc})
	}
}
