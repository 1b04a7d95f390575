package cli

import (
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// follow runs a command that fails with some phrases, and then the command line
// that Manx advises, which must succeed without another word from Manx.
func follow(t *testing.T, dir string, args []string, phrases ...string) {
	t.Helper()
	options := harness.Options{Dir: dir}
	first := harness.Host().RunWith(t, options, args...)
	lines := strings.Split(strings.TrimSpace(first.Stderr), "\n")
	next, advised := strings.CutPrefix(lines[len(lines)-1], "manx: try: ")
	if first.Status == 0 || !advised {
		t.Fatalf("want a failure that ends with advice; got %v", first)
	}
	first.ExpectError(t, first.Status, phrases...)
	if strings.Contains(first.Stderr, "also:") || strings.Contains(first.Stderr, "does not implement") {
		t.Errorf("a second cause is blamed: %v", first)
	}
	if second := options.Exec(t, "bash", "-c", next); second.Status != 0 || second.Stderr != "" {
		t.Errorf("%s: %v", next, second)
	}
}

// everydayAdvice names the cases that are quick enough for every run of the tests.
var everydayAdvice = []string{"wx", "two views", "relocated ifunc", "memory", "current folder", "file not shared", "script's files"}

func TestAdviceWorksWhenFollowed(t *testing.T) {
	followAdvice(t, func(name string) bool { return slices.Contains(everydayAdvice, name) })
}

// followAdvice has a case for each kind of advice that ends in a command line, and runs the chosen ones.
func followAdvice(t *testing.T, chosen func(name string) bool) {
	t.Parallel()
	a := harness.Host()
	setback, elsewhere := a.C(t, "testdata/setback.c"), t.TempDir()
	must(t, os.WriteFile(elsewhere+"/it's here", nil, 0o644))
	source := func(text string) string { return harness.WriteFile(t, "program.c", text, 0o644) }
	empty, caller := source("int main(void) { return 0; }"), source("int answer(void); int main(void) { return answer(); }")
	relocated := func(flags ...string) []string {
		library := a.C(t, "testdata/relocated.c", append(flags, "-shared", "-fPIC", "-Wl,-z,notext")...)
		return []string{"--rodir", library, a.C(t, caller, library)}
	}
	plainLibrary := a.C(t, source("int answer(void) { return 0; }"), "-shared", "-fPIC")
	stackLibrary := a.C(t, source("int answer(void) { return 0; }"), "-shared", "-fPIC", "-Wl,-z,execstack")
	nested := source("int main(int n, char **v) { int f(void) { return n - 1; } int (*volatile p)(void) = f; return p(); }")
	mixedSection := harness.WriteFile(t, "mixed.s", ".section .mixed,\"awx\"\n.byte 0\n.section .note.GNU-stack\n", 0o644)
	server, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = server.Close() })
	_, port, _ := net.SplitHostPort(server.Addr().String())
	wrapper := harness.WriteFile(t, "wrapper", "#!/bin/sh\nexec \"$0-real\"\n", 0o755)
	must(t, os.WriteFile(wrapper+"-real", []byte("#!/bin/sh\n"), 0o755))

	for name, c := range map[string]struct{ args, phrases []string }{
		"wx":                 {[]string{"--", setback, "wx"}, []string{"wx-mapping", "run --allow wx -- "}},
		"flip":               {[]string{setback, "flip"}, []string{"gain-exec", "--allow flip "}},
		"flip, unchecked":    {[]string{setback, "unchecked-flip"}, []string{"gain-exec", "--allow flip "}},
		"written":            {[]string{setback, "written"}, []string{"written-file", "--allow written "}},
		"two views":          {[]string{setback, "code-view-first"}, []string{"--allow wx "}},
		"personality":        {[]string{setback, "read-implies-exec"}, []string{"read-implies-exec", "--allow wx "}},
		"trampoline":         {[]string{a.C(t, nested, "-Wl,-z,execstack")}, []string{"code on the stack", "--allow wx "}},
		"library's stack":    {[]string{"--rodir", stackLibrary, a.C(t, caller, stackLibrary)}, []string{"exec-stack", "noexecstack"}},
		"segment":            {[]string{a.C(t, empty, mixedSection)}, []string{"wx-segment", "--allow wx "}},
		"text relocation":    {relocated(), []string{"textrel", "-fPIC", "--allow flip "}},
		"relocated ifunc":    {relocated("-DIFUNC"), []string{"textrel", "--allow wx "}},
		"patched code":       {[]string{setback, "patch"}, []string{"write-code", "--allow flip "}},
		"network":            {[]string{"bash", "-c", ": >/dev/tcp/host.manx.internal/" + port}, []string{"rule network", "--net host:" + port + " "}},
		"fixed layout":       {[]string{setback, "fixed-layout"}, []string{"fixed-layout", "--aslr=off"}},
		"sanitizer":          {[]string{a.C(t, empty, "-fsanitize=thread")}, []string{"--aslr=off"}},
		"memory":             {[]string{"--memory", "48M", setback, "hungry"}, []string{"out-of-memory", "--memory 192M"}},
		"full /tmp":          {[]string{"--memory", "48M", setback, "fill-tmp"}, []string{"no room", "--memory 192M"}},
		"stack limit":        {[]string{setback, "deep"}, []string{"stack limit", "ulimit"}},
		"current folder":     {[]string{setback, "write", "out"}, []string{"read-only", "--rwdir . "}},
		"read-only share":    {[]string{"--rodir", t.TempDir() + ":/in", setback, "write", "/in/out"}, []string{"read-only", ":/in " + setback}},
		"file not shared":    {[]string{setback, "read", elsewhere + "/it's here"}, []string{"looked for " + elsewhere, "--rodir"}},
		"folder not shared":  {[]string{setback, "write", elsewhere + "/out"}, []string{"--rwdir " + elsewhere}},
		"library not shared": {[]string{a.C(t, caller, plainLibrary)}, []string{"--rodir " + filepath.Dir(plainLibrary)}},
		"script's files":     {[]string{wrapper}, []string{"is a script", "--rodir " + filepath.Dir(wrapper) + " "}},
	} {
		if !chosen(name) {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			follow(t, t.TempDir(), c.args, c.phrases...)
		})
	}
	if !chosen("repository") {
		return
	}
	t.Run("repository", func(t *testing.T) {
		t.Parallel()
		top := t.TempDir()
		harness.Options{Dir: top}.Exec(t, "sh", "-c", "git init -q && mkdir below").Expect(t, 0, "")
		follow(t, top+"/below", []string{"/usr/bin/git", "rev-parse"}, "--rodir "+top+" ")
	})
}

