package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

func expectOneLine(t *testing.T, r harness.Result, status int, phrases ...string) {
	t.Helper()
	r.ExpectError(t, status, phrases...)
	if r.Stdout != "" || !strings.HasPrefix(r.Stderr, "manx: ") || strings.Count(r.Stderr, "\n") != 1 ||
		strings.Contains(r.Stderr, "\x1b") {
		t.Errorf("want one plain line; got %v", r)
	}
}

// i386Header is the ELF header of a 32-bit x86 program, less its last zeros.
const i386Header = "\x7fELF\x01\x01\x01\x00\x00\x00\x00\x00\x00\x00\x00\x00\x02\x00\x03\x00\x01\x00\x00\x00" +
	"\x54\x80\x04\x08\x34\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x34\x00\x20\x00\x01\x00"

func TestFilesThatCannotRun(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		dynamic := a.C(t, "testdata/probe.c")
		whole, err := os.ReadFile(dynamic)
		must(t, err)
		file := func(contents string) string { return harness.WriteFile(t, "program", contents, 0o755) }
		loop := filepath.Join(t.TempDir(), "loop")
		must(t, os.WriteFile(loop, []byte("#!"+loop+"\n"), 0o755))
		for _, c := range []struct {
			args   []string
			status int
			want   string
		}{
			{[]string{"no-such-program"}, 127, "no-such-program: not found on the PATH"},
			{[]string{"./no/such\x1b[2J\n"}, 127, `./no/such\x1b[2J\n: no such file`},
			{[]string{""}, 127, "not found"},
			{[]string{"/usr"}, 126, "is a directory"},
			{[]string{harness.WriteFile(t, "plain", string(whole), 0o644)}, 126, "not marked executable"},
			{[]string{file(string(whole[:30]))}, 126, "truncated ELF file"},
			{[]string{file(string(whole[:2000]))}, 126, "truncated ELF file"},
			{[]string{file(i386Header + strings.Repeat("\x00", 64))}, 126, "32-bit"},
			{[]string{file("")}, 126, "neither an ELF program nor a script"},
			{[]string{file("#!\n")}, 126, "names no interpreter"},
			{[]string{file("#!/bin/sh\r\n")}, 127, `its interpreter /bin/sh\r is not in the guest`},
			{[]string{loop}, 126, "too many levels"},
			{[]string{"--root", t.TempDir(), dynamic}, 127, "name a --root that has it"},
		} {
			expectOneLine(t, a.Run(t, c.args...), c.status, c.want)
		}
		if !a.IsHost() {
			expectOneLine(t, harness.Manx(t, "run", "--arch", harness.Host().Name, dynamic), 126, "a program for "+a.Name)
		}
	})
}

func TestWrongUsage(t *testing.T) {
	script := harness.WriteFile(t, "s.lua", "", 0o644)
	for command, want := range map[string]string{
		"run":                                 "no program given",
		"run --frob true":                     "unknown flag: --frob",
		"run --memory 512 true":               "with a unit",
		"run --memory 1M true":                "want from 32M",
		"run --timeout soon true":             "want a duration",
		"run --nx=no true":                    "want on or off",
		"run --arch i386 true":                "choose amd64 or arm64",
		"run --seed -1 true":                  "whole number",
		"run --gdb 70000 true":                "want a port",
		"run --accel hvf true":                "auto, kvm, tcg",
		"run --accel kvm --icount true":       "only the emulator",
		"run --etc all true":                  "public, few",
		"run --user root true":                "UID:GID",
		"run --allow all true":                "flip",
		"run --allow wx@no-such-program true": "no-such-program: not found",
		"run --env =x true":                   "has no name",
		"run --rodir /nowhere true":           "--rodir /nowhere",
		"run --root /nowhere true":            "--root /nowhere",
		"run --report /nowhere/report true":   "--report /nowhere/report",
		"boot":                                "no script given",
		"boot /nowhere.lua":                   "/nowhere.lua: no such file",
		"boot /bin/sh":                        "the Lua script comes first",
		"boot SCRIPT SCRIPT":                  "two files would both be",
		"boot --memory 32M SCRIPT /dev/zero":  "raise --memory",
		"image SCRIPT":                        "name one with -o",
		"image -o SCRIPT SCRIPT":              "would replace one of the image's own files",
		"run --root= true":                    "the name is empty",
		"run --report= true":                  "the name is empty",
		"run --cwd= true":                     "the name is empty",
		"check --root= /bin/sh":               "the name is empty",
		"paxtest --root=":                     "the name is empty",
		"completion tcsh":                     "name a shell",
		"help nonsense":                       `unknown command "nonsense"`,
		"image -o /nowhere/image SCRIPT":      "/nowhere/image: no such file",
	} {
		args := strings.Fields(strings.ReplaceAll(command, "SCRIPT", script))
		harness.Host().Prepare(t)
		expectOneLine(t, harness.Manx(t, args...), 125, want)
	}
}

