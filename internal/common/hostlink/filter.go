package hostlink

import (
	"slices"
	"syscall"
)

// A Filter is a container's seccomp profile. It goes by the names of calls, and so
// serves every kind of program. The zero value lets all through.
type Filter struct {
	Otherwise Outcome
	Rules     []FilterRule
}

// An Outcome is what a Filter does with a call.
type Outcome struct {
	Action FilterAction
	Errno  syscall.Errno // for FilterFail
}

// FilterAction is a kind of Outcome. Of two rules that match, the larger wins.
type FilterAction uint8

// The actions.
const (
	FilterAllow FilterAction = iota
	FilterFail
	FilterKillThread
	FilterKillProcess
)

// A FilterRule decides the calls of some names whose arguments meet all its conditions.
type FilterRule struct {
	Names      []string
	Conditions []Condition
	Outcome    Outcome
}

// A Condition compares the bits of an argument that are in Mask with Value.
type Condition struct {
	Argument    uint8
	Mask, Value uint64
	// Below, Equal and Above say for which results it holds.
	Below, Equal, Above bool
}

// RulesFor returns the rules about the call of a name.
func (f *Filter) RulesFor(name string) (rules []*FilterRule) {
	for i := range f.Rules {
		if slices.Contains(f.Rules[i].Names, name) {
			rules = append(rules, &f.Rules[i])
		}
	}
	return rules
}

// Judge returns the outcome of a call, given the rules about it.
func (f *Filter) Judge(rules []*FilterRule, args *[6]uint64) Outcome {
	outcome, matched := f.Otherwise, false
	for _, r := range rules {
		if r.matches(args) && (!matched || r.Outcome.Action > outcome.Action) {
			outcome, matched = r.Outcome, true
		}
	}
	return outcome
}

func (r *FilterRule) matches(args *[6]uint64) bool {
	for _, c := range r.Conditions {
		value := args[c.Argument] & c.Mask
		if value < c.Value && !c.Below || value == c.Value && !c.Equal || value > c.Value && !c.Above {
			return false
		}
	}
	return true
}

// Fields implements Record.
func (f *Filter) Fields(c *Coder) {
	f.Otherwise.Fields(c)
	List(c, &f.Rules, func(r *FilterRule, c *Coder) {
		c.Texts(&r.Names)
		List(c, &r.Conditions, (*Condition).Fields)
		r.Outcome.Fields(c)
	})
}

// Fields implements Record.
func (o *Outcome) Fields(c *Coder) { Number(c, &o.Action); Number(c, &o.Errno) }

// Fields implements Record.
func (r *Condition) Fields(c *Coder) {
	Number(c, &r.Argument)
	Number(c, &r.Mask)
	Number(c, &r.Value)
	for _, holds := range [...]*bool{&r.Below, &r.Equal, &r.Above} {
		c.Bool(holds)
	}
}
