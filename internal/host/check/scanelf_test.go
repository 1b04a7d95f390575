package check

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/host/elfwrite"
)

// traits are what both tools say of a file by itself.
type traits struct{ execStack, noStackHeader, textRel bool }

// scanelf returns the outside tool's view of each program and library under a folder.
func scanelf(t testing.TB, folder string) map[string]traits {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), "scanelf", "--recursive", "--symlink", "--nobanner", "--nocolor", "--format", "%o|%e|%t|%F", folder).Output()
	if err != nil {
		t.Fatalf("scanelf (package pax-utils): %v", err)
	}
	files := map[string]traits{}
	for line := range strings.Lines(string(out)) {
		fields := strings.SplitN(strings.TrimSuffix(line, "\n"), "|", 4)
		if len(fields) == 4 && (fields[0] == "ET_EXEC" || fields[0] == "ET_DYN") {
			stack := fields[1][:3]
			files[fields[3]] = traits{stack[2] == 'X', stack == "---", strings.Contains(fields[2], "TEXTREL")}
		}
	}
	return files
}

func compareWithScanelf(t *testing.T, folder string) {
	t.Helper()
	theirs, report := scanelf(t, folder), Run(Options{}, folder)
	flagged := 0
	for _, file := range report.Files {
		has := map[Rule]bool{}
		for _, f := range file.Findings {
			has[f.Rule] = has[f.Rule] || f.Chain == nil
		}
		ours := traits{has[ExecStack], has[NoStackHeader], has[TextRel]}
		want, seen := theirs[file.Path]
		delete(theirs, file.Path)
		switch {
		case has[Malformed], has[UnsupportedArch] && strings.HasSuffix(file.Findings[0].Detail, firmwareDetail):
			t.Logf("%s: %s", file.Path, file.Findings[0].Detail)
		case !seen || ours != want:
			t.Errorf("%s: we say %+v; scanelf says %+v (listed: %t)", file.Path, ours, want, seen)
		case ours != traits{}:
			flagged++
		}
	}
	for name := range theirs {
		if len(Run(Options{}, name).PassedOver) == 0 || !strings.Contains(name, "debug") {
			t.Errorf("%s: only scanelf lists it", name)
		}
	}
	if len(report.Files) == 0 {
		t.Error("no files were compared")
	}
	t.Logf("%d files, %d with a finding of their own", len(report.Files), flagged)
}

// A healthy system has few faulty files, so some are made.
func TestAgreesWithScanelf(t *testing.T) {
	files := tree{}
	for name, encoding := range map[string]loader.Encoding{"64": {}, "32": {Is32Bit: true}, "big": {BigEndian: true}} {
		files["good"+name] = file(spec{Encoding: encoding})
		files["stack"+name] = file(spec{Encoding: encoding, Stacks: execStack})
		files["none"+name] = file(spec{Encoding: encoding, Stacks: []loader.Rights{}})
		files["textrel"+name] = file(spec{Encoding: encoding, Pointers: []elfwrite.Pointer{{At: elfwrite.TextAddress}}})
	}
	compareWithScanelf(t, files.write(t))
	compareWithScanelf(t, "/usr/bin")
}

// The two are given the same folder, and ours follows libraries as well.
func BenchmarkUsr(b *testing.B) {
	scanelf(b, "/usr") // warm the page cache
	b.Run("check", func(b *testing.B) {
		for b.Loop() {
			Run(Options{}, "/usr")
		}
	})
	b.Run("details", func(b *testing.B) {
		for b.Loop() {
			Run(Options{Details: true}, "/usr")
		}
	})
	b.Run("scanelf", func(b *testing.B) {
		for b.Loop() {
			scanelf(b, "/usr")
		}
	})
}
