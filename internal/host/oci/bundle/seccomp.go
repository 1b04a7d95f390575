package bundle

import (
	"fmt"
	"math"

	"github.com/opencontainers/runtime-spec/specs-go"
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

var filterActions = map[specs.LinuxSeccompAction]hostlink.FilterAction{
	specs.ActAllow: hostlink.FilterAllow, specs.ActLog: hostlink.FilterAllow, specs.ActErrno: hostlink.FilterFail,
	specs.ActKill: hostlink.FilterKillThread, specs.ActKillThread: hostlink.FilterKillThread, specs.ActKillProcess: hostlink.FilterKillProcess,
}

var filterOperators = map[specs.LinuxSeccompOperator]hostlink.Condition{
	specs.OpLessThan: {Below: true}, specs.OpLessEqual: {Below: true, Equal: true}, specs.OpEqualTo: {Equal: true},
	specs.OpGreaterEqual: {Equal: true, Above: true}, specs.OpGreaterThan: {Above: true}, specs.OpNotEqual: {Below: true, Above: true},
	specs.OpMaskedEqual: {Equal: true},
}

func (t *translation) filter() (err error) {
	profile, filter := t.spec.Linux.Seccomp, &t.Config.Container.Filter
	if profile == nil {
		return nil
	}
	if filter.Otherwise, err = outcomeOf(profile.DefaultAction, profile.DefaultErrnoRet); err != nil {
		return err
	}
	for _, call := range profile.Syscalls {
		rules, err := rulesOf(call)
		if err != nil {
			return err
		}
		if rules[0].Outcome != filter.Otherwise { // libseccomp takes no such rule, so it overrides no other.
			filter.Rules = append(filter.Rules, rules...)
		}
	}
	return nil
}

func outcomeOf(name specs.LinuxSeccompAction, errno *uint) (hostlink.Outcome, error) {
	const maxErrno = 4095
	switch action, known := filterActions[name]; {
	case !known:
		return hostlink.Outcome{}, cannotHonour(fmt.Sprintf("the seccomp action %q", name))
	case action != hostlink.FilterFail:
		return hostlink.Outcome{Action: action}, nil
	case errno == nil:
		return hostlink.Outcome{Action: action, Errno: unix.EPERM}, nil
	default:
		return hostlink.Outcome{Action: action, Errno: unix.Errno(min(*errno, maxErrno))}, nil
	}
}

// rulesOf returns at least one rule. As under runc, where two conditions are about the
// same argument, any one of them is enough.
func rulesOf(call specs.LinuxSyscall) (rules []hostlink.FilterRule, err error) {
	const arguments = 6
	whole := hostlink.FilterRule{Names: call.Names}
	if whole.Outcome, err = outcomeOf(call.Action, call.ErrnoRet); err != nil {
		return nil, err
	}
	compared := map[uint]bool{}
	for _, arg := range call.Args {
		c, known := filterOperators[arg.Op]
		if !known || arg.Index >= arguments {
			return nil, fmt.Errorf("linux.seccomp has an invalid condition: %q on argument %d", arg.Op, arg.Index)
		}
		if c.Argument, c.Mask, c.Value = uint8(arg.Index), math.MaxUint64, arg.Value; arg.Op == specs.OpMaskedEqual {
			c.Mask, c.Value = arg.Value, arg.ValueTwo&arg.Value
		}
		compared[arg.Index], whole.Conditions = true, append(whole.Conditions, c)
		rules = append(rules, hostlink.FilterRule{Names: call.Names, Conditions: []hostlink.Condition{c}, Outcome: whole.Outcome})
	}
	if len(compared) == len(call.Args) {
		return []hostlink.FilterRule{whole}, nil
	}
	return rules, nil
}
