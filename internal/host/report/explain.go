package report

import (
	"cmp"
	"slices"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/common/printable"
)

// Evidence says how strongly the facts tie a Cause to a run's failure.
type Evidence uint8

// The degrees of evidence, weakest first.
const (
	// Remote is a setback of a process that is not known to have failed.
	Remote Evidence = iota
	// Possible is one of a process that failed, but of a kind that programs usually survive.
	Possible
	// Likely is any other setback of a process that failed.
	Likely
	// Strong is a kill, or a setback that this program is known not to survive.
	Strong
)

// A Cause is one thing that may have made a run fail.
type Cause struct {
	Evidence Evidence
	// Moment decides between causes of equal evidence: the later one is nearer to the failure.
	Moment policy.Moment
	// What says what happened, and Advice what to do about it. Each string is a line.
	What   string
	Advice []string
	Remedy Remedy
	// IsRefusal marks a broken rule, which the user is told of even if it is not the best cause.
	IsRefusal bool
}

// A Remedy is a change to the command line that removes a Cause. It may be empty.
type Remedy struct {
	// Flags are further flags of `manx run`.
	Flags []string
	// Shell is a shell command that has to run first.
	Shell string
}

// A CommandLine is a `manx run` as the user typed it.
type CommandLine struct {
	// Manx holds the words before the program, and Program the rest.
	Manx, Program []string
}

// with spells the command line that has a remedy applied. Its flags come last,
// so that they override the user's own.
func (c CommandLine) with(r Remedy) string {
	end := len(c.Manx)
	if end > 0 && c.Manx[end-1] == "--" {
		end--
	}
	text := printable.Command(slices.Concat(c.Manx[:end], r.Flags, c.Manx[end:], c.Program))
	if r.Shell != "" {
		return r.Shell + " && " + text
	}
	return text
}

// maxOthers bounds the refusals, and the further causes, that follow the best cause.
const maxOthers = 2

// Explain ranks the causes of a failure, and returns the lines that tell the user:
// the best cause with its advice, the others that matter, and the command to try next.
func Explain(causes []Cause, typed CommandLine) []string {
	if len(causes) == 0 {
		return nil
	}
	causes = slices.SortedStableFunc(slices.Values(causes), func(a, b Cause) int {
		return cmp.Or(cmp.Compare(b.Evidence, a.Evidence), cmp.Compare(b.Moment, a.Moment))
	})
	best := causes[0]
	lines := append([]string{best.What}, best.Advice...)
	remedy := Remedy{Flags: slices.Clone(best.Remedy.Flags), Shell: best.Remedy.Shell}

	told := []Cause{best}
	var refusals, others int
	for _, c := range causes[1:] {
		switch {
		case slices.ContainsFunc(told, c.repeats):
			continue
		case c.IsRefusal && refusals < maxOthers:
			refusals++
		case !c.IsRefusal && others < maxOthers && c.Evidence >= max(best.Evidence, Likely):
			others++
		default:
			continue
		}
		told = append(told, c)
		line := "also: " + c.What
		if len(c.Advice) > 0 {
			line += "; " + c.Advice[0]
		}
		lines = append(lines, line)
		// What a process met after a refusal may be only its way of failing.
		if c.IsRefusal && c.Evidence >= Likely {
			remedy.Flags = append(remedy.Flags, c.Remedy.Flags...)
		}
	}
	if len(remedy.Flags) > 0 || remedy.Shell != "" {
		lines = append(lines, "try: "+typed.with(remedy))
	}
	return lines
}

// repeats reports whether c would tell the user nothing that an earlier cause has not.
func (c Cause) repeats(earlier Cause) bool {
	return c.What == earlier.What || len(c.Remedy.Flags) > 0 && slices.Equal(c.Remedy.Flags, earlier.Remedy.Flags)
}
