// Package policy is the one place that decides whether memory of a Linux
// program may become code. Without an allowance, only the unmodified contents
// of a file that the guest has not written in this run may.
//
// The linux server describes what a program asks for in a [Request], and
// [Judge] names the [Rule] that it breaks. The host uses the same package to
// parse --allow and to explain a [Report]. Nothing here touches memory.
package policy

import (
	"errors"
	"strconv"
	"strings"
)

// Allowance is a set of exceptions to the rules.
type Allowance uint8

// The allowances. WX includes the other two.
const (
	// Flip permits memory that changes between writable and executable.
	Flip Allowance = 1 << iota
	// Written permits executing a file that the guest wrote in this run.
	Written
	both

	// WX permits memory that is writable and executable at once.
	WX = both | Flip | Written
	// None permits nothing.
	None Allowance = 0
)

// Has reports whether a includes all of wanted.
func (a Allowance) Has(wanted Allowance) bool { return a&wanted == wanted }

// String spells a as --allow does.
func (a Allowance) String() string {
	switch {
	case a.Has(WX):
		return "wx"
	case a.Has(Flip | Written):
		return "flip,written"
	case a.Has(Flip):
		return "flip"
	case a.Has(Written):
		return "written"
	}
	return ""
}

// ParseAllowance reads a comma-separated list of allowances.
func ParseAllowance(list string) (Allowance, error) {
	var all Allowance
	for name := range strings.SplitSeq(list, ",") {
		switch name {
		case "flip":
			all |= Flip
		case "written":
			all |= Written
		case "wx":
			all |= WX
		default:
			return None, errors.New("unknown allowance " + strconv.Quote(name) + ": use flip, written or wx")
		}
	}
	return all, nil
}

// A Grant gives allowances to one program, or to every program of the run.
type Grant struct {
	Allow Allowance
	// Program is the program's path in the guest, absolute and free of symbolic
	// links, or empty for every program. Nothing less exact is matched, because
	// a guest can give any file any other name.
	Program string
}

// ParseGrants reads the value of one --allow flag: WHAT[@PROGRAM], where WHAT
// is a comma-separated list. After a program, a comma starts another grant if
// an allowance follows it; otherwise it is part of the name. The programs come
// back as they were spelled, for the caller to resolve.
func ParseGrants(flag string) ([]Grant, error) {
	return parseForPrograms(flag, ParseAllowance, func(allow Allowance, program string) Grant { return Grant{allow, program} })
}

// AddGrants adds the value of one --allow flag.
func (c *Config) AddGrants(flag string) error {
	grants, err := ParseGrants(flag)
	c.Grants = append(c.Grants, grants...)
	return err
}

// parseForPrograms reads WHAT[@PROGRAM], as ParseGrants describes it.
func parseForPrograms[What, Entry any](flag string, parse func(string) (What, error), entry func(What, string) Entry) ([]Entry, error) {
	var entries []Entry
	for {
		list, program, named := strings.Cut(flag, "@")
		what, err := parse(list)
		if err != nil {
			return nil, err
		}
		program, rest := cutProgram(program, parse)
		if named && program == "" {
			return nil, errors.New("no program follows the @ in " + strconv.Quote(flag))
		}
		entries = append(entries, entry(what, program))
		if rest == "" {
			return entries, nil
		}
		flag = rest
	}
}

// cutProgram splits text at the first comma that a further entry follows.
func cutProgram[What any](text string, parse func(string) (What, error)) (program, rest string) {
	for i := range len(text) {
		if text[i] != ',' {
			continue
		}
		list, _, _ := strings.Cut(text[i+1:], "@")
		if _, err := parse(list); err == nil {
			return text[:i], text[i+1:]
		}
	}
	return text, ""
}

// Config is the policy of one run. It is fixed before the first program starts.
type Config struct {
	Grants  []Grant
	Demands []Demand
	// Audit lets everything through, and reports what would have been refused.
	Audit bool
}

// For returns the allowances of the program at path.
func (c *Config) For(path string) Allowance {
	var all Allowance
	for _, g := range c.Grants {
		if g.Program == "" || g.Program == path {
			all |= g.Allow
		}
	}
	return all
}

// NeedsMixed reports whether some program may have frames that are writable and
// executable at once. Unless it does, the system boots without that right.
func (c *Config) NeedsMixed() bool {
	for _, g := range c.Grants {
		if g.Allow.Has(WX) {
			return true
		}
	}
	return c.Audit
}
