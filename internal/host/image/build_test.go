package image

import (
	"bytes"
	"debug/elf"
	"errors"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/fstest"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx"
	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/host/image/prune"
	"github.com/manx-os/manx/internal/host/target"
)

var (
	leaves = Program{"leaves", "internal/host/image/testdata/leaves", Freestanding}
	needy  = Program{"needy", "internal/host/image/testdata/needy", Freestanding}
)

func forEachArch(t *testing.T, test func(*testing.T, *target.Arch)) {
	t.Setenv(CacheVariable, t.TempDir())
	for _, arch := range target.All {
		t.Run(arch.Name, func(t *testing.T) { test(t, arch) })
	}
}

func TestEachNeedOfTheRuntimeIsNamedWithItsPath(t *testing.T) {
	forEachArch(t, func(t *testing.T, arch *target.Arch) {
		_, err := Build(t.Context(), arch, io.Discard, needy)
		refusal, ok := errors.AsType[*prune.NeedsRuntimeError](err)
		if !ok {
			t.Fatalf("got %v", err)
		}
		for _, want := range []struct{ from, reason string }{
			{"main.allocates", "allocation"},
			{"main.starts", "goroutine"},
			{"main.looksUp", "map"},
			{"main.defers", "defer"},
			{"main.formats", "allocation"}, // by way of the standard library
			{"main.init.func1", "allocation"},
			{"main.(*behindInterface).do", "concatenation"},
			{"main.init", "initialiser"},
		} {
			if !slices.ContainsFunc(refusal.Violations, func(v prune.Violation) bool {
				return v.Path[0] == want.from && strings.Contains(v.Reason, want.reason)
			}) {
				t.Errorf("no %s from %s in: %v", want.reason, want.from, err)
			}
		}
	})
}

func TestTheRuntimeIsDropped(t *testing.T) {
	forEachArch(t, func(t *testing.T, arch *target.Arch) {
		files, err := Build(t.Context(), arch, io.Discard, leaves)
		if err != nil {
			t.Fatal(err)
		}
		data := files[0].Data
		var header loader.File
		if problem := header.Open(data, uint64(len(data)), loader.Machine(arch.Machine)); problem != loader.OK {
			t.Fatal(problem)
		}
		if header.Interpreter.Size != 0 || header.WritableCode || !header.Movable || len(data) > 300<<10 {
			t.Errorf("%d bytes, %+v", len(data), header)
		}
		memory, _, err := relocate(data, arch, header.Start)
		if err != nil {
			t.Fatal(err)
		}
		code := map[string][]byte{}
		for _, function := range functionsOf(t, data) {
			code[function.Name] = memory[function.Value-header.Start:][:function.Size]
		}
		isTraps := func(body []byte) bool { return bytes.Equal(body[4:], body[:len(body)-4]) }
		for name, wantTraps := range map[string]bool{
			"main.main": false, "main.(*square).area": false, "runtime.memmove": false, "runtime.gopanic": true,
		} {
			if body := code[name]; len(body) < 8 || isTraps(body) != wantTraps {
				t.Errorf("%s: want traps %v, got % x", name, wantTraps, body)
			}
		}
		if code["runtime.mallocgc"] != nil {
			t.Error("the allocator is still there")
		}
	})
}

func functionsOf(t *testing.T, program []byte) []elf.Symbol {
	t.Helper()
	f, err := elf.NewFile(bytes.NewReader(program))
	if err != nil {
		t.Fatal(err)
	}
	symbols, err := f.Symbols()
	if err != nil {
		t.Fatal(err)
	}
	return symbols
}

// buildLeaves returns the program, and whether it had to be compiled.
func buildLeaves(t *testing.T) (program []byte, compiled bool) {
	t.Helper()
	var progress bytes.Buffer
	files, err := Build(t.Context(), target.Host(), &progress, leaves)
	if err != nil {
		t.Error(err)
		return nil, false
	}
	return bytes.Clone(files[0].Data), strings.Contains(progress.String(), "building")
}

func TestFirstRunsAtOnceCompileOnce(t *testing.T) {
	t.Setenv(CacheVariable, filepath.Join(t.TempDir(), "new"))
	var programs [4][]byte
	var compiled [4]bool
	var runs sync.WaitGroup
	for i := range programs {
		runs.Go(func() { programs[i], compiled[i] = buildLeaves(t) })
	}
	runs.Wait()
	first := slices.Index(compiled[:], true)
	if first < 0 || slices.Contains(compiled[first+1:], true) {
		t.Errorf("compiled: %v", compiled)
	}
	if len(slices.CompactFunc(programs[:], bytes.Equal)) != 1 {
		t.Error("the runs got different programs")
	}
}

