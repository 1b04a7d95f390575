package report

import (
	"cmp"
	"fmt"

	"github.com/manx-os/manx/internal/common/policy"
)

// describe says in one line who broke which rule, and what came of it.
func describe(r *policy.Report) string {
	who, what := subject(r), r.Rule.Summary()
	if r.Rule == policy.ExecData {
		what = "tried to execute " + regionName(r.Region)
	}
	if r.Action == policy.Killed {
		return fmt.Sprintf("%s %s, and was killed: %s", who, what, details(r))
	}
	return fmt.Sprintf("%s %s, and was refused: %s", who, what, details(r))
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
	case r.Rule == policy.WrittenFile || r.Rule == policy.TwoViews || r.Rule.Defence() != 0:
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
	case r.Rule == policy.OutOfMemory:
	case r.Target != "" && r.Call == "":
		text += ", " + r.Target + " at " + hex(r.Address)
	case r.Target != "":
		text += ", in " + r.Call + " of " + r.Target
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

func culprit(r *policy.Report) string { return cmp.Or(r.Culprit, r.Program) }