func TestOutputThatCannotBeWritten(t *testing.T) {
	harness.Host().Prepare(t)
	script := harness.WriteFile(t, "s.lua", "print(1)", 0o644)
	for _, args := range [][]string{
		{"version"}, {"manual"}, {"doctor"}, {"check", "/bin/sh"}, {"check", "--format", "json", "/bin/sh"},
		{"paxtest", "--on", "host", "execstack"}, {"run", "--dry-run", "true"}, {"boot", script},
	} {
		full := append([]string{"-c", `exec "$0" "$@" >/dev/full`, harness.Binary(t)}, args...)
		expectOneLine(t, harness.Options{}.Exec(t, "sh", full...), 125, "no space left on device")
	}
}

func TestAuditVouchesOnlyForAWholeRun(t *testing.T) {
	a := harness.Host()
	program := probe(t, a)
	for want, args := range map[string][]string{
		"audit: nothing would have been refused": {program, "exit", "0"},
		"audit: no rule applies under --nx=off":  {"--nx=off", program, "exit", "0"},
		"audit: incomplete":                      {"--timeout", "1ms", program, "spin"},
	} {
		if r := a.Run(t, append([]string{"--audit"}, args...)...); !strings.Contains(r.Stderr, want) || strings.Count(r.Stderr, "audit:") != 1 {
			t.Errorf("want only %q; got %v", want, r)
		}
	}
}

func TestMissingQEMU(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		bare := harness.Options{Env: []string{"PATH=/nowhere"}}
		install := "sudo apt-get install " + a.QEMUPackage
		expectOneLine(t, a.RunWith(t, bare, probe(t, a)), 125, a.QEMU+" is not on the PATH", install)
		if r := bare.Manx(t, "doctor"); r.Status != 1 || !strings.Contains(r.Stdout, install) {
			t.Error(r)
		}
	})
}

func TestDoctor(t *testing.T) {
	if r := harness.Manx(t, "doctor"); r.Status != 0 || strings.Contains(r.Stdout, "missing") {
		t.Error(r)
	}
	r := harness.Options{Env: []string{"MANX_CACHE=/dev/null/cache"}}.Manx(t, "doctor")
	if r.Status != 1 || !strings.Contains(r.Stdout, "set MANX_CACHE") {
		t.Error(r)
	}
}

func TestDryRunKeepsTheUsersTextOutOfQEMUAndLua(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		folder := t.TempDir()
		r := a.RunWith(t, harness.Options{Env: []string{"PATH=/nowhere"}},
			"--dry-run", "--rwdir", folder, "--env", "A=marker", probe(t, a), "marker"+awkward)
		code, data, _ := strings.Cut(r.Stdout, "# Sent to the guest as data")
		if r.Status != 0 || !strings.Contains(code, a.QEMU) || !strings.Contains(code, `require("L4")`) ||
			strings.Contains(code, "marker") || strings.Contains(code, folder) ||
			!strings.Contains(data, "marker") || !strings.Contains(data, folder) || strings.Contains(data, "\x1b") {
			t.Error(r)
		}
	})
}
