package kernel

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// checkModel has spin explore every state of the shoot-down's model, and returns its report.
func checkModel(t *testing.T, optimise string, defines ...string) string {
	t.Helper()
	model, in := must(filepath.Abs("testdata/shootdown.pml"))(t), harness.Options{Dir: t.TempDir()}
	var r harness.Result
	for _, command := range [][]string{
		append(append([]string{"spin"}, defines...), "-a", model),
		{"gcc", optimise, "-DSAFETY", "-DBFS", "-DMEMLIM=1000", "-o", "pan", "pan.c"},
		{filepath.Join(in.Dir, "pan"), "-w22"},
	} {
		if r = in.Exec(t, command[0], command[1:]...); r.Status != 0 {
			t.Fatalf("%s: %v", command[0], r)
		}
	}
	return r.Stdout
}

func TestTheShootDownsModelHolds(t *testing.T) {
	t.Parallel()
	report := checkModel(t, "-O1")
	// The one state that is never reached is the end of the processors' endless loop.
	if !strings.Contains(report, "errors: 0\n") || !strings.Contains(report, "(1 of ") || strings.Contains(report, "not completed") {
		t.Fatal(report)
	}
}

// The control.
func TestTheModelFailsWithoutTheWait(t *testing.T) {
	t.Parallel()
	if report := checkModel(t, "-O0", "-DNO_WAIT"); !strings.Contains(report, "assertion violated never_both") {
		t.Fatal(report)
	}
}
