package harness

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/runner"
)

// A Result is what a command did.
type Result struct {
	Stdout, Stderr string
	Status         int // 128+N if signal N ended it
}

func (r Result) String() string {
	return fmt.Sprintf("status %d\n--- stdout\n%s\n--- stderr\n%s", r.Status, excerpt(r.Stdout), excerpt(r.Stderr))
}

func excerpt(output string) string {
	const half = 4000
	if len(output) > 2*half {
		output = fmt.Sprintf("%s\n[%d bytes left out]\n%s", output[:half], len(output)-2*half, output[len(output)-half:])
	}
	return printable.Text(output)
}

// Expect fails the test unless the command ended with status, printed exactly
// stdout, and printed nothing on standard error.
func (r Result) Expect(t testing.TB, status int, stdout string) {
	t.Helper()
	if r.Status != status || r.Stdout != stdout || r.Stderr != "" {
		t.Fatalf("want status %d, no stderr, and stdout\n%s\ngot %v", status, excerpt(stdout), r)
	}
}

// ExpectError fails the test unless the command ended with status, and its
// standard error holds each of phrases.
func (r Result) ExpectError(t testing.TB, status int, phrases ...string) {
	t.Helper()
	ok := r.Status == status
	for _, phrase := range phrases {
		ok = ok && strings.Contains(r.Stderr, phrase)
	}
	if !ok {
		t.Fatalf("want status %d and %q on stderr; got %v", status, phrases, r)
	}
}

// Options say how to run a command. The zero value is the default.
type Options struct {
	Stdin io.Reader
	Dir   string
	Env   []string      // added to this process's own
	Limit time.Duration // in place of the constant Limit
}

// Manx runs the manx command.
func Manx(t testing.TB, args ...string) Result {
	t.Helper()
	return Options{}.Manx(t, args...)
}

// Manx runs the manx command.
func (o Options) Manx(t testing.TB, args ...string) Result {
	t.Helper()
	return o.Exec(t, Binary(t), args...)
}

// Exec runs any command on the host.
func (o Options) Exec(t testing.TB, name string, args ...string) Result {
	t.Helper()
	return Finish(t, o.Command(t, name, args...))
}

// Command returns a command for a test that has to talk to it while it runs.
// It is killed at the time limit, which fails the test, or when the test ends.
func (o Options) Command(t testing.TB, name string, args ...string) *exec.Cmd {
	t.Helper()
	limit := o.Limit
	if limit == 0 {
		limit = Limit
	}
	ctx, cancel := context.WithTimeout(t.Context(), limit)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Stdin, cmd.Dir = o.Stdin, o.Dir
	cmd.Env = append(cmd.Environ(), o.Env...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} // for a test that is killed, or times out
	cmd.WaitDelay = 10 * time.Second
	cmd.Cancel = func() error {
		if errors.Is(ctx.Err(), context.DeadlineExceeded) {
			t.Errorf("%s did not end within %v", printable.Command(cmd.Args), limit)
		}
		return cmd.Process.Kill()
	}
	return cmd
}

// Finish runs a command from Command to its end, and starts it first if the
// test has not. The Result holds the output that the test did not take itself.
func Finish(t testing.TB, cmd *exec.Cmd) Result {
	t.Helper()
	if cmd.Process == nil {
		Start(t, cmd)
	}
	err := cmd.Wait()
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited {
		t.Fatalf("%s: %v", cmd.Path, err)
	}
	return Result{Stdout: captured(cmd.Stdout), Stderr: captured(cmd.Stderr), Status: statusOf(cmd.ProcessState)}
}

// Start starts a command, and captures the output that the test has not taken.
func Start(t testing.TB, cmd *exec.Cmd) {
	t.Helper()
	if cmd.Stdout == nil {
		cmd.Stdout = new(bytes.Buffer)
	}
	if cmd.Stderr == nil {
		cmd.Stderr = new(bytes.Buffer)
	}
	if err := cmd.Start(); err != nil {
		t.Fatalf("%v (`make test` installs what the tests need)", err)
	}
}

func captured(output io.Writer) string {
	if buffer, ok := output.(*bytes.Buffer); ok {
		return buffer.String()
	}
	return ""
}

func statusOf(state *os.ProcessState) int {
	if status, ok := state.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		return runner.StatusSignalBase + int(status.Signal())
	}
	return state.ExitCode()
}
