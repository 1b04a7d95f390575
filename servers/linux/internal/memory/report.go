package memory

import (
	"cmp"
	"path"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/servers/linux/internal/cstruct"
	"github.com/manx-os/manx/servers/linux/internal/unwind"
)

// An incident is the memory that a report is about. Any part may be missing.
type incident struct {
	address Address
	area    *area
	culprit *File
	// foreseen is the report's Foreseen.
	foreseen policy.Allowance
	// target is the file through which the memory was reached.
	target string
}

// maxEntries bounds the different reports of one space. Beyond it, reports of a
// rule are counted together, whoever the caller is.
const maxEntries = 64

// A ledger counts a space's reports, so that a flood of them costs the host little.
type ledger []*entry

type entry struct {
	report policy.Report // whose Count is what the host has not been told
	sent   uint64
}

func (e *entry) send() {
	system.Report(&e.report)
	e.sent += e.report.Count
	e.report.Count = 0
}

func (g ledger) flush() {
	for _, e := range g {
		if e.report.Count > 0 {
			e.send()
		}
	}
}

func (g ledger) find(r *policy.Report) *entry {
	for _, e := range g {
		if old := &e.report; old.Rule == r.Rule && old.Action == r.Action && old.Call == r.Call && old.PID == r.PID &&
			(len(g) >= maxEntries || old.From.Offset == r.From.Offset && old.From.Object == r.From.Object && old.Target == r.Target) {
			return e
		}
	}
	return nil
}

// ReportRefusal tells the user that a system call of caller's was refused on
// purpose, under a rule that no allowance lifts. target is what it asked for,
// such as a path or a network address, and may be empty.
func (s *Space) ReportRefusal(caller Caller, callName string, rule policy.Rule, target string) {
	s.report(call{caller, callName}, policy.Report{Rule: rule, Action: policy.Refused, Target: target}, incident{})
}

// ReportKill tells the user that a process which uses s is being killed under a rule.
func (s *Space) ReportKill(pid int, rule policy.Rule) {
	s.report(call{}, policy.Report{Rule: rule, Action: policy.Killed, PID: pid}, incident{})
}

// report completes r and counts it. The host hears of the first at once, and of
// repeats each time that their number has doubled.
func (s *Space) report(c call, r policy.Report, what incident) {
	r.Program, r.Call, r.Address = s.program, c.name, uint64(what.address)
	var from unwind.Frame
	if c.caller != nil {
		r.PID = c.caller.PID()
		if from = s.blame(c); from.Image != nil {
			r.From = policy.Site{Object: from.Image.Path, Offset: from.Offset}
		}
	}
	e := s.ledger.find(&r)
	if e == nil {
		if from.Image != nil {
			r.From.Symbol = from.Symbol()
		}
		what.describe(&r)
		if len(s.ledger) >= 2*maxEntries { // left by children of vfork, which never end here
			s.ledger.flush()
			s.ledger = nil
		}
		e = &entry{report: r}
		s.ledger = append(s.ledger, e)
	}
	e.report.Moment = nextMoment()
	if e.report.Count++; e.report.Count >= e.sent {
		e.send()
	}
}

func (what incident) describe(r *policy.Report) {
	r.Target = cmp.Or(r.Target, what.target)
	r.Foreseen = what.foreseen
	if what.culprit != nil {
		r.Culprit = what.culprit.Path
	}
	switch a := what.area; {
	case a == nil:
	case a.role == threadStack:
		r.Region = "[thread stack]"
	case a.name() == "":
		r.Region = "[anonymous]"
	default:
		r.Region = a.name()
	}
}

// isFailure reports whether a process that ended so may have done so because of a
// refusal. One that was told to stop, or whose reader has gone, has not.
func isFailure(status unix.WaitStatus) bool {
	switch status.Signal() {
	case unix.SIGHUP, unix.SIGINT, unix.SIGQUIT, unix.SIGKILL, unix.SIGPIPE, unix.SIGALRM, unix.SIGTERM:
		return false
	default:
		return status != 0
	}
}

// Ended tells the space that the process with the given number has ended. If it
// failed, its refusals and its clues are worth explaining.
func (s *Space) Ended(pid int, status unix.WaitStatus) {
	failed := isFailure(status)
	if failed {
		s.reportFailure(pid, status)
	}
	others := s.ledger[:0]
	for _, e := range s.ledger {
		if e.report.PID != pid {
			others = append(others, e)
			continue
		}
		e.report.Failed = failed && e.report.Action != policy.Allowed
		if e.report.Failed || e.report.Count > 0 {
			e.send()
		}
	}
	s.ledger = others
}

// blame returns the first frame of the caller's stack that is outside the C
// library, or else the first of all. Its Image is nil if there is none.
func (s *Space) blame(c call) (first unwind.Frame) {
	const maxDepth = 32
	registers := c.caller.Registers()
	frames := unwind.Walk(stackReader{s}, &registers)
	if s.Is32Bit() {
		frames = unwind.Scan(stackReader{s}, &registers)
	}
	depth, inWrapper := 0, true
	for frame := range frames {
		if first.Image == nil {
			first = frame
		}
		inLibrary := isCLibrary(frame.Image.Path)
		if inWrapper = inWrapper && !inLibrary && isWrapper(frame, c.name); !inLibrary && !inWrapper {
			return frame
		}
		if depth++; depth == maxDepth {
			break
		}
	}
	return first
}

// isCLibrary reports whether a file is a part of glibc or musl.
func isCLibrary(file string) bool {
	name := path.Base(file)
	for _, prefix := range [...]string{"libc.so", "libc-2.", "libc.musl", "ld-linux", "ld-musl", "ld-2.", "libpthread", "libdl"} {
		if strings.HasPrefix(name, prefix) {
			return true
		}
	}
	return false
}

// isWrapper reports whether a frame is a statically linked C library's function
// for a system call, such as __mmap64, or the one through which those of 32-bit ARM make it.
func isWrapper(frame unwind.Frame, call string) bool {
	name := strings.TrimSuffix(strings.TrimLeft(frame.Symbol(), "_"), "64")
	return call != "" && (name == call || name == "syscall" || name == "libc_do_syscall")
}

// stackReader shows a space to the unwinder. It changes no mapping, so it is safe
// in the middle of a call.
type stackReader struct{ space *Space }

// Word reads a word of the stack, which is resident if it was ever written.
func (r stackReader) Word(a Address) (word uint64, ok bool) {
	g := r.space.findGroup(a)
	if g == nil || a%8 != 0 || !g.private.has(slotOf(a)) {
		return 0, false
	}
	copy(cstruct.Of(&word), g.frames[slotOf(a)].bytes()[a%PageSize:])
	return word, true
}

// Code returns the ELF file that is mapped executable at a, and the offset there.
func (r stackReader) Code(a Address) (*unwind.Image, int64) {
	m := r.space.find(a)
	if m == nil || !m.rights.Has(abi.Execute) || m.program() == nil {
		return nil, 0
	}
	known := m.file.Object.elf
	if known.image == nil || known.image.Path != m.file.Path {
		known.image = unwind.NewImage(m.file.Path, m.file.Object, &known.program.elf)
	}
	return known.image, m.offsetOf(a)
}
