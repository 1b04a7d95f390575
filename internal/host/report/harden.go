package report

import (
	"cmp"

	"github.com/manx-os/manx/internal/common/policy"
)

// adviseOnDefence says how to mend a program that broke the rule of a defence, and what to leave out otherwise.
func adviseOnDefence(r *policy.Report) string {
	without := "leave " + r.Rule.Defence().String() + " out of --harden"
	switch r.Rule {
	case policy.ReadCode:
		return "if " + culprit(r) + " keeps data in its code segment, link it with -Wl,-z,separate-code, " +
			"and keep the tables of its assembly in .rodata; or " + without
	case policy.StackPivot:
		return "if " + cmp.Or(r.From.Object, r.Program) + " runs coroutines, it has to map their stacks with MAP_STACK; or " + without
	case policy.BadBranch:
		return "if " + culprit(r) + " has assembly, that has to keep the rules of -mbranch-protection=standard; or " + without
	default:
		return "if the program has to do that, " + without
	}
}
