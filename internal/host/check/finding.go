package check

import (
	"slices"

	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/host/target"
)

// A Rule names a kind of finding.
type Rule string

// The rules that make a file not ok.
const (
	ExecStack = Rule(policy.ExecStack)
	WXSegment = Rule(policy.WXSegment)
	TextRel   = Rule(policy.TextRelocation)

	Packed    Rule = "packed"
	Malformed Rule = "malformed"

	ReadCode = Rule(policy.ReadCode)
)

// The notes, which do not.
const (
	NoStackHeader      Rule = "no-stack-header"
	FixedAddress       Rule = "fixed-address"
	IgnoredStackHeader Rule = "ignored-stack"
	MissingLibrary     Rule = "missing-library"
	UnsupportedArch    Rule = "unsupported-arch"

	StackPivot       = Rule(policy.StackPivot)
	Spawn            = Rule(policy.Spawn)
	Unprotected Rule = "unprotected"
)

// A ruleEntry describes a rule.
type ruleEntry struct {
	name    Rule
	isFault bool
	summary string
}

var rules = []ruleEntry{
	{ExecStack, true, "A file asks for an executable stack."},
	{WXSegment, true, "A segment is writable and executable."},
	{TextRel, true, "Code is written to when it loads."},
	{Packed, true, "A packed file makes its own code when it starts."},
	{Malformed, true, "The loader refuses the file."},
	{NoStackHeader, false, "A file does not say whether it needs an executable stack."},
	{IgnoredStackHeader, false, "A library asks musl for an executable stack, in vain."},
	{FixedAddress, false, "A program's own code and data are not randomised."},
	{MissingLibrary, false, "A needed library was not found, and so not checked."},
	{UnsupportedArch, false, "The file is for a processor that Manx does not run on."},
	{ReadCode, true, "Under --harden xonly: a file keeps data in its code segment."},
	{StackPivot, false, "Under --harden stack: a file makes coroutines."},
	{Spawn, false, "Under --harden spawn: a file can start programs."},
	{Unprotected, false, "Under --harden: a file was built so that a defence covers less of it."},
}

// IsNote reports whether a file can be ok in spite of the rule.
func (r Rule) IsNote() bool {
	return !slices.ContainsFunc(rules, func(e ruleEntry) bool { return e.name == r && e.isFault })
}

// A Finding is something about a file, or about a library that it needs.
type Finding struct {
	Rule Rule `json:"rule"`
	// Object is the file at fault.
	Object string `json:"object"`
	// Chain leads from the checked file to Object, where the two differ.
	Chain  []string `json:"chain,omitempty"`
	Detail string   `json:"detail"`
	// Allow is the narrowest allowance that makes up for it, if one does.
	Allow string `json:"allow,omitempty"`
	Fix   string `json:"fix"`
}

// allowance asks the policy what a request for writable code needs.
func allowance(purpose policy.Purpose) string {
	return policy.Judge(policy.Request{Write: true, Execute: true, Origin: policy.PristineFile, Purpose: purpose}).Needs.String()
}

// findings returns what is wrong with the object itself, without naming it.
func (o *object) findings(as role) []Finding {
	if o.isFirmware() {
		return []Finding{o.unsupported(firmwareDetail)}
	}
	if o.problem != loader.OK {
		return []Finding{{Rule: Malformed, Detail: o.problem.Error(), Fix: "copy or build the file again"}}
	}
	var list []Finding
	add := func(applies bool, f Finding) {
		if applies {
			list = append(list, f)
		}
	}
	add(o.Stack == loader.StackExecutable, o.executableStack())
	add(o.WritableCode, Finding{
		Rule: WXSegment, Detail: "has a segment that is writable and executable", Allow: allowance(policy.Segment),
		Fix: "keep code and data in separate sections and segments: drop -N, and link with -Wl,--warn-rwx-segments to find the cause",
	})
	add(o.textRelocations, o.relocatedText())
	impliesExecute := o.Stack == loader.StackUnstated && as == checkedFile && o.arch() == target.ARM && o.isProgram()
	add(impliesExecute, Finding{
		Rule: NoStackHeader, Allow: policy.JudgeReadImpliesExecute().Needs.String(),
		Detail: "has no PT_GNU_STACK header, so Linux makes all of its data executable; Manx does not, which breaks it if it relies on that",
		Fix:    "link with -Wl,-z,noexecstack",
	})
	add(o.Stack == loader.StackUnstated && !impliesExecute, Finding{
		Rule: NoStackHeader, Detail: "has no PT_GNU_STACK header; the stack is not executable, but glibc may ask for one that is",
		Fix: "link with -Wl,-z,noexecstack",
	})
	add(o.packed, Finding{
		Rule: Packed, Detail: "is packed with UPX, and so makes its own code when it starts", Allow: policy.WX.String(),
		Fix: "unpack it with upx -d",
	})
	if as == checkedFile {
		add(!o.Movable, Finding{
			Rule: FixedAddress, Detail: "loads at a fixed address, so its own code and data are not randomised",
			Fix: "compile with -fPIE and link with -pie; for Go, build with -buildmode=pie",
		})
		add(o.arch() == nil, o.unsupported(""))
	}
	return list
}

// executableStack advises the linker's flag only with a warning: the flag takes
// the request away, and code that does run on the stack is then killed.
func (o *object) executableStack() Finding {
	const flag = "link with -Wl,-z,noexecstack"
	f := Finding{
		Rule: ExecStack, Detail: "asks for an executable stack", Allow: allowance(policy.Stack),
		Fix: flag + ", and give each assembly file a .note.GNU-stack section; " +
			"that breaks a program which runs trampolines for nested functions, as -Wtrampolines shows",
	}
	if o.buildsTrampolines {
		f.Detail += ", and builds trampolines on it"
		f.Fix = "take the address of no nested function (-Wtrampolines finds them); " +
			"do not just " + flag + ", or the first trampoline kills the program"
	}
	return f
}

func (o *object) relocatedText() Finding {
	f := Finding{
		Rule: TextRel, Detail: "has text relocations, so its code is written to when it loads", Allow: allowance(policy.Relocating),
		Fix: "compile with -fPIC, and link with -Wl,-z,text to find the cause",
	}
	if o.relocatesWhileRunning {
		f.Detail, f.Allow = f.Detail+", and an ifunc resolver runs meanwhile", allowance(policy.General)
	}
	return f
}

// without returns the findings that are under none of some rules.
func without(list []Finding, dropped ...Rule) []Finding {
	return slices.DeleteFunc(list, func(f Finding) bool { return slices.Contains(dropped, f.Rule) })
}

const firmwareDetail = "; it is not laid out in pages as a Linux program is, and was not checked further"

// isFirmware reports whether the object is for another processor, and breaks
// only rules of layout that need not hold there.
func (o *object) isFirmware() bool {
	layout := []loader.Problem{loader.BadSegmentAlignment, loader.BadSegmentAddress, loader.BadSegmentOrder, loader.BadEntry}
	return o.arch() == nil && slices.Contains(layout, o.problem)
}

func (o *object) unsupported(more string) Finding {
	return Finding{
		Rule: UnsupportedArch, Detail: "is for " + o.describeMachine() + ", which Manx does not run" + more,
		Fix: "build it for amd64, arm64 or arm",
	}
}

func missing(name string) Finding {
	return Finding{
		Rule: MissingLibrary, Object: name, Detail: "is needed but was not found, so it was not checked",
		Fix: "install it, or name the system that holds it with --root",
	}
}
