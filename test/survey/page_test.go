//go:build long

package survey

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// A program is a stanza of testdata/programs.txt.
type program struct {
	group, name, packages string
	run                   string
	ownSwitch, switched   string
	// user, unless zero, is who runs a program that refuses to be root.
	user uint32
}

func (p program) flags() []string {
	flags := []string{"--cwd", "/tmp"}
	if p.user != 0 {
		flags = append(flags, "--user", strconv.Itoa(int(p.user)))
	}
	return flags
}

func readPrograms(t *testing.T) (programs []program) {
	t.Helper()
	text, err := os.ReadFile("testdata/programs.txt")
	if err != nil {
		t.Fatal(err)
	}
	var group string
	for stanza := range strings.SplitSeq(string(text), "\n\n") {
		fields := map[string]string{}
		for line := range strings.Lines(stanza) {
			key, value, _ := strings.Cut(strings.TrimSpace(line), ": ")
			fields[key] = value
		}
		if group = cmp.Or(fields["group"], group); fields["name"] == "" {
			continue
		}
		user, err := strconv.ParseUint(cmp.Or(fields["user"], "0"), 10, 32)
		if err != nil {
			t.Fatal(err)
		}
		programs = append(programs, program{
			group: group, name: fields["name"], packages: fields["packages"], run: fields["run"],
			ownSwitch: fields["switch"], switched: fields["switched"], user: uint32(user),
		})
	}
	return programs
}

// fileName returns the name of the first of some paths that is not empty, without a library's version.
func fileName(paths ...string) string {
	name := filepath.Base(cmp.Or(paths...))
	if stem, _, isLibrary := strings.Cut(name, ".so."); isLibrary {
		return stem + ".so"
	}
	return name
}

const introduction = `# Programs under W^X

What %d everyday jobs need in order to give the same output under ` + "`manx run`" + ` as on the host: %d need
nothing, and %d an [allowance](allowances.md). They ran on %s, on %s.
[programs.txt](../test/survey/testdata/programs.txt) has each command. Another job for the same program may
need more; ` + "`manx run --audit`" + ` tells.

| Column | Meaning |
|---|---|
| Under W^X | ` + "`runs`" + `: it asks for nothing. ` + "`falls back`" + `: it is refused, and does without. ` + "`fails`" + `: it needs an allowance. |
| Who asks | The files that ` + "`--audit`" + ` names. |
| Allowance | The narrowest that gives the host's output, found by trying each. |
| Its own switch | Gives the host's output with no allowance. Manx's advice names it. |
| Hardened | With that allowance and [` + "`--harden " + hardening + "`" + `](harden.md): ` + "`runs`" + `, or each defence that it offends, and the file that does. |

This page is written by ` + "`go test -tags long ./test/survey -update`" + `.
`

func writePage(t *testing.T, programs []program, findings []*finding) {
	t.Helper()
	var tables strings.Builder
	failing := 0
	for i, p := range programs {
		if i == 0 || p.group != programs[i-1].group {
			fmt.Fprintf(&tables, "\n## %s\n\n| Program | Version | Under W^X | Who asks | Allowance | Its own switch | Hardened |\n|---|---|---|---|---|---|---|\n", p.group)
		}
		f, verdict := findings[i], "runs"
		if f.needs != "" {
			verdict, failing = "**fails**", failing+1
		} else if len(f.askers) > 0 {
			verdict = "falls back"
		}
		fmt.Fprintf(&tables, "| %s | %s | %s | %s | %s | %s | %s |\n", p.name, version(t, p), verdict, code(f.askers...), code(f.needs),
			code(p.ownSwitch), cmp.Or(code(f.breaks...), "runs"))
	}
	system := harness.Options{}.Exec(t, "sh", "-c", `. /etc/os-release && printf %s "$PRETTY_NAME"`).Stdout
	page := fmt.Sprintf(introduction, len(programs), len(programs)-failing, failing, system, harness.Host().Name) + tables.String()
	if err := os.WriteFile(filepath.Join(harness.Root(t), "docs/programs.md"), []byte(page), 0o644); err != nil {
		t.Fatal(err)
	}
}

// version returns the upstream version of a program's first package.
func version(t *testing.T, p program) string {
	t.Helper()
	full := harness.Options{}.Exec(t, "dpkg-query", "-Wf", "${Version}", strings.Fields(p.packages)[0]).Stdout
	full = full[strings.IndexByte(full, ':')+1:]
	return full[:strings.IndexAny(full+"-", "-+~")]
}

func code(words ...string) string {
	if len(words) == 0 || words[0] == "" {
		return ""
	}
	return "`" + strings.Join(words, "`, `") + "`"
}
