// Package check_test shows that `manx check` predicts what `manx run` does.
package check_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/host/check"
	"github.com/manx-os/manx/internal/host/elfwrite"
	"github.com/manx-os/manx/internal/host/paxtest/asm"
	"github.com/manx-os/manx/test/internal/harness"
)

// finished is the status of a program that has run to its end.
const finished = 7

// Statuses of programs that have not.
const (
	cannotRun    = 126
	linkerFailed = 127
	segfault     = 128 + 11
)

// A pair is a program and a library that it needs.
type pair struct {
	program, library elfwrite.File
	// runsStack makes the program execute its stack before it ends.
	runsStack bool
	damage    func(program []byte) []byte
}

func (p *pair) write(t *testing.T, machine loader.Machine) string {
	t.Helper()
	code := asm.New(machine, elfwrite.TextAddress)
	if p.runsStack {
		function := code.ReturnFunction(0)
		code.Reserve(16)
		code.Load(asm.Var(0), code.Embed(function[:]))
		code.Store(asm.Stack(0), asm.Var(0))
		code.SyncCode(asm.Stack(0))
		code.Call(asm.Var(0), asm.Stack(0))
	}
	code.Syscall(asm.Var(0), asm.ExitGroup, asm.Const(finished))
	p.program.Text = append(code.Bytes(), make([]byte, 512-len(code.Bytes()))...)
	p.library.Text = p.program.Text
	program := p.program.Bytes()
	if p.damage != nil {
		program = p.damage(program)
	}
	folder := t.TempDir()
	for name, data := range map[string][]byte{"program": program, "libown.so": p.library.Bytes()} {
		if err := os.WriteFile(filepath.Join(folder, name), data, 0o700); err != nil {
			t.Fatal(err)
		}
	}
	return folder
}

var (
	execStack   = []loader.Rights{elfwrite.ExecutableStack}
	textPointer = []elfwrite.Pointer{{At: elfwrite.TextAddress + 504}}
)

// A fault is a change to a sound pair, what check finds, and how run then ends.
type fault struct {
	name   string
	change func(*pair)
	rule   check.Rule
	object string
	status int
}

// One case for each rule that makes a file not ok. The long tests have the rest.
func TestCheckPredictsRun(t *testing.T) {
	predict(t, []fault{
		{"executable stack", func(p *pair) { p.program.Stacks, p.runsStack = execStack, true }, check.ExecStack, "program", segfault},
		{"W+X segment", func(p *pair) { p.program.WritableText = true }, check.WXSegment, "program", cannotRun},
		{"library with text relocations", func(p *pair) { p.library.Pointers = textPointer }, check.TextRel, "libown.so", linkerFailed},
		{"truncated", func(p *pair) { p.damage = func(b []byte) []byte { return b[:len(b)-100] } }, check.Malformed, "program", cannotRun},
	})
}

func interpreter(t *testing.T, a harness.Arch) string {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(a.Sysroot(), "lib*", "ld-linux-"+strings.ReplaceAll(strings.Split(a.Triplet, "-")[0], "_", "-")+".so.*"))
	if len(paths) == 0 {
		t.Fatalf("no ld.so in %s", a.Sysroot())
	}
	return "/" + strings.TrimPrefix(strings.TrimPrefix(paths[0], a.Sysroot()), "/")
}

func predict(t *testing.T, cases []fault) {
	t.Helper()
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		for _, c := range cases {
			t.Run(c.name, func(t *testing.T) {
				base := elfwrite.File{Machine: loader.Machine(a.Machine), Stacks: []loader.Rights{elfwrite.DataStack}}
				p := pair{program: base, library: base}
				p.program.Interpreter, p.program.Needed, p.program.Runpath = interpreter(t, a), []string{"libown.so", "libc.so.6"}, "$ORIGIN"
				c.change(&p)
				folder := p.write(t, base.Machine)
				finding := checkOne(t, a, folder+"/program")
				if finding.Rule != c.rule || !strings.HasSuffix(finding.Object, c.object) {
					t.Fatalf("check found %+v, want %q in %s", finding, c.rule, c.object)
				}

				args := []string{"--rodir", folder, folder + "/program"}
				if result := a.Run(t, args...); result.Status != c.status {
					t.Errorf("want status %d; got %v", c.status, result)
				} else if finding.Allow != "" {
					result.ExpectError(t, c.status, "--allow "+finding.Allow, c.object)
					a.Run(t, slices.Concat([]string{"--allow", finding.Allow}, args)...).Expect(t, finished, "")
				}
			})
		}
	})
}

// checkAsJSON runs manx check, and holds its status to its report.
func checkAsJSON(t *testing.T, args ...string) check.Report {
	t.Helper()
	result := harness.Manx(t, append([]string{"check", "--format", "json"}, args...)...)
	var report check.Report
	if err := json.Unmarshal([]byte(result.Stdout), &report); err != nil || len(report.Files) == 0 || result.Status != report.Status() {
		t.Fatalf("%v\n%v", err, result)
	}
	return report
}

// checkOne returns the only finding for a file, or none.
func checkOne(t *testing.T, a harness.Arch, path string) check.Finding {
	t.Helper()
	files := checkAsJSON(t, "--root", a.Sysroot(), path).Files
	finding := append(files[0].Findings, check.Finding{})[0]
	if len(files) != 1 || len(files[0].Findings) > 1 || files[0].OK != finding.Rule.IsNote() {
		t.Fatalf("%+v", files)
	}
	return finding
}

func TestUnreadablePath(t *testing.T) {
	harness.Manx(t, "check", "/no/such\x1b[2J").ExpectError(t, 2, `/no/such\x1b[2J: no such file`)
}

func TestNamesInAFileStayText(t *testing.T) {
	const name = "lib\x1b[2J\u009b\u202e.so"
	file := elfwrite.File{Machine: loader.AMD64, Text: make([]byte, 16), Needed: []string{name}}
	path := harness.WriteFile(t, name, string(file.Bytes()), 0o644)
	for format, want := range map[string]string{"table": `lib\x1b[2J\u009b\u202e.so`, "json": `lib\u001b[2J\u009b\u202e.so`} {
		r := harness.Manx(t, "check", "--format", format, path)
		if r.Status != 0 || !strings.Contains(r.Stdout, want) || strings.ContainsAny(r.Stdout, "\x1b\u009b\u202e") {
			t.Errorf("%s: %v", format, r)
		}
	}
}
