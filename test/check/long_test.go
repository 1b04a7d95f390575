//go:build long

package check_test

import (
	"slices"
	"testing"

	"github.com/manx-os/manx/internal/host/check"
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
