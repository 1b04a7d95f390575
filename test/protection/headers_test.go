package protection

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"os"
	"path/filepath"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

const segmentationFault = 128 + 11

// editHeaders rewrites the program headers of a file.
func editHeaders(t *testing.T, path string, edit func(*elf.Prog64)) string {
	t.Helper()
	contents, err := os.ReadFile(path)
	var header elf.Header64
	if err == nil {
		err = binary.Read(bytes.NewReader(contents), binary.LittleEndian, &header)
	}
	table := make([]elf.Prog64, header.Phnum)
	if err == nil {
		_, err = binary.Decode(contents[header.Phoff:], binary.LittleEndian, table)
	}
	for i := range table {
		edit(&table[i])
	}
	if err == nil {
		_, err = binary.Encode(contents[header.Phoff:], binary.LittleEndian, table)
	}
	if err == nil {
		err = os.WriteFile(path, contents, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func withoutStackHeader(p *elf.Prog64) {
	if elf.ProgType(p.Type) == elf.PT_GNU_STACK {
		p.Type = uint32(elf.PT_NULL)
	}
}

func withWritableCode(p *elf.Prog64) {
	if elf.ProgType(p.Type) == elf.PT_LOAD && elf.ProgFlag(p.Flags)&elf.PF_X != 0 {
		p.Flags |= uint32(elf.PF_W)
	}
}

// opening returns the arguments that run a program which opens a library. The
// library's folder, and those of any others, are shown at their own paths.
func opening(t *testing.T, a harness.Arch, libraries ...string) []string {
	t.Helper()
	return append(showing(libraries), a.C(t, "testdata/opener.c", "-pthread"), libraries[0])
}

// needing is opening for a program that has the library from its start.
func needing(t *testing.T, a harness.Arch, libraries ...string) []string {
	t.Helper()
	return append(showing(libraries), a.C(t, "testdata/opener.c", "-pthread", "-Wl,--no-as-needed,-z,noexecstack", libraries[0]), libraries[0])
}

func showing(libraries []string) (args []string) {
	for _, library := range libraries {
		args = append(args, "--rodir", filepath.Dir(library))
	}
	return args
}

// stackChangers returns the ways in which a library can ask for another stack, and the
// status if that fails. From glibc 2.41 on, dlopen itself refuses, and Manx is never asked.
func stackChangers(t *testing.T, a harness.Arch, libraries ...string) map[int][]string {
	t.Helper()
	ways := map[int][]string{127: needing(t, a, libraries...)}
	if a.Run(t, a.C(t, "testdata/oldglibc.c")).Status == 0 {
		ways[1] = opening(t, a, libraries...)
	}
	return ways
}

func allowing(what string, args []string) []string { return append([]string{"--allow", what}, args...) }

func TestNestedFunction(t *testing.T) {
	harness.EachKind(t, func(t *testing.T, a harness.Arch) {
		program := a.C(t, "testdata/nested.c", "-pthread", "-Wl,-z,execstack")
		result, lines := reported(t, a, program)
		result.ExpectError(t, segmentationFault, "code on the stack", "(apply)", "--allow wx")
		if got := find(t, lines, "exec-data", "killed"); got.Region != "[stack]" || got.Allow != "wx" {
			t.Errorf("got %+v", got)
		}
		a.Run(t, "--allow", "wx", program).Expect(t, 0, "42\n")
		a.Run(t, program, "without using the stack").Expect(t, 0, "")
	})
}

func TestMissingStackHeaderIsNotExecutable(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		program := editHeaders(t, a.C(t, "testdata/nested.c", "-pthread", "-Wl,-z,execstack"), withoutStackHeader)
		a.Run(t, "--allow", "wx", program).ExpectError(t, segmentationFault, "code on the stack")
		library := editHeaders(t, a.C(t, "testdata/answer.c", "-shared", "-fPIC"), withoutStackHeader)
		for _, args := range stackChangers(t, a, library) {
			a.Run(t, args...).Expect(t, 0, "")
		}
	})
}

func TestLastStackHeaderCounts(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		// The notes come before the stack header, and take the opposite rights.
		twoHeaders := func(last, first elf.ProgFlag) string {
			return editHeaders(t, a.C(t, "testdata/nested.c", "-pthread", "-Wl,-z,execstack"), func(p *elf.Prog64) {
				switch elf.ProgType(p.Type) {
				case elf.PT_NOTE:
					*p = elf.Prog64{Type: uint32(elf.PT_GNU_STACK), Flags: uint32(elf.PF_R | elf.PF_W | first)}
				case elf.PT_GNU_STACK:
					p.Flags = uint32(elf.PF_R | elf.PF_W | last)
				default:
				}
			})
		}
		a.Run(t, "--allow", "wx", twoHeaders(elf.PF_X, 0)).Expect(t, 0, "42\n")
		a.Run(t, "--allow", "wx", twoHeaders(0, elf.PF_X)).ExpectError(t, segmentationFault, "code on the stack")
	})
}

func TestLibraryThatAsksForAnExecutableStack(t *testing.T) {
	harness.EachKind(t, func(t *testing.T, a harness.Arch) {
		chain := []string{a.C(t, "testdata/bare.s", "-shared", "-Wl,-z,execstack")}
		for range 2 {
			chain = append([]string{a.C(t, "testdata/answer.c", "-shared", "-fPIC", "-Wl,--no-as-needed", chain[0])}, chain...)
		}
		for status, args := range stackChangers(t, a, chain...) {
			a.Run(t, args...).ExpectError(t, status, "link "+chain[2]+" with -Wl,-z,noexecstack", "--allow wx")
			a.Run(t, allowing("wx", args)...).Expect(t, 0, "")
		}
	})
}

func TestTextRelocations(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		library := a.C(t, "testdata/textrel.s", "-shared", "-Wl,-z,notext")
		args := opening(t, a, library)
		a.Run(t, args...).ExpectError(t, 1, library, "text relocations", "-fPIC", "--allow flip")
		a.Run(t, allowing("flip", args)...).Expect(t, 0, "")
	})
}

// A packed executable has such a segment, into which it unpacks itself.
func TestWritableCodeSegment(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		program := editHeaders(t, a.C(t, "testdata/jit.c"), withWritableCode)
		a.Run(t, program, "1").ExpectError(t, 126, program, "segment", "--allow wx")
		a.Run(t, "--allow", "wx", program, "1").Expect(t, 0, "")

		library := editHeaders(t, a.C(t, "testdata/answer.c", "-shared", "-fPIC"), withWritableCode)
		a.Run(t, opening(t, a, library)...).ExpectError(t, 1, library, "wx-segment")
	})
}
