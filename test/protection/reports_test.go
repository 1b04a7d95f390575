package protection

import (
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// A reportLine is a line of --report.
type reportLine struct {
	Version, PID, Count                  int
	Rule, Action, Program, Call, Address string
	Region, Culprit, Allow               string
	From                                 struct{ Object, Offset, Symbol string }
}

// reported runs `manx run --report`.
func reported(t *testing.T, a harness.Arch, args ...string) (harness.Result, []reportLine) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "report")
	result := a.Run(t, append([]string{"--report", path}, args...)...)
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err, result)
	}
	var lines []reportLine
	for decoder := json.NewDecoder(strings.NewReader(string(text))); ; {
		var line reportLine
		if err := decoder.Decode(&line); errors.Is(err, io.EOF) {
			return result, lines
		} else if err != nil || line.Version != 1 {
			t.Fatalf("%v in %s", err, text)
		}
		lines = append(lines, line)
	}
}

// find returns the first line with a rule and an action.
func find(t *testing.T, lines []reportLine, rule, action string) reportLine {
	t.Helper()
	at := slices.IndexFunc(lines, func(l reportLine) bool { return l.Rule == rule && l.Action == action })
	if at < 0 {
		t.Fatalf("nothing was %s under %s: %+v", action, rule, lines)
	}
	return lines[at]
}

func TestAFloodOfRefusalsIsOneLine(t *testing.T) {
	harness.EachKind(t, func(t *testing.T, a harness.Arch) {
		program := a.C(t, "testdata/jit.c", "-O2")
		result, lines := reported(t, a, program, "5000")
		result.ExpectError(t, 1, "wx-mapping", "(allocate_code)", "5000 times", "--allow wx")
		got := find(t, lines, "wx-mapping", "refused")
		if len(lines) != 1 || got.Count != 5000 || got.Call != "mmap" || got.Program != program || got.From.Object != program ||
			got.Allow != "wx" || got.Region != "[anonymous]" || strings.Count(result.Stderr, "\n") != 3 {
			t.Errorf("got %+v, and %s", lines, result)
		}
	})
}

func TestAuditNamesTheCallerInAStaticProgram(t *testing.T) {
	harness.EachKind(t, func(t *testing.T, a harness.Arch) {
		result, lines := reported(t, a, "--audit", a.C(t, "testdata/jit.c", "-static"), "1")
		result.ExpectError(t, 0, "audit", "--allow wx")
		if got := find(t, lines, "wx-mapping", "allowed"); got.From.Symbol != "allocate_code" {
			t.Errorf("got %+v", got)
		}
	})
}

// The allowance of one program passes neither to what it starts, nor to another
// program under its name.
func TestAllowanceForOneProgram(t *testing.T) {
	harness.EachKind(t, func(t *testing.T, a harness.Arch) {
		trusted, other, starter := a.C(t, "testdata/jit.c"), a.C(t, "testdata/jit.c"), a.C(t, "testdata/starter.c")
		result := a.Run(t, "--rodir", filepath.Dir(trusted)+":/trusted", "--rodir", filepath.Dir(other)+":/other",
			"--allow", "wx@/trusted/jit", "--allow", "wx@"+starter, starter, "/trusted/jit", "/other/jit", "/other/jit")
		if result.Stdout != "0\n1\n1\n" {
			t.Error(result)
		}
	})
}
