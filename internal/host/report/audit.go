package report

import (
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/common/policy"
)

// Audit returns the lines that end a run under --audit: what only the audit let
// through, what it could not, and how far that can be trusted. A run that was
// cutShort was ended by its time-out, or by a failure of Manx's.
func (c *Collector) Audit(status int, cutShort bool) []string {
	findings, conclusion := c.audit(status, cutShort)
	return append(findings, conclusion...)
}

func (c *Collector) audit(status int, cutShort bool) (findings, conclusion []string) {
	var lines []string
	c.mutex.Lock()
	defer c.mutex.Unlock()
	var all policy.Allowance
	var switches []string
	for _, r := range c.byAsker() {
		switch {
		case r.Audited:
			all |= r.Allow
			lines = append(lines, describeAudited(r))
			if advice := adviseSwitch(r); advice != nil && !slices.Contains(switches, advice[0]) {
				switches = append(switches, advice...)
			}
		case r.Rule == policy.Network:
			lines = append(lines, "even so, "+describe(r)+"; needs --net "+r.Target)
		case r.Action != policy.Allowed:
			lines = append(lines, "even so, "+describe(r))
		}
	}
	found := len(lines)
	clean := found == 0
	lines = append(lines, switches...)

	doubt := c.doubtAboutAudit(status, cutShort)
	switch {
	case doubt != "":
		lines = append(lines, "incomplete, since "+doubt)
	case status != 0:
		lines = append(lines, fmt.Sprintf("incomplete if status %d means that the program did not run to its end", status))
		if clean {
			lines[0] += "; it broke no rule so far"
		}
	case clean:
		lines = append(lines, "nothing would have been refused")
	}
	switch {
	case all == policy.None:
	case doubt == "" && status == 0:
		lines = append(lines, "the run needs at most --allow "+all.String())
	default:
		lines = append(lines, "so far, the run needs at most --allow "+all.String())
	}
	for i := range lines {
		lines[i] = "audit: " + lines[i]
	}
	return lines[:found], lines[found:]
}

func describeAudited(r *policy.Report) string {
	if defence := r.Rule.Defence(); defence != 0 {
		return fmt.Sprintf("%s %s: %s; --harden %s would stop that", subject(r), r.Rule.Summary(), details(r), defence)
	}
	return fmt.Sprintf("%s %s: %s; needs --allow %s", subject(r), r.Rule.Summary(), details(r), r.Allow)
}

// An asker is what the reports of one file and rule have in common.
type asker struct {
	kind
	allow   policy.Allowance
	audited bool
}

func askerOf(r *policy.Report) asker {
	k := asker{kindOf(r), r.Allow, r.Audited}
	k.from = policy.Site{Object: r.From.Object}
	return k
}

// byAsker returns the reports with those of one file and rule counted together,
// under the first place that asked. A JIT asks from dozens.
func (c *Collector) byAsker() (merged []*policy.Report) {
	first := map[asker]*policy.Report{}
	for _, r := range c.ordered {
		k := askerOf(r)
		if first[k] != nil {
			first[k].Count = addCounts(first[k].Count, r.Count)
			continue
		}
		first[k] = new(*r)
		merged = append(merged, first[k])
	}
	return merged
}

// doubtAboutAudit says why some of the run's code cannot have run, if it knows.
func (c *Collector) doubtAboutAudit(status int, cutShort bool) string {
	killed := slices.IndexFunc(c.ordered, func(r *policy.Report) bool { return r.Rule == policy.OutOfMemory })
	switch {
	case cutShort:
		return "the program did not run to its end"
	case killed >= 0:
		return c.ordered[killed].Program + " was killed for want of memory before its end"
	case c.stoppedEarly != nil && c.stoppedEarly.Signal != 0:
		return fmt.Sprintf("%s was killed by %s before its end", c.stoppedEarly.Program, unix.SignalName(c.stoppedEarly.Signal))
	case c.stoppedEarly != nil, saysNotStarted(status):
		return "a program could not be started, or lacked a library"
	case status > hostlink.StatusSignalBase && unix.SignalName(unix.Signal(status-hostlink.StatusSignalBase)) != "":
		return "a signal stopped the program before its end"
	default:
		return ""
	}
}

// stoppedEarly reports whether a process crashed, or could not start a program.
func stoppedEarly(f *policy.Failure) bool { return f.Signal != 0 || saysNotStarted(int(f.Status)) }

// saysNotStarted reports whether shells and dynamic linkers use status for a program that could not start.
func saysNotStarted(status int) bool {
	return status == hostlink.StatusCannotRun || status == hostlink.StatusNotFound
}
