package check_test

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/host/check"
	"github.com/manx-os/manx/test/internal/harness"
)

func TestAdviceKnowsOfTrampolines(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		const evidence = "builds trampolines"
		if f := checkOne(t, a, a.C(t, "testdata/nested.c")); !strings.Contains(f.Detail, evidence) || !strings.Contains(f.Fix, "do not just link") {
			t.Errorf("with a nested function: %+v", f)
		}
		f := checkOne(t, a, a.C(t, "testdata/caller.c", "testdata/library.c", "-Wl,-z,execstack"))
		if f.Rule != check.ExecStack || strings.Contains(f.Detail, evidence) || !strings.Contains(f.Fix, "trampolines") {
			t.Errorf("without one: %+v", f)
		}
	})
}

// What a library needs depends on the linker that loads it. In each case the
// program runs with the allowance that check names, and not without.
func TestCheckKnowsWhatEachLinkerDoes(t *testing.T) {
	a := harness.Host()
	for _, c := range []struct {
		compiler, flags string
		rule            check.Rule
		allow           string
	}{
		{"musl-gcc", "-Wl,-z,execstack", check.IgnoredStackHeader, ""},
		{"musl-gcc", "-DTEXTREL", check.TextRel, "wx"},
		{"gcc", "-DTEXTREL -DIFUNC", check.TextRel, "wx"},
	} {
		t.Run(c.compiler+" "+c.flags, func(t *testing.T) {
			folder := t.TempDir()
			program := filepath.Join(folder, "program")
			for _, args := range [][]string{
				append(strings.Fields(c.flags), "-shared", "-fPIC", "-Wl,-z,notext", "testdata/library.c", "-o", folder+"/libown.so"),
				{"-pie", "-fPIE", "testdata/caller.c", "-L" + folder, "-lown", "-Wl,-rpath,$ORIGIN", "-o", program},
			} {
				if r := (harness.Options{}).Exec(t, c.compiler, args...); r.Status != 0 {
					t.Fatal(r)
				}
			}
			if f := checkOne(t, a, program); f.Rule != c.rule || f.Allow != c.allow {
				t.Fatalf("check found %+v, want %s and %q", f, c.rule, c.allow)
			}
			args := []string{"--rodir", folder, program}
			if c.allow != "" {
				if r := a.Run(t, slices.Concat([]string{"--allow", "flip"}, args)...); r.Status == finished {
					t.Errorf("flip is enough: %v", r)
				}
				args = slices.Concat([]string{"--allow", c.allow}, args)
			}
			a.Run(t, args...).Expect(t, finished, "")
		})
	}
}

// A filter names its library by another tag than DT_NEEDED, and the host's
// linker shows that it loads it.
func TestFiltersAreFollowed(t *testing.T) {
	a := harness.Host()
	faulty := a.C(t, "testdata/library.c", "-shared", "-fPIC", "-Wl,-z,execstack")
	for _, flag := range []string{"--filter", "--auxiliary"} {
		filter := a.C(t, "testdata/library.c", "-shared", "-fPIC", "-Wl,"+flag+","+faulty)
		program := a.C(t, "testdata/caller.c", filter)
		listed := harness.Options{Env: []string{"LD_TRACE_LOADED_OBJECTS=1"}}.Exec(t, program)
		if f := checkOne(t, a, program); f.Object != faulty || !strings.Contains(listed.Stdout+listed.Stderr, faulty) {
			t.Errorf("%s: check found %+v; ld.so says %v", flag, f, listed)
		}
	}
}
