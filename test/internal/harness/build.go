package harness

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/qemu"
	"github.com/manx-os/manx/internal/host/runner"
)

var moduleRoot = sync.OnceValues(func() (string, error) {
	goMod, err := exec.CommandContext(context.Background(), "go", "env", "GOMOD").Output()
	return filepath.Dir(strings.TrimSpace(string(goMod))), err
})

// Root returns the folder at the top of the repository.
func Root(t testing.TB) string {
	t.Helper()
	root, err := moduleRoot()
	if err != nil {
		t.Fatal(err)
	}
	return root
}

// CopySources returns a new folder with the sources of the checkout, committed or not.
func CopySources(t testing.TB) string {
	t.Helper()
	folder := t.TempDir()
	Options{Dir: folder}.Exec(t, "bash", "-o", "pipefail", "-c",
		`tar -C "$0" --exclude=./bin --exclude=./dist --exclude=./.git -c . | tar -x`, Root(t)).Expect(t, 0, "")
	return folder
}

// All test processes share one binary, which Go links again only when it is stale.
var binary = sync.OnceValues(func() (string, error) {
	root, err := moduleRoot()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(root, "bin", "test")
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	lock, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	for errors.Is(unix.Flock(int(lock.Fd()), unix.LOCK_EX), unix.EINTR) {
		continue
	}
	path := filepath.Join(dir, "manx")
	cmd := exec.CommandContext(context.Background(), "go", "build", "-trimpath", "-o", path, "./cmd/manx")
	cmd.Dir, cmd.Env = root, append(os.Environ(), "CGO_ENABLED=0")
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building manx: %w\n%s", err, output)
	}
	return path, nil
})

// Binary returns the path of a manx that is built from this tree.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := binary()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// Prepare builds the whole guest system and tries KVM, so that a later run of manx
// neither says that it does nor spends its time limit on that. Run calls it.
func (a Arch) Prepare(t testing.TB) {
	t.Helper()
	if _, err := image.Build(t.Context(), a.System(), io.Discard, image.System...); err != nil {
		t.Fatal(err)
	}
	if proven, err := qemu.CheckKVM(a.Arch); err == nil && !proven {
		a.BootSystem(t, runner.System{}.WithScript(image.File{Name: "empty.lua"}))
	}
}

// C compiles a C file for a, and returns the path of the result, which is named
// after it. Flags follow the file, so they may name libraries and further files.
func (a Arch) C(t testing.TB, source string, flags ...string) string {
	t.Helper()
	output := filepath.Join(t.TempDir(), strings.TrimSuffix(filepath.Base(source), filepath.Ext(source)))
	compile(t, Options{}, a.Triplet+"-gcc", slices.Concat([]string{"-O1", "-Wall", "-D_FILE_OFFSET_BITS=64", "-o", output, source}, flags))
	return output
}

// Go builds a Go package for a, and returns the path of the program, which is
// named after it. Flags are for `go build`.
func (a Arch) Go(t testing.TB, pkg string, flags ...string) string {
	t.Helper()
	output := filepath.Join(t.TempDir(), strings.TrimSuffix(filepath.Base(pkg), ".go"))
	compile(t, Options{Env: a.GoEnv()}, "go", slices.Concat([]string{"build", "-trimpath", "-o", output}, flags, []string{pkg}))
	return output
}

// GoEnv returns the variables with which the go command builds for a.
func (a Arch) GoEnv() []string {
	return []string{"GOOS=linux", "GOARCH=" + a.Name, a.Baseline, "CGO_ENABLED=0"}
}

func compile(t testing.TB, options Options, compiler string, args []string) {
	t.Helper()
	options.Limit = 3 * Limit // a cold cache means the standard library too
	if result := options.Exec(t, compiler, args...); result.Status != 0 {
		t.Fatalf("%s %s: %v", compiler, strings.Join(args, " "), result)
	}
}

// WriteFile writes a file in a new temporary folder, and returns its path.
func WriteFile(t testing.TB, name, contents string, mode os.FileMode) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(contents), mode); err != nil {
		t.Fatal(err)
	}
	return path
}
