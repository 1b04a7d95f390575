package stubgen

import (
	"bytes"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const repository = "../../.."

func TestStubsAreCurrent(t *testing.T) {
	folders := map[string]bool{}
	err := filepath.WalkDir(repository, func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, outputSuffix) {
			folders[filepath.Dir(path)] = true
		}
		return err
	})
	if err != nil || !folders[filepath.Join(repository, "proto")] {
		t.Fatalf("found stubs in %v: %v", folders, err)
	}
	for folder := range folders {
		outputs, err := Generate(folder)
		if err != nil {
			t.Error(err)
		}
		for path, want := range outputs {
			if got, _ := os.ReadFile(path); !bytes.Equal(got, want) {
				t.Errorf("%s is out of date: run go generate in its folder", path)
			}
		}
	}
}

// newModule makes a user's module with one file, and moves into it.
func newModule(t *testing.T, source string) {
	t.Helper()
	root, err := filepath.Abs(repository)
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir(t.TempDir())
	write(t, "go.mod", "module example.com/proto\ngo 1.26.0\nrequire github.com/manx-os/manx v0.0.0\n"+
		"replace github.com/manx-os/manx => \""+root+"\"\n")
	write(t, "mine.go", source)
}

func write(t *testing.T, name, text string) {
	t.Helper()
	if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

// The package has the name of Manx's own, and its variables those of the stubs'.
const awkward = `package proto

//go:generate go run github.com/manx-os/manx/cmd/manx-stubs

import (
	"io/fs"

	kernel "github.com/manx-os/manx/abi"
	manx "github.com/manx-os/manx/proto"
)

type (
	name   string
	blob   []byte
	handle = kernel.Cap
	record struct {
		_     int
		mode  fs.FileMode
		names [2]name
		next  plainClient
	}
)

//manx:protocol
type plain interface {
	Unnamed(int, bool, blob) (float32, blob, error)
	Clash(c, m, in, out, status, err, abi, proto, fs, uint64, record int8) (window, parcel record, r kernel.Status)
	//manx:deferred
	Pages(r *manx.Request, token handle, pages kernel.Flexpage) (kernel.Flexpage, manx.LogClient, error)
}

var _ = plainClient{Cap: 1}.Clash
`

func TestUserModuleCompiles(t *testing.T) {
	newModule(t, awkward)
	write(t, "gone"+outputSuffix, outputHeader+"package proto\nvar _ = gone\n")
	for _, step := range []string{"generate", "vet"} {
		if output, err := exec.CommandContext(t.Context(), "go", step).CombinedOutput(); err != nil {
			t.Fatalf("go %s: %v\n%s", step, err, output)
		}
	}
}

func TestAwkwardNamesCompileInC(t *testing.T) {
	newModule(t, awkward)
	if err := WriteC(".", "."); err != nil {
		t.Fatal(err)
	}
	write(t, "user.c", `#include "mine_stubs.h"`)
	if output, err := exec.CommandContext(t.Context(), "gcc", "-Wall", "-Wextra", "-Werror", "-fsyntax-only", "user.c").CombinedOutput(); err != nil {
		t.Fatalf("gcc: %v\n%s", err, output)
	}
}

func TestHandWrittenFileIsKept(t *testing.T) {
	newModule(t, "package p\n//manx:protocol\ntype P interface{ M() error }\n")
	write(t, "mine"+outputSuffix, "package p\n")
	if err := Write("."); err == nil || !strings.Contains(err.Error(), "was not written by manx-stubs") {
		t.Errorf("Write = %v", err)
	}
}

func TestStubsWithCRLFAreReplaced(t *testing.T) {
	newModule(t, "package p\r\n//manx:protocol\r\ntype P interface{ M() error }\r\n")
	write(t, "mine"+outputSuffix, strings.ReplaceAll(outputHeader+"package p\n", "\n", "\r\n"))
	err := Write(".")
	if stubs, _ := os.ReadFile("mine" + outputSuffix); err != nil || !bytes.Contains(stubs, []byte("func DispatchP(")) {
		t.Errorf("%v\n%s", err, stubs)
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	newModule(t, "")
	const marked = "//manx:protocol\ntype P "
	for source, want := range map[string]string{
		"type P interface{ M() error }":                       "no interface in . is marked //manx:protocol",
		"//manx:protocol 0\ntype P interface{ M() error }":    `"0" is not a number from 1`,
		marked + "struct{}":                                   "mine.go:3:6: P must be an interface",
		marked + "interface{ error }":                         "P embeds an interface",
		marked + "interface{ M() int }":                       "P.M: the last result must be an error or an abi.Status",
		marked + "interface{ M(p *int) error }":               "P.M: parameter p: type *int cannot travel",
		marked + "interface{ M() (map[int]int, error) }":      "P.M: result result1: type map[int]int cannot travel",
		marked + "interface{ M(s struct{ B []byte }) error }": ".B is a []byte within another type",
		marked + "interface{ M(a [99]int) error }":            "an array holds more than 64 values",
		marked + "interface{ M(a [5]PClient) error }":         "more than 4 capabilities",
		marked + "interface{ M(a ...int) error }":             "cannot be variadic",
		marked + "interface{ Timeout() error }":               "every client has a member of that name",
		marked + "interface{ M(x Missing) error }":            "mine.go:3:23: undefined: Missing",
	} {
		write(t, "mine.go", "package p\n"+source+"\n")
		if _, err := Generate("."); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngives %v, want %q", source, err, want)
		}
	}
}
