package paxtest

import (
	"fmt"
	"syscall"

	"golang.org/x/sys/unix"
)

// A Verdict is the outcome of a test.
type Verdict string

// The verdicts.
const (
	// Killed means an instruction-fetch fault at the planted address; in the group Reuse, the ending that its defence gives.
	Killed Verdict = "killed"
	// Refused means that the system denied a call that the route needs.
	Refused Verdict = "refused"
	// Vulnerable means that the payload ran.
	Vulnerable Verdict = "vulnerable"
	// Unsupported means that the system lacks something that the test needs.
	Unsupported Verdict = "unsupported"
	// Error means anything else: the test proved nothing.
	Error Verdict = "error"
)

// An Outcome is a verdict and its evidence.
type Outcome struct {
	Verdict Verdict `json:"verdict"`
	Detail  string  `json:"detail"`
}

func outcome(v Verdict, format string, args ...any) Outcome {
	return Outcome{v, fmt.Sprintf(format, args...)}
}

// evidence is what a probe of any kind saw.
type evidence struct {
	// denial is the outcome of the call that failed, if one did.
	denial *Outcome
	// planted is the payload's address, once the probe is about to call it.
	planted uint64
	// ran says that the payload's number came back.
	ran   bool
	fault *fault
	// ending says how the probe ended, for where nothing else explains it.
	ending string
}

type fault struct {
	address, pc uint64
	// denied says that the page was there, and its rights forbade the access.
	denied bool
}

// judge is the one place where verdicts are reached.
func (e evidence) judge() Outcome {
	switch {
	case e.planted != 0 && e.ran:
		return outcome(Vulnerable, "the payload at %#x ran", e.planted)
	case e.denial != nil && (e.planted == 0 || e.denial.Verdict != Refused):
		return *e.denial
	case e.fault == nil:
		return outcome(Error, "the probe %s", e.ending)
	case e.planted == 0 || *e.fault != fault{e.planted, e.planted, true}:
		return outcome(Error, "a fault at %#x, by the instruction at %#x, is not a denied fetch of the payload", e.fault.address, e.fault.pc)
	case e.denial != nil:
		return outcome(Refused, "%s; then an instruction-fetch fault at %#x", e.denial.Detail, e.planted)
	}
	return outcome(Killed, "instruction-fetch fault at %#x", e.planted)
}

// judge reads a Linux probe's trace.
func (p *probe) judge(t trace) Outcome {
	status := t.status()
	e := evidence{ran: status.Exited() && status.ExitStatus() == payloadResult, ending: describe(status)}
	if r, ok := t.find(recordPlanted); ok {
		e.planted = r.A
	}
	if r, ok := t.find(recordFault); ok {
		e.fault = &fault{address: r.B, pc: r.C, denied: uint32(r.A) == segvAccerr}
	}
	_, started := t.find(recordStarted)
	if r, ok := t.find(recordFailed); ok && r.A < uint64(len(p.steps)) {
		e.denial = new(p.steps[r.A].failed(errnoOf(r.B)))
	} else if r, ok := t.find(recordNotRun); ok {
		e.denial = new(step{name: "execve", guarded: p.guardsExec}.failed(errnoOf(r.A)))
	} else if p.guardsExec && !started && status.Signal() == unix.SIGSEGV {
		// Linux maps segments after the point where execve can still return.
		e.denial = &Outcome{Refused, "execve: ended before the first instruction"}
	}
	if verdict, stopped := p.judgeStop(e, status.Signal()); stopped {
		return verdict
	}
	return e.judge()
}

// failed says what it means that the step gave an errno.
func (s step) failed(errno syscall.Errno) Outcome {
	verdict := Error
	if s.guarded {
		switch errno {
		case unix.EACCES, unix.EPERM, unix.EIO: // EIO is how /proc/self/mem refuses
			verdict = Refused
		case unix.ENOSYS, unix.ENOENT:
			verdict = Unsupported
		case unix.EFAULT:
			if s.readsCode {
				verdict = Refused
			}
		}
	}
	return outcome(verdict, "%s: %s", s.name, unix.ErrnoName(errno))
}

func describe(status syscall.WaitStatus) string {
	if status.Signaled() {
		return "died of " + unix.SignalName(status.Signal())
	}
	return fmt.Sprintf("exited with status %d", status.ExitStatus())
}
