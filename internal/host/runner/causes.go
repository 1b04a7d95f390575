package runner

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/host/report"
)

// causesOf returns what may have made a process fail, other than a broken rule.
func (p *plan) causesOf(f *policy.Failure) []report.Cause {
	var causes []report.Cause
	if cause, ok := p.sanitizerCause(f); ok {
		causes = append(causes, cause)
	}
	if cause, ok := p.repositoryCause(f); ok {
		causes = append(causes, cause)
	}
	for _, clue := range f.Clues {
		if clue.Kind == policy.MissingFile && triedToWrite(f, clue.Subject) {
			continue // To share it for reading would not be enough.
		}
		if cause, ok := p.causeOfClue(f, clue); ok {
			cause.Moment = clue.Moment
			causes = append(causes, cause)
		}
	}
	return causes
}

func triedToWrite(f *policy.Failure, path string) bool {
	return slices.ContainsFunc(f.Clues, func(clue policy.Clue) bool {
		return clue.Subject == path && (clue.Kind == policy.ReadOnly || clue.Kind == policy.MissingForWrite)
	})
}

// causeOfClue returns false for a setback that the host would have given too.
func (p *plan) causeOfClue(f *policy.Failure, clue policy.Clue) (report.Cause, bool) {
	switch clue.Kind {
	case policy.MissingFile, policy.MissingForWrite:
		return p.unsharedCause(f, clue.Subject, clue.Kind == policy.MissingForWrite)
	case policy.ReadOnly:
		return p.readOnlyCause(f, clue.Subject)
	case policy.MissingCall:
		return report.Cause{
			Evidence: report.Possible,
			What:     fmt.Sprintf("%s made a call that Manx does not implement: %s", f.Program, clue.Subject),
		}, true
	case policy.NoMemory:
		more := p.moreMemory()
		return report.Cause{
			Evidence: report.Likely, What: fmt.Sprintf("%s found no room in the guest's memory, in %s", f.Program, clue.Subject),
			Advice: []string{report.AdviseMemory(more)}, Remedy: more,
		}, true
	case policy.StackLimit:
		return stackCause(f, clue.Subject)
	default:
		return report.Cause{}, false
	}
}

// moreMemory returns the flag for a guest that is four times as large.
func (p *plan) moreMemory() report.Remedy {
	now := p.memorySize()
	if now >= MaxMemory {
		return report.Remedy{}
	}
	return report.Remedy{Flags: []string{"--memory", fmt.Sprintf("%dM", min(4*now, MaxMemory)>>20)}}
}

// stackCause explains a crash just beyond a stack limit of so many KiB.
func stackCause(f *policy.Failure, limit string) (report.Cause, bool) {
	kibibytes, err := strconv.ParseUint(limit, 10, 32)
	if err != nil || f.Signal == 0 {
		return report.Cause{}, false
	}
	cause := report.Cause{
		Evidence: report.Strong, What: fmt.Sprintf("%s ran over its stack limit of %d KiB", f.Program, kibibytes),
	}
	var host unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_STACK, &host) == nil && host.Cur>>10 == kibibytes && host.Max > host.Cur {
		const growth = 16
		cause.Advice = []string{"unless it recurses without end, raise the limit with ulimit -s"}
		cause.Remedy.Shell = fmt.Sprintf("ulimit -S -s %d", min(growth*kibibytes, host.Max>>10))
	}
	return cause, true
}

// sanitizerCause explains the failure of a program that was built with a
// sanitizer. These keep their shadow memory at fixed addresses, and expect all
// else where Linux puts it.
func (p *plan) sanitizerCause(f *policy.Failure) (report.Cause, bool) {
	if p.ASLROff {
		return report.Cause{}, false
	}
	names := p.dynamicNames(f.Program)
	at := slices.IndexFunc(sanitizers, func(s sanitizer) bool { return strings.Contains(names, s.symbol+"\x00") })
	if at < 0 {
		return report.Cause{}, false
	}
	return report.Cause{
		Evidence: report.Likely, Moment: f.Moment,
		What:   fmt.Sprintf("%s was built with %s, which needs a fixed layout", f.Program, sanitizers[at].name),
		Advice: []string{"unless it has reported a fault of the program's, run with --aslr=off"},
		Remedy: report.Remedy{Flags: []string{"--aslr=off"}},
	}, true
}

// A sanitizer is known by a symbol that every program built with it has.
type sanitizer struct{ name, symbol string }

var sanitizers = []sanitizer{
	{"AddressSanitizer", "__asan_init"}, {"ThreadSanitizer", "__tsan_init"},
	{"MemorySanitizer", "__msan_init"}, {"LeakSanitizer", "__lsan_init"},
}
