package runner

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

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
	return a, nil
}

func (a *account) handlers() session.Handlers { return session.Handlers{Report: a.report, Log: a.log} }

func (a *account) say(format string, args ...any) {
	fmt.Fprintln(a.messages, "manx:", printable.Line(fmt.Sprintf(format, args...)))
}

func (a *account) report(record []byte) {
	r, err := policy.ParseReport(record)
	if err != nil {
		a.say("the guest sent a %v", err)
		return
	}
	a.reports.Add(r)
}

func (a *account) log(topic hostlink.Topic, line string) {
	switch topic {
	case hostlink.TopicNotice:
		a.say("%s", line)
	case hostlink.TopicVerbose, hostlink.TopicStrace:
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

// close explains a run that ended with status, and writes the report. A run that
// was cut short, by its time-out or by a failure of Manx's, proves less.
func (a *account) close(status int, cutShort bool) error {
	if a.plan.Policy.Audit {
		a.audit(cutShort)
	}
	a.reports.Explain(a.messages, status)
	if status != 0 && len(a.unimplemented) > 0 {
		a.say("the program made calls that Manx does not implement: %s", strings.Join(a.unimplemented, ", "))
	}
	if status == StatusNotFound {
		a.explainNotFound()
	}
	if a.reportFile == nil {
		return nil
	}
	if err := errors.Join(a.reports.WriteJSON(a.reportFile), a.reportFile.Close()); err != nil {
		return fmt.Errorf("--report %w", fileError(a.plan.ReportFile, err))
	}
	return nil
}

// audit gives a clean bill only to a program that ran to its end under the rules.
func (a *account) audit(cutShort bool) {
	switch listed := a.reports.WriteAudit(a.messages); {
	case a.plan.NXOff:
		a.say("audit: no rule applies under --nx=off, so nothing was checked")
	case cutShort:
		a.say("audit: incomplete, since the program did not run to its end")
	case !listed:
		a.say("audit: nothing would have been refused")
	}
}

// explainNotFound names what the guest lacks. The dynamic linker or a shell has
// said that it found no file, but cannot know why.
func (a *account) explainNotFound() {
	p := a.plan
	if p.program.interpreter != "" {
		for _, library := range check.Libraries(p.Root, p.program.path) {
			if _, err := p.statInGuest(library); err != nil {
				a.say("%s: the library %s is not in the guest; %s", p.Args[0], library, p.remedy())
				return
			}
		}
	}
	// The usual case is a wrapper of pyenv's, rbenv's or the like.
	if p.isScript && p.shownAlone {
		a.say("%s is a script, and the guest sees no files near it; share those that it needs with --rodir", p.config.Program)
	}
}
