package runner

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/check"
	"github.com/manx-os/manx/internal/host/report"
	"github.com/manx-os/manx/internal/host/session"
)

// maxUnimplemented bounds how many missing calls an explanation names.
const maxUnimplemented = 16

// An account collects what the guest says about a run, to explain its end.
type account struct {
	plan          *plan
	messages      io.Writer
	reports       *report.Collector
	reportFile    *os.File // or nil
	unimplemented []string
}

// newAccount creates the file of --report at once, so that a wrong name is
// found before the program has run.
func newAccount(p *plan, messages io.Writer) (a *account, err error) {
	a = &account{plan: p, messages: messages, reports: report.NewCollector()}
	if p.ReportFile != "" {
		if a.reportFile, err = os.OpenFile(p.ReportFile, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666); err != nil {
			return nil, fmt.Errorf("--report %w", fileError(p.ReportFile, err))
		}
	}
	for _, warning := range p.warnings {
		a.say("%s", warning)
	}
	return a, nil
}

func (a *account) handlers() session.Handlers { return session.Handlers{Report: a.report, Log: a.log} }

func (a *account) say(format string, args ...any) {
	fmt.Fprintln(a.messages, "manx:", printable.Line(fmt.Sprintf(format, args...)))
}

func (a *account) report(record []byte) {
	if policy.IsFailure(record) {
		if failure, err := policy.ParseFailure(record); err == nil {
			a.reports.AddFailure(failure)
			return
		}
	}
	r, err := policy.ParseReport(record)
	if err != nil {
		a.say("the guest sent a %v", err)
		return
	}
	a.tellNews(&r)
	a.reports.Add(r)
}

func (a *account) log(topic hostlink.Topic, line string) {
	switch topic {
	case hostlink.TopicNotice:
		a.say("%s", line)
	case hostlink.TopicStrace:
		fmt.Fprintln(a.messages, printable.Line(line))
	case hostlink.TopicUnimplemented:
		if slices.Contains(a.unimplemented, line) {
			return
		}
		if a.plan.Verbose {
			a.say("not implemented: %s", line)
		}
		if len(a.unimplemented) < maxUnimplemented {
			a.unimplemented = append(a.unimplemented, line)
		}
	}
}

// close explains a run that ended with status, or was cut short by failure, and
// writes the report. It returns the error that ends the run.
func (a *account) close(status int, failure error) error {
	var lines []string
	if a.plan.container != nil {
		lines = a.concludeContainer(status, failure != nil)
	} else {
		lines = slices.Concat(a.audit(status, failure != nil), a.explain(status))
	}
	if failure == nil {
		for _, line := range lines {
			a.say("%s", line)
		}
	} else if len(lines) > 0 { // The advice comes last, after the failure itself.
		for i, line := range lines {
			lines[i] = printable.Line(line)
		}
		failure = fmt.Errorf("%w\nmanx: %s", failure, strings.Join(lines, "\nmanx: "))
	}
	if a.reportFile == nil {
		return failure
	}
	if err := errors.Join(a.reports.WriteJSON(a.reportFile), a.reportFile.Close()); err != nil {
		return errors.Join(failure, fmt.Errorf("--report %w", fileError(a.plan.ReportFile, err)))
	}
	return failure
}

func (a *account) audit(status int, cutShort bool) []string {
	switch {
	case !a.plan.Policy.Audit:
		return nil
	case a.plan.NXOff:
		return []string{"audit: no rule applies under --nx=off, so nothing was checked"}
	default:
		return a.reports.Audit(status, cutShort)
	}
}

func (a *account) circumstances(status int) report.Circumstances {
	return report.Circumstances{
		Status: status, MoreMemory: a.plan.moreMemory(),
		NeededToLoad: func(path string) policy.Allowance { return check.Allowance(a.plan.Root, path) },
	}
}

// explain says what may have made the run, or a process of it, fail.
func (a *account) explain(status int) []string {
	p := a.plan
	if status == StatusSignalBase+int(syscall.SIGPIPE) { // Its reader had heard enough.
		return nil
	}
	causes := a.reports.Causes(a.circumstances(status))
	if status != 0 {
		for _, failure := range a.reports.Failures() {
			causes = append(causes, p.causesOf(failure)...)
		}
		if len(causes) == 0 && len(p.withheld) > 0 {
			causes = append(causes, report.Cause{What: fmt.Sprintf(
				"the program did not get descriptor %d: only %d pipes, files, terminals or connected sockets can be passed on", p.withheld[0], hostlink.MaxExtras)})
		}
		if len(causes) == 0 && len(a.unimplemented) > 0 {
			causes = append(causes, report.Cause{
				What: "the program made calls that Manx does not implement: " + strings.Join(a.unimplemented, ", "),
			})
		}
	}
	if status == StatusNotFound {
		causes = append(causes, p.causesOfNotFound()...)
	}
	return report.Explain(causes, p.commandLine())
}

// causesOfNotFound names what the guest lacks. The dynamic linker or a shell has
// said that it found no file, but cannot know why.
func (p *plan) causesOfNotFound() []report.Cause {
	if p.program.interpreter != "" {
		for _, library := range check.Libraries(p.Root, p.program.path) {
			if _, err := p.statInGuest(library); err == nil {
				continue
			}
			cause := report.Cause{
				Evidence: report.Strong, What: fmt.Sprintf("%s: the library %s is not in the guest", p.Args[0], library),
				Advice: []string{p.remedy()},
			}
			if filepath.IsAbs(library) && isPlain(library) {
				cause.Remedy.Flags = []string{"--rodir", filepath.Dir(library)}
			}
			return []report.Cause{cause}
		}
	}
	// The usual case is a wrapper of pyenv's, rbenv's or the like.
	if p.isScript && p.shownAlone {
		return []report.Cause{{
			Evidence: report.Possible,
			What:     p.config.Program + " is a script, and the guest sees no files near it; share those that it needs with --rodir",
		}}
	}
	return nil
}
