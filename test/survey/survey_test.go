//go:build long

package survey

import (
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/test/internal/harness"
)

var update = flag.Bool("update", false, "write docs/programs.md")

// allowances lists the sets of allowances, narrowest first.
var allowances = []string{"flip", "written", "flip,written", "wx"}

// A finding is what one program needs.
type finding struct {
	// askers are the files that the audit names.
	askers []string
	// needs is the narrowest allowance that gives the host's output, if one is needed.
	needs string
	// breaks lists the defences of hardening that the program offends, each with the file that does so.
	breaks []string
}

// hardening is what any program might survive: spawn would stop the shell that starts each.
const hardening = "immutable,xonly,stack"

func TestPrograms(t *testing.T) {
	programs := readPrograms(t)
	findings := make([]*finding, len(programs))
	t.Run("each", func(t *testing.T) {
		for i, p := range programs {
			t.Run(p.name, func(t *testing.T) {
				t.Parallel()
				onHost := p.onHost(t)
				if onHost.Status != 0 || onHost.Stdout == "" {
					t.Fatalf("on the host: %v", onHost)
				}
				findings[i] = examine(t, p, onHost)
				findings[i].breaks = examineHardened(t, p, onHost, findings[i].needs)
				t.Logf("%+v", *findings[i])
			})
		}
	})
	if *update && !t.Failed() {
		if slices.Contains(findings, nil) {
			t.Fatal("-update needs every program")
		}
		writePage(t, programs, findings)
	}
}

func alike(r, onHost harness.Result) bool { return r.Status == 0 && r.Stdout == onHost.Stdout }

func examine(t *testing.T, p program, onHost harness.Result) *finding {
	works := func(r harness.Result) bool { return alike(r, onHost) }

	reportFile := filepath.Join(t.TempDir(), "report")
	audit := p.onManx(t, p.run, "--audit", "--report", reportFile)
	if !works(audit) {
		t.Fatalf("under --audit: %v\non the host: %v", audit, onHost)
	}
	found := &finding{askers: askers(t, reportFile)}
	plain := p.onManx(t, p.run)
	switch {
	case works(plain) && strings.Contains(plain.Stderr, "manx:"):
		t.Errorf("a run that succeeded got a message: %v", plain)
		fallthrough
	case works(plain):
		if p.ownSwitch != "" {
			t.Errorf("it needs no switch")
		}
		return found
	case len(found.askers) == 0:
		t.Fatalf("the audit was clean, and yet: %v", plain)
	}

	at := slices.IndexFunc(allowances, func(allow string) bool { return works(p.onManx(t, p.run, "--allow", allow)) })
	if at < 0 {
		t.Fatalf("no allowance is enough: %v", plain)
	}
	found.needs = allowances[at]
	// A program that swallows the refusal and ends with 0 gives Manx no failure to explain.
	if plain.Status != 0 && !strings.Contains(lastLine(plain.Stderr), " --allow "+found.needs+" ") {
		t.Errorf("it needs %s, and was advised otherwise: %v", found.needs, plain)
	}
	if p.ownSwitch != "" {
		if switched := p.onManx(t, p.switched); !works(switched) {
			t.Errorf("with %s: %v", p.ownSwitch, switched)
		}
		if !strings.Contains(audit.Stderr, p.ownSwitch) || plain.Status != 0 && !strings.Contains(plain.Stderr, p.ownSwitch) {
			t.Errorf("the advice does not name %s: %v\n%v", p.ownSwitch, plain, audit)
		}
	}
	return found
}

// examineHardened returns the defences that p offends, when it has the allowance that it needs.
func examineHardened(t *testing.T, p program, onHost harness.Result, needs string) (breaks []string) {
	flags := []string{"--harden", hardening}
	if needs != "" {
		flags = append(flags, "--allow", needs)
	}
	reportFile := filepath.Join(t.TempDir(), "report")
	if audit := p.onManx(t, p.run, append(flags, "--audit", "--report", reportFile)...); !alike(audit, onHost) {
		t.Fatalf("hardened, under --audit: %v\non the host: %v", audit, onHost)
	}
	for _, r := range readReports(t, reportFile) {
		if defence := r.Rule.Defence(); defence != 0 {
			breaks = append(breaks, defence.String()+": "+fileName(r.Culprit, r.From.Object, r.Program))
		}
	}
	if len(breaks) == 0 { // Otherwise a job might wait for ever for a server that was killed.
		if hardened := p.onManx(t, p.run, flags...); !alike(hardened, onHost) {
			t.Errorf("the hardened audit was clean, and yet: %v", hardened)
		}
	}
	slices.Sort(breaks)
	return slices.Compact(breaks)
}

func lastLine(text string) string {
	text = strings.TrimSpace(text)
	return text[strings.LastIndexByte(text, '\n')+1:]
}

// environment is the same on both sides, whatever the user has installed elsewhere.
var environment = []string{"PATH=/usr/bin:/bin", "LANG=C.UTF-8", "LC_ALL=C.UTF-8", "TERM=dumb"}

const timeLimit = 10 * time.Minute

func (p program) onHost(t *testing.T) harness.Result {
	t.Helper()
	dir, err := os.MkdirTemp("", "survey") //nolint:usetesting // Another user cannot reach the test's own folder.
	if err != nil {
		t.Fatal(err)
	}
	defer os.RemoveAll(dir)
	cmd := harness.Options{Dir: dir, Limit: timeLimit}.Command(t, "/bin/sh", "-c", p.run)
	cmd.Env = append([]string{"HOME=" + dir}, environment...)
	if p.user != 0 && os.Geteuid() == 0 {
		cmd.SysProcAttr.Credential = &syscall.Credential{Uid: p.user, Gid: p.user}
		if err := os.Chown(dir, int(p.user), int(p.user)); err != nil {
			t.Fatal(err)
		}
	}
	return harness.Finish(t, cmd)
}

func (p program) onManx(t *testing.T, command string, flags ...string) harness.Result {
	t.Helper()
	options := harness.Options{Dir: "/", Env: environment, Limit: timeLimit}
	return harness.Host().RunWith(t, options, slices.Concat(p.flags(), flags, []string{"sh", "-c", command})...)
}

// A report is what the survey reads of a line of --report.
type report struct {
	Program, Culprit string
	From             struct{ Object string }
	Rule             policy.Rule
	Audited          bool
}

func readReports(t *testing.T, reportFile string) (reports []report) {
	t.Helper()
	text, err := os.ReadFile(reportFile)
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(text)) {
		var r report
		if err := json.Unmarshal([]byte(line), &r); err != nil {
			t.Fatal(err)
		}
		reports = append(reports, r)
	}
	return reports
}

// askers returns the names of the files that asked for what only the audit let through.
func askers(t *testing.T, reportFile string) (names []string) {
	t.Helper()
	for _, r := range readReports(t, reportFile) {
		if name := fileName(r.Culprit, r.From.Object, r.Program); r.Audited && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}
