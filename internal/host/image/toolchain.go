package image

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"go/version"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/manx-os/manx/internal/host/target"
)

// TestedGo is the release of Go that the kernel was tested with. Freestanding
// code depends on details of the compiler and linker that a release may change.
const TestedGo = "go1.26"

// oldestGo is the first release that can fetch the one which go.mod asks for.
const oldestGo = "go1.21"

// goCommands are tried in order: the PATH's, and the one of Go's own installer.
var goCommands = []string{"go", "/usr/local/go/bin/go"}

var howToGetGo = "install Go " + strings.TrimPrefix(TestedGo, "go") +
	" from https://go.dev/dl/, or install manx from a release, which needs no Go"

// A Toolchain is an installation of Go.
type Toolchain struct {
	Command string
	Version string
}

// FindToolchain finds a Go that can build the guest.
func FindToolchain(ctx context.Context) (*Toolchain, error) {
	for _, name := range goCommands {
		command, err := exec.LookPath(name)
		if err != nil {
			continue
		}
		t := &Toolchain{Command: command}
		if t.Version, err = t.run(ctx, "/", nil, "env", "GOVERSION"); err != nil {
			return nil, err
		}
		if t.release() != "" && version.Compare(t.release(), oldestGo) < 0 {
			return nil, fmt.Errorf("%s is %s, which is too old; %s", command, t.Version, howToGetGo)
		}
		return t, nil
	}
	return nil, errors.New("the go command is not on the PATH; " + howToGetGo)
}

// release returns a name such as go1.26, or "" for a development version.
func (t *Toolchain) release() string {
	number, _, _ := strings.Cut(t.Version, " ")
	return version.Lang(number)
}

// IsTested reports whether t is of the release that the kernel was tested with.
func (t *Toolchain) IsTested() bool { return t.release() == TestedGo }

// explain adds to a failed build that an untested Go may be its cause.
func (t *Toolchain) explain(err error) error {
	if err == nil || t.IsTested() || errors.Is(err, context.Canceled) {
		return err
	}
	return fmt.Errorf("%w\nManx was tested with %s, and this is %s: try GOTOOLCHAIN=%s.0",
		err, TestedGo, t.Version, TestedGo)
}

func (t *Toolchain) build(ctx context.Context, arch *target.Arch, module, output string, p Program) error {
	// Whatever the user has set for other projects must not reach the guest.
	env := []string{
		"GOOS=linux", "GOARCH=" + arch.Name, arch.Baseline, "CGO_ENABLED=0",
		"GOFLAGS=-buildvcs=false", "GOWORK=off", "GO111MODULE=on", "GOEXPERIMENT=", "GOFIPS140=off",
		"GOTMPDIR=" + filepath.Dir(output), // so that Go's own temporary files go when the output does
	}
	args := append([]string{"build", "-o", output}, p.Kind.buildFlags()...)
	_, err := t.run(ctx, module, env, append(args, "./"+p.Package)...)
	return err
}

func (t *Toolchain) run(ctx context.Context, dir string, env []string, args ...string) (string, error) {
	var complaint bytes.Buffer
	cmd := exec.CommandContext(ctx, t.Command, args...)
	cmd.Dir, cmd.Stderr = dir, &complaint
	cmd.Env = append(os.Environ(), env...)
	// Go leaves its compilers running when it is interrupted, so the whole group is ended.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	output, err := cmd.Output()
	switch {
	case ctx.Err() != nil:
		return "", ctx.Err()
	case err != nil:
		return "", fmt.Errorf("%s %s: %w%s", t.Command, args[0], err, strings.TrimRight("\n"+complaint.String(), "\n"))
	}
	return string(bytes.TrimSpace(output)), nil
}
