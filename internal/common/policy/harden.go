package policy

import (
	"errors"
	"slices"
	"strconv"
	"strings"
)

// Hardening is a set of defences against the reuse of a program's own code.
type Hardening uint8

// The defences.
const (
	// Immutable fixes the code and RELRO of the program and its start-up libraries.
	Immutable Hardening = 1 << iota
	// ExecuteOnly keeps the code of ELF files from being read.
	ExecuteOnly
	// StackCheck kills a process that makes a system call from outside a stack.
	StackCheck
	// NoSpawn keeps a program from starting another.
	NoSpawn
	// Branches signs return addresses, and guards the branch targets of objects that are marked for it.
	Branches
	// WhateverWorks is "all": each of the others that the machine can enforce.
	WhateverWorks

	// EveryDefence is all of them by name.
	EveryDefence = WhateverWorks - 1
	// InHardware are those that only some processors can enforce.
	InHardware = ExecuteOnly | Branches
)

// CannotHarden starts the error for a defence that was asked for by name and cannot be enforced.
const CannotHarden = "cannot harden with "

// HardeningNames are the words of --harden, from the lowest bit up.
var HardeningNames = []string{"immutable", "xonly", "stack", "spawn", "branches", "all"}

// The rules of the defences.
const (
	ChangeImmutable Rule = "change-immutable"
	ReadCode        Rule = "read-code"
	StackPivot      Rule = "stack-pivot"
	Spawn           Rule = "spawn"
	BadBranch       Rule = "bad-branch"
)

// Defence returns the defence that r is the rule of, or 0.
func (r Rule) Defence() Hardening {
	if bit := slices.Index([]Rule{ChangeImmutable, ReadCode, StackPivot, Spawn, BadBranch}, r); bit >= 0 {
		return 1 << bit
	}
	return 0
}

// Has reports whether h includes any of wanted.
func (h Hardening) Has(wanted Hardening) bool { return h&wanted != 0 }

// Within returns the defences that h asks for, on a machine that can enforce some.
func (h Hardening) Within(enforceable Hardening) Hardening {
	if h.Has(WhateverWorks) {
		h = EveryDefence
	}
	return h & enforceable
}

// String spells h as --harden does.
func (h Hardening) String() string {
	var names []string
	for bit, name := range HardeningNames {
		if h.Has(1 << bit) {
			names = append(names, name)
		}
	}
	return strings.Join(names, ",")
}

// ParseHardening reads a comma-separated list of defences.
func ParseHardening(list string) (all Hardening, err error) {
	for name := range strings.SplitSeq(list, ",") {
		bit := slices.Index(HardeningNames, name)
		if bit < 0 {
			return 0, errors.New("unknown hardening " + strconv.Quote(name) + ": use " + strings.Join(HardeningNames, ", "))
		}
		all |= 1 << bit
	}
	return all, nil
}

// A Demand hardens one program, or every program of the run. Program is as in a Grant.
type Demand struct {
	Harden  Hardening
	Program string
}

// ParseDemands is ParseGrants for the value of one --harden flag.
func ParseDemands(flag string) ([]Demand, error) {
	return parseForPrograms(flag, ParseHardening, func(what Hardening, program string) Demand { return Demand{what, program} })
}

// AddDemands adds the value of one --harden flag.
func (c *Config) AddDemands(flag string) error {
	demands, err := ParseDemands(flag)
	c.Demands = append(c.Demands, demands...)
	return err
}

// HardeningFor returns what is asked for the program at path.
func (c *Config) HardeningFor(path string) (all Hardening) {
	for _, d := range c.Demands {
		if d.Program == "" || d.Program == path {
			all |= d.Harden
		}
	}
	return all
}

// Demanded returns what is asked for any program.
func (c *Config) Demanded() (all Hardening) {
	for _, d := range c.Demands {
		all |= d.Harden
	}
	return all
}
