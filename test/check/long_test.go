//go:build long

package check_test

import (
	"slices"
	"testing"

	"github.com/manx-os/manx/internal/host/check"
	"github.com/manx-os/manx/test/internal/harness"
)

func TestCheckPredictsRunForEveryOtherFault(t *testing.T) {
	predict(t, []fault{
		{"sound", func(*pair) {}, "", "", finished},
		{"the last of two stack headers", func(p *pair) { p.program.Stacks = slices.Concat(execStack, p.program.Stacks) }, "", "", finished},
		{"no stack header", func(p *pair) { p.program.Stacks = nil }, check.NoStackHeader, "program", finished},
		{"text relocations", func(p *pair) { p.program.Pointers = textPointer }, check.TextRel, "program", linkerFailed},
		{"library with an executable stack", func(p *pair) { p.library.Stacks = execStack }, check.ExecStack, "libown.so", linkerFailed},
		{"library without a stack header", func(p *pair) { p.library.Stacks = nil }, check.NoStackHeader, "libown.so", finished},
		{"library with a W+X segment", func(p *pair) { p.library.WritableText = true }, check.WXSegment, "libown.so", linkerFailed},
		{"missing library", func(p *pair) { p.program.Needed[0] = "libgone.so" }, check.MissingLibrary, "libgone.so", linkerFailed},
		{"fixed address", func(p *pair) { p.program.Fixed = true }, check.FixedAddress, "program", finished},
		{"32-bit", func(p *pair) {
			p.program.Is32Bit, p.program.Interpreter, p.program.Needed = true, "", nil
		}, check.UnsupportedArch, "program", cannotRun},
	})
}

func TestDetailsAgreeWithReadelfOnTheWholeSystem(t *testing.T) {
	folders := []string{"/usr/bin", "/usr/lib"}
	compared := 0
	for _, file := range check.Run(check.Options{Details: true}, folders...).Files {
		if file.Details == nil {
			t.Logf("%s: %s", file.Path, file.Findings[0].Detail)
			continue
		}
		compared++
		if theirs := hardeningByReadelf(t, file.Path); *file.Details != theirs {
			t.Errorf("%s:\n  check %+v\nreadelf %+v", file.Path, *file.Details, theirs)
		}
	}
	if t.Logf("%d files", compared); compared == 0 {
		t.Error("no files were compared")
	}
	if err := validateSARIF(t, harness.Manx(t, append([]string{"check", "--details", "--format", "sarif"}, folders...)...).Stdout); err != nil {
		t.Error(err)
	}
}
