package unwind

import (
	"bytes"
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/loader"
)

// library compiles a library with one function, and returns that function too.
func library(t testing.TB, linkerFlag string) ([]byte, elf.Symbol) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "lib.so")
	cmd := exec.CommandContext(t.Context(), "gcc", "-O2", "-shared", "-fPIC", "-nostdlib", "-Wl,-z,noseparate-code,"+linkerFlag, "-o", path, "-xc", "-")
	cmd.Stdin = bytes.NewBufferString("int g(char *); int f(void) { char b[200]; return g(b) + 1; }")
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	contents, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	f, err := elf.NewFile(bytes.NewReader(contents))
	if err != nil {
		t.Fatal(err)
	}
	symbols, err := f.DynamicSymbols()
	for _, s := range symbols {
		if s.Name == "f" {
			return contents, s
		}
	}
	t.Fatal("no symbol f", err)
	return nil, elf.Symbol{}
}

func open(contents []byte) *Image {
	var f loader.File
	if f.ReadHeader(contents, uint64(len(contents))) != loader.OK || f.RunsOn(loader.Native) != loader.OK ||
		f.ReadSegments(f.HeaderTable.Of(contents)) != loader.OK {
		return nil
	}
	return NewImage("lib.so", bytes.NewReader(contents), &f)
}

// indexFlags link with .eh_frame_hdr, and without it, as for a static program.
var indexFlags = []string{"--eh-frame-hdr", "--no-eh-frame-hdr"}

func TestRulesFollowTheFunction(t *testing.T) {
	for _, flag := range indexFlags {
		t.Run(flag, func(t *testing.T) { checkRules(t, flag) })
	}
}

func checkRules(t *testing.T, linkerFlag string) {
	contents, f := library(t, linkerFlag)
	image, want := open(contents), entryRule
	want.known = true
	if got := image.ruleAt(f.Value); got != want {
		t.Errorf("at the entry: got %+v, want %+v", got, want)
	}
	if got := image.ruleAt(f.Value + f.Size/2); !got.known || !got.returnSaved || got.frameOffset < 200 {
		t.Errorf("in the body: got %+v", got)
	}
	if got := image.ruleAt(f.Value + f.Size); got.known {
		t.Errorf("past the end: got %+v", got)
	}
	if got := (Frame{image, f.Value + f.Size}).Symbol(); got != "f" {
		t.Errorf("the symbol is %q", got)
	}
}

// loop is a space that is all one file, and whose stack leads back to one place.
type loop struct {
	image *Image
	pc    uint64
}

func (l loop) Word(abi.Address) (uint64, bool)    { return l.pc, true }
func (l loop) Code(a abi.Address) (*Image, int64) { return l.image, int64(a) }

func FuzzWalk(f *testing.F) {
	for _, flag := range indexFlags {
		contents, function := library(f, flag)
		f.Add(contents, function.Value+function.Size/2)
	}
	f.Fuzz(func(t *testing.T, contents []byte, pc uint64) {
		image := open(contents)
		if image == nil {
			return
		}
		for frame := range Walk(loop{image, pc}, &abi.Registers{PC: abi.Address(pc)}) {
			if len(frame.Symbol()) > 256 {
				t.Error("a symbol of unbounded length")
			}
		}
	})
}
