package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/common/policy"
)

// Circumstances are what the advice on a broken rule needs to know of the run.
type Circumstances struct {
	Status int
	// MoreMemory is the remedy for a guest that is too small.
	MoreMemory Remedy
	// NeededToLoad, unless nil, returns what an ELF file of the guest's needs in order to be loaded.
	NeededToLoad func(path string) policy.Allowance
}

// Causes returns the broken rules that may explain how a run ended. If it
// succeeded, these are only those of processes that did not.
func (c *Collector) Causes(run Circumstances) []Cause {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	var causes []Cause
	for _, related := range c.groupRefusals(run.Status) {
		cause := run.causeOf(related)
		// The guest has announced a kill for memory already.
		if run.Status != 0 || cause.Evidence > Remote && related.reports[0].Rule != policy.OutOfMemory {
			causes = append(causes, cause)
		}
	}
	return causes
}

// A refusalGroup holds reports that one remedy answers, in the order in which they came.
type refusalGroup struct {
	evidence Evidence
	reports  []*policy.Report
}

// groupRefusals puts together what one program was refused for want of allowances:
// it may have tried one way after another, or need several. Any other rule stands alone.
func (c *Collector) groupRefusals(status int) []refusalGroup {
	var groups []refusalGroup
	for _, r := range c.ordered {
		if r.Action == policy.Allowed || isStartWithoutStack(r) || c.isAnswerOfGrep(r) {
			continue
		}
		evidence := c.evidenceOf(r, status)
		at := slices.IndexFunc(groups, func(g refusalGroup) bool { return g.belongsWith(r, evidence) })
		if at < 0 {
			at, groups = len(groups), append(groups, refusalGroup{})
		}
		groups[at].evidence = max(groups[at].evidence, evidence)
		groups[at].reports = append(groups[at].reports, r)
	}
	return groups
}

// belongsWith reports whether the remedy for g answers r too. A program that goes
// on as if it had been granted code dies of executing data, so that is part of its story.
func (g refusalGroup) belongsWith(r *policy.Report, evidence Evidence) bool {
	first := g.reports[0]
	return first.Allow != policy.None && (r.Allow != policy.None || r.Rule == policy.ExecData) &&
		first.Program == r.Program && min(g.evidence, Likely) == min(evidence, Likely)
}

// isStartWithoutStack reports whether r is a program's header that asks for an
// executable stack, or on 32-bit ARM for executable data. That matters only if the
// program then executes it.
func isStartWithoutStack(r *policy.Report) bool {
	return (r.Rule == policy.ExecStack || r.Rule == policy.ReadImpliesX) && r.Call == "execve"
}

// isAnswerOfGrep reports whether r is the refused JIT of a search that found no
// match. Its status 1 is an answer, and not a failure.
func (c *Collector) isAnswerOfGrep(r *policy.Report) bool {
	failure := c.failureOf(r.Program)
	return usuallyFallsBack(r) && isGrep(r.Program) && failure != nil && failure.Status == 1
}

func (c *Collector) evidenceOf(r *policy.Report, status int) Evidence {
	failure := c.failureOf(r.Program)
	switch {
	case r.Rule == policy.OutOfMemory, status == hostlink.StatusCannotRun && r.Call == "execve":
		return Strong
	case !r.Failed:
		return Remote
	case usuallyFallsBack(r):
		return Possible
	case r.Action == policy.Killed, failure != nil && failure.Signal != 0, generatorOf(r) != nil:
		return Strong
	default:
		return Likely
	}
}

func (run Circumstances) causeOf(g refusalGroup) Cause {
	cause := Cause{Evidence: g.evidence, IsRefusal: true}
	told, needs, sequel := g.reports[0], policy.None, ""
	for _, r := range g.reports {
		cause.Moment, needs = max(cause.Moment, r.Moment), needs|run.needs(r)
		switch {
		case r.Action != policy.Killed || told.Action == policy.Killed:
		case r.Allow != policy.None:
			told = r
		default:
			sequel = "; it then tried to execute " + regionName(r.Region) + ", and was killed"
		}
	}
	cause.What = describe(told) + sequel
	var advice string
	if needs == policy.None {
		advice, cause.Remedy = run.adviseWithoutAllowance(told)
	} else {
		advice, cause.Remedy = adviseAllowance(told, needs), Remedy{Flags: []string{"--allow", needs.String()}}
	}
	if g.evidence == Remote {
		advice = "that may have done no harm; " + advice
	}
	cause.Advice = append([]string{advice}, adviseSwitch(told)...)
	return cause
}

// needs returns the allowances with which r's program is expected to get past r.
func (run Circumstances) needs(r *policy.Report) policy.Allowance {
	if r.Allow == policy.None {
		return policy.None
	}
	needs := r.Allow | r.Foreseen
	if known := generatorOf(r); known != nil {
		needs |= known.needs
	}
	if r.Rule == policy.TextRelocation && run.NeededToLoad != nil {
		needs |= run.NeededToLoad(culprit(r))
	}
	return needs
}

// adviseAllowance says how to mend the program, if that is known, and what would allow it.
func adviseAllowance(r *policy.Report, needs policy.Allowance) string {
	allow := "run with --allow " + needs.String()
	switch r.Rule {
	case policy.ExecStack:
		return "link " + culprit(r) + " with -Wl,-z,noexecstack; or, if it does execute its stack, " + allow
	case policy.TextRelocation:
		return "compile " + culprit(r) + " with -fPIC, or " + allow
	case policy.WXSegment:
		return "link " + culprit(r) + " with code and data in separate segments (unpack it, if it is packed), or " + allow
	case policy.ExecData:
		if !strings.HasSuffix(r.Region, "stack]") {
			return "it has no PT_GNU_STACK header, and Linux makes all data of such a 32-bit program executable; to do the same, " + allow
		}
		return "a nested function whose address is taken does that; to permit it, " + allow
	default:
		return "to permit it, " + allow
	}
}

func (run Circumstances) adviseWithoutAllowance(r *policy.Report) (string, Remedy) {
	switch r.Rule {
	case policy.ExecData:
		return "no allowance permits that: the program never asked for the memory to be executable", Remedy{}
	case policy.Vsyscall:
		return "Manx has no code at a fixed address; link the program with glibc 2.14 or later, which uses the vDSO", Remedy{}
	case policy.NotEmulated:
		return "no allowance permits that: the program has to use this architecture's own system calls, and getauxval for its features", Remedy{}
	case policy.FixedLayout:
		return "for a fixed layout, run with --aslr=off", Remedy{Flags: []string{"--aslr=off"}}
	case policy.OutOfMemory:
		return AdviseMemory(run.MoreMemory), run.MoreMemory
	case policy.Network:
		return fmt.Sprintf("to permit it, run with --net %s", r.Target), Remedy{Flags: []string{"--net", r.Target}}
	default:
		if r.Rule.Defence() != 0 {
			return adviseOnDefence(r), Remedy{}
		}
		return "no allowance permits that", Remedy{}
	}
}

// AdviseMemory words the remedy for a guest that is too small.
func AdviseMemory(more Remedy) string {
	if len(more.Flags) == 0 {
		return "the guest has all the memory that it can have"
	}
	return "give the guest more with --memory"
}
