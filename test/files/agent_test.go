package files_test

import (
	"bufio"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/test/internal/harness"
)

// An agent is testdata/agent.c, running in a guest or on the host.
type agent struct {
	t   *testing.T
	cmd *exec.Cmd
	in  io.WriteCloser
	out *bufio.Reader
}

func startAgent(t *testing.T, dir string, command ...string) *agent {
	t.Helper()
	a := &agent{t: t, cmd: harness.Options{Dir: dir, Limit: 20 * time.Minute}.Command(t, command[0], command[1:]...)}
	var err error
	a.in, err = a.cmd.StdinPipe()
	check(t, err)
	out, err := a.cmd.StdoutPipe()
	check(t, err)
	a.out = bufio.NewReader(out)
	harness.Start(t, a.cmd)
	return a
}

// guestAgent starts an agent in a guest that has dir, writable, as its current folder.
func guestAgent(t *testing.T, arch harness.Arch, program, dir string, flags ...string) *agent {
	t.Helper()
	arch.Prepare(t)
	args := arch.RunArgs(append(flags, "--rwdir", dir+":/work", "--cwd", "/work", program)...)
	return startAgent(t, "", append([]string{harness.Binary(t)}, args...)...)
}

func (a *agent) send(format string, args ...any) {
	a.t.Helper()
	_, err := fmt.Fprintf(a.in, format+"\n", args...)
	check(a.t, err)
}

func (a *agent) receive() string {
	a.t.Helper()
	line, err := a.out.ReadString('\n')
	if err != nil {
		a.t.Fatalf("the agent has ended: %v", harness.Finish(a.t, a.cmd))
	}
	return strings.TrimSuffix(line, "\n")
}

func (a *agent) do(format string, args ...any) string {
	a.t.Helper()
	a.send(format, args...)
	return a.receive()
}

// expect does each pair's operation, and checks its result.
func (a *agent) expect(steps ...[2]string) {
	a.t.Helper()
	for _, step := range steps {
		if got := a.do("%s", step[0]); got != step[1] {
			a.t.Fatalf("%s gave %s, want %s", step[0], got, step[1])
		}
	}
}

// end lets the agent end by itself or, unless signal is zero, kills it.
func (a *agent) end(signal unix.Signal) harness.Result {
	a.t.Helper()
	if signal == 0 {
		check(a.t, a.in.Close())
	} else {
		check(a.t, a.cmd.Process.Signal(signal))
	}
	return harness.Finish(a.t, a.cmd)
}

// limit lowers a limit of the agent's process on the host, until the function that
// it returns is called. For a guest, that makes the host's own calls fail.
func (a *agent) limit(resource int, value uint64) (restore func()) {
	a.t.Helper()
	var old unix.Rlimit
	check(a.t, unix.Prlimit(a.cmd.Process.Pid, resource, nil, &old))
	check(a.t, unix.Prlimit(a.cmd.Process.Pid, resource, &unix.Rlimit{Cur: value, Max: old.Max}, nil))
	return func() { check(a.t, unix.Prlimit(a.cmd.Process.Pid, resource, &old, nil)) }
}