func TestDamagedCacheIsRebuilt(t *testing.T) {
	dir := t.TempDir()
	t.Setenv(CacheVariable, dir)
	good, _ := buildLeaves(t)
	for name, damage := range map[string]func(path string) error{
		"truncated": func(path string) error { return os.Truncate(path, 5000) },
		"zeroed":    func(path string) error { return os.WriteFile(path, make([]byte, len(good)), 0o600) },
		"a folder":  func(path string) error { return errors.Join(os.Remove(path), os.Mkdir(path, 0o700)) },
		"a FIFO":    func(path string) error { return errors.Join(os.Remove(path), unix.Mkfifo(path, 0o600)) },
	} {
		entries, _ := filepath.Glob(filepath.Join(dir, "*"))
		for _, entry := range entries {
			if err := damage(entry); err != nil {
				t.Fatal(err)
			}
		}
		if again, compiled := buildLeaves(t); !compiled || !bytes.Equal(again, good) {
			t.Errorf("%s: compiled %v, %d bytes", name, compiled, len(again))
		}
		if _, compiled := buildLeaves(t); compiled {
			t.Errorf("%s: the cache was not mended", name)
		}
	}
}

func TestReusedFileIsChecked(t *testing.T) {
	dir := t.TempDir()
	t.Setenv(CacheVariable, dir)
	made := 0
	reuse := func(description string, wantMade int) {
		t.Helper()
		file, err := Reuse(description, func() (*os.File, error) { made++; return os.Open("pack.go") })
		if err != nil || file.Close() != nil || made != wantMade {
			t.Fatalf("%s: made %d times, want %d (%v)", description, made, wantMade, err)
		}
	}
	reuse("one", 1)
	reuse("one", 1)
	entries, _ := filepath.Glob(filepath.Join(dir, "*"))
	if err := os.Truncate(entries[0], 100); err != nil {
		t.Fatal(err)
	}
	reuse("one", 2)
	reuse("one", 2)
	reuse("another", 3)
}

// fakeGo puts a shell script in the place of the go command.
func fakeGo(t *testing.T, script string) {
	t.Helper()
	folder := t.TempDir()
	if err := os.WriteFile(filepath.Join(folder, "go"), []byte("#!/bin/sh\n"+script), 0o755); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", folder)
}

func TestCachedProgramNeedsNoGo(t *testing.T) {
	t.Setenv(CacheVariable, t.TempDir())
	buildLeaves(t)
	fakeGo(t, "exit 1")
	if _, compiled := buildLeaves(t); compiled {
		t.Error("compiled again")
	}
}

func TestUntestedGoIsNamed(t *testing.T) {
	t.Setenv(CacheVariable, t.TempDir())
	realGo, err := exec.LookPath("go")
	if err != nil {
		t.Fatal(err)
	}
	for cause, build := range map[string]string{
		"unknown flag":         "echo 'link: unknown flag' >&2; exit 1",
		"needs the Go runtime": "exec '" + realGo + `' "$@"`, // it links, and fails the checks
	} {
		fakeGo(t, "[ $1 = env ] && echo go1.99.1 && exit\n"+build)
		_, err := Build(t.Context(), target.Host(), io.Discard, needy)
		for _, want := range []string{cause, "tested with " + TestedGo, "go1.99.1"} {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("want %q in: %v", want, err)
			}
		}
	}
}

func TestMissingGoIsNamed(t *testing.T) {
	defer func(saved []string) { goCommands = saved }(goCommands)
	goCommands = []string{filepath.Join(t.TempDir(), "go")}
	if _, err := FindToolchain(t.Context()); err == nil || !strings.Contains(err.Error(), "not on the PATH; install Go 1.") {
		t.Errorf("got %v", err)
	}
}

func TestDigestCoversExactlyWhatAProgramUses(t *testing.T) {
	digest := func(changed string) string {
		module := fstest.MapFS{}
		for name, text := range map[string]string{
			"go.mod": "", "go.sum": "", "internal/host/image/prune/p.go": "package prune",
			"p/main.go": `package main; import _ "` + modulePath + `/used"`, "p/main_test.go": "package main",
			"p/lua/L4.lua": "", "p/other/o.go": "package other", "used/u.go": "package used", "used/u_arm64.s": "",
		} {
			if name == changed {
				text += "\n// changed"
			}
			module[name] = &fstest.MapFile{Data: []byte(text)}
		}
		sources, err := sourcesOf(module, "p")
		if err != nil {
			t.Fatal(err)
		}
		return sources.digest()
	}
	for name, matters := range map[string]bool{
		"go.mod": true, "internal/host/image/prune/p.go": true, "p/lua/L4.lua": true, "used/u.go": true, "used/u_arm64.s": true,
		"p/main_test.go": false, "p/other/o.go": false,
	} {
		if changed := digest(name) != digest(""); changed != matters {
			t.Errorf("%s changes the digest: %v", name, changed)
		}
	}
}

func TestEverySystemProgramIsEmbedded(t *testing.T) {
	for _, p := range System {
		if _, err := fs.Stat(manx.Sources, p.Package); err != nil {
			t.Error(err)
		}
	}
}
