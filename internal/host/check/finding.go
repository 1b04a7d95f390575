package check

import (
	"slices"

	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/common/policy"
)

// A Rule names a kind of finding.
type Rule string

// The rules that make a file not ok.
const (
	ExecStack = Rule(policy.ExecStack)
	WXSegment = Rule(policy.WXSegment)
	TextRel   = Rule(policy.TextRelocation)

	Malformed Rule = "malformed"
)

// The notes, which do not.
const (
	NoStackHeader   Rule = "no-stack-header"
	FixedAddress    Rule = "fixed-address"
	Packed          Rule = "packed"
	MissingLibrary  Rule = "missing-library"
	UnsupportedArch Rule = "unsupported-arch"
)

// IsNote reports whether a file can be ok in spite of the rule.
func (r Rule) IsNote() bool {
	return r != ExecStack && r != WXSegment && r != TextRel && r != Malformed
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

// A role is the reason why an object is loaded.
type role int

const (
	checkedFile role = iota
	neededLibrary
	interpreter // nobody reads its stack header
)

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
	add(as != interpreter && o.Stack == loader.StackExecutable, Finding{
		Rule: ExecStack, Detail: "asks for an executable stack", Allow: allowance(policy.Stack),
		Fix: "link with -Wl,-z,noexecstack, and give each assembly file a .note.GNU-stack section",
	})
	add(o.WritableCode, Finding{
		Rule: WXSegment, Detail: "has a segment that is writable and executable", Allow: allowance(policy.Segment),
		Fix: "keep code and data in separate sections and segments: drop -N, and link with -Wl,--warn-rwx-segments to find the cause",
	})
	add(o.textRelocations, Finding{
		Rule: TextRel, Detail: "has text relocations, so its code is written to when it loads", Allow: allowance(policy.Relocating),
		Fix: "compile with -fPIC, and link with -Wl,-z,text to find the cause",
	})
	add(as != interpreter && o.Stack == loader.StackUnstated, Finding{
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
		Fix: "build it for amd64 or arm64",
	}
}

func missing(name string) Finding {
	return Finding{
		Rule: MissingLibrary, Object: name, Detail: "is needed but was not found, so it was not checked",
		Fix: "install it, or name the system that holds it with --root",
	}
}
