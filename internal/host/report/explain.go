package report

import (
	"cmp"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/common/printable"
)

// WriteAudit lists what only --audit let through, and reports whether there was any.
func (c *Collector) WriteAudit(w io.Writer) (listed bool) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	var all policy.Allowance
	for _, r := range c.ordered {
		if r.Audited {
			all, listed = all|r.Allow, true
			say(w, fmt.Sprintf("audit: %s %s: %s; needs --allow %s", subject(r), r.Rule.Summary(), details(r), r.Allow))
		}
	}
	if listed {
		say(w, "audit: the run needs at most --allow "+all.String())
	}
	return listed
}

// Explain tells the user, in a few lines, why a program failed after a refusal or
// died executing data. status is that of the run.
func (c *Collector) Explain(w io.Writer, status int) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for _, text := range c.failure(status) {
		say(w, text)
	}
}

func say(w io.Writer, text string) {
	_, _ = fmt.Fprintln(w, "manx:", printable.Line(text)) // There is nobody else to tell.
}

// failure explains the first process that failed after breaking a rule.
func (c *Collector) failure(status int) []string {
	const cannotRun = 126
	blamed := func(r *policy.Report) bool {
		switch {
		case r.Action == policy.Allowed:
			return false
		case isStartWithoutStack(r):
			return false // it matters only if the program then executes its stack
		case r.Action == policy.Refused && strings.HasPrefix(path.Base(r.From.Object), "libpcre"):
			return false // it always falls back, and grep's status 1 only means "no match"
		}
		return r.Failed || status == cannotRun && r.Call == "execve"
	}
	at := slices.IndexFunc(c.ordered, blamed)
	if at < 0 {
		return nil
	}
	first := c.ordered[at]
	// A program may fall back from a refusal, and then die of something else.
	death := slices.IndexFunc(c.ordered, func(r *policy.Report) bool {
		return blamed(r) && r.Action == policy.Killed && r.Program == first.Program
	})
	if death >= 0 && (death == at || c.ordered[death].Allow != policy.None) {
		return explainDeath(c.ordered[death])
	}
	lines := []string{fmt.Sprintf("%s %s, and was refused: %s", subject(first), first.Rule.Summary(), details(first))}
	if death >= 0 {
		lines = append(lines, explainDeath(c.ordered[death])[0])
	}
	return append(lines, remedy(first))
}

func isStartWithoutStack(r *policy.Report) bool {
	return r.Rule == policy.ExecStack && r.Call == "execve"
}

func explainDeath(r *policy.Report) []string {
	what := r.Rule.Summary()
	if r.Rule == policy.ExecData {
		what = "tried to execute " + regionName(r.Region)
	}
	return []string{fmt.Sprintf("%s %s, and was killed: %s", r.Program, what, details(r)), remedy(r)}
}

func regionName(region string) string {
	switch region {
	case "[stack]":
		return "code on the stack"
	case "[thread stack]":
		return "code on a thread's stack"
	case "[heap]":
		return "data on the heap"
	case "[anonymous]":
		return "data in anonymous memory"
	}
	return "data in " + region
}

// subject names the program, and the file at fault if that is another.
func subject(r *policy.Report) string {
	switch {
	case r.Culprit == "" || r.Culprit == r.Program:
		return r.Program
	case r.Rule == policy.WrittenFile || r.Rule == policy.TwoViews:
		return r.Program + ", for " + r.Culprit + ","
	case r.Call == "execve":
		return r.Culprit + ", started by " + r.Program + ","
	}
	return r.Culprit + ", loaded by " + r.Program + ","
}

// details gives the rule, the call and the caller.
func details(r *policy.Report) string {
	text := "rule " + string(r.Rule)
	switch {
	case r.Call == "":
		text += ", at " + hex(r.Address)
	case r.Rule == policy.WrittenFile && r.Culprit == "":
		text += ", in " + r.Call + " of " + r.Region
	default:
		text += ", in " + r.Call
	}
	if r.From.Object != "" {
		text += ", called from " + r.From.Object + "+" + hex(r.From.Offset)
	}
	if r.From.Symbol != "" {
		text += " (" + r.From.Symbol + ")"
	}
	if r.Count > 1 {
		text += fmt.Sprintf(", %d times", r.Count)
	}
	return text
}

// remedy says how to mend the program, if that is known, and what would allow it.
func remedy(r *policy.Report) string {
	if r.Allow == policy.None {
		return "no allowance permits that: the program never asked for the memory to be executable"
	}
	allow := "run with --allow " + r.Allow.String()
	switch r.Rule {
	case policy.ExecStack:
		return "link " + culprit(r) + " with -Wl,-z,noexecstack; or, if it does execute its stack, " + allow
	case policy.TextRelocation:
		return "compile " + culprit(r) + " with -fPIC, or " + allow
	case policy.WXSegment:
		return "link " + culprit(r) + " with code and data in separate segments (unpack it, if it is packed), or " + allow
	case policy.ExecData:
		return "a nested function whose address is taken does that; to permit it, " + allow
	default:
		return "to permit it, " + allow
	}
}

func culprit(r *policy.Report) string { return cmp.Or(r.Culprit, r.Program) }