func TestAllowanceForAScriptNamesItsInterpreter(t *testing.T) {
	t.Parallel()
	a := harness.Host()
	setback := a.C(t, "testdata/setback.c")
	script := harness.WriteFile(t, "tool", "#!/usr/bin/env -S "+setback+" flip\n", 0o755)
	a.Run(t, "--rodir", setback, "--allow", "flip@"+script, script).ExpectError(t, 1, "has no effect", "use --allow flip@"+setback+"\n")
	a.Run(t, "--rodir", setback, "--allow", "flip@"+setback, script).Expect(t, 0, "")
}

func TestCausesWithoutARemedyAreNamed(t *testing.T) {
	t.Parallel()
	a := harness.Host()
	setback := a.C(t, "testdata/setback.c")
	a.Run(t, setback, "missing-call").ExpectError(t, 1, "does not implement: syscall_1000")
	a.Run(t, setback, "survive-then-fail").ExpectError(t, 1, "rule wx-mapping", "may have done no harm")
	// The control: a file that the host lacks too is no cause.
	a.Run(t, setback, "read", "/no/such/file").Expect(t, 1, "")
}

func TestAnInstructionThatLinuxEmulatesIsNamed(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		r := a.Run(t, a.C(t, "testdata/setback.c"), "emulated")
		r.ExpectError(t, map[string]int{"amd64": 139, "arm64": 132}[a.Name], "rule not-emulated", "(main)")
	})
}

func TestAuditOfARunThatFailedIsNotClean(t *testing.T) {
	t.Parallel()
	a := harness.Host()
	setback := a.C(t, "testdata/setback.c")
	for want, args := range map[string][]string{
		"incomplete, since " + setback + " was killed by SIGSEGV":         {setback, "child-crashes"},
		"incomplete, since " + setback + " was killed for want of memory": {"--memory", "48M", setback, "hungry"},
	} {
		r := a.Run(t, append([]string{"--audit"}, args...)...)
		if !strings.Contains(r.Stderr, "manx: audit: "+want) || strings.Contains(r.Stderr, "nothing would") {
			t.Errorf("want %q; got %v", want, r)
		}
	}
	a.Run(t, "--audit", setback, "shrug").ExpectError(t, 0,
		"audit: even so", "rule forced-write, in mprotect", "rule forced-write, in userfaultfd", "rule fixed-layout")
}
