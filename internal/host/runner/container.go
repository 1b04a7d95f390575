package runner

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/qemu"
	"github.com/manx-os/manx/internal/host/relay"
	"github.com/manx-os/manx/internal/host/session"
	"github.com/manx-os/manx/internal/host/share"
)

// A Container is a run of manx-oci's. Its guest shares this process's network namespace.
type Container struct {
	Machine
	// Config describes the container and its first process.
	Config hostlink.Config
	// Mounts starts with the root.
	Mounts []share.Mount
	// Descriptors are those above 2 that the first process inherits.
	Descriptors []int
	// Attend is called, on a goroutine of its own, when the guest waits for its start.
	Attend func(*Instance)

	Stdin, Stdout, Stderr *os.File
}

// An Instance is a container whose guest has booted.
type Instance struct {
	*session.Container
	plan *plan
	vm   *qemu.VM
}

// RunContainer is Run for a container.
func RunContainer(ctx context.Context, c Container) (int, error) {
	p := &plan{
		Command: &Command{
			Machine: c.Machine, Args: c.Config.Args, Root: c.Mounts[0].Host, Policy: c.Config.Policy,
			Stdin: c.Stdin, Stdout: c.Stdout, Stderr: c.Stderr,
		},
		container: &c, config: c.Config, passed: c.Descriptors,
	}
	p.Network, p.config.Contained = relay.Settings{Shared: true}, true
	var err error
	if p.view, err = share.NewContainerView(c.Mounts); err != nil {
		return 0, errors.New(printable.Line(err.Error()))
	}
	defer p.view.Close()
	p.giveHome(&p.config)
	for _, step := range []func() error{p.findInImage, p.inspectProgram, p.resolvePolicy} {
		if err := step(); err != nil {
			return 0, err
		}
	}
	return p.execute(ctx)
}

// findInImage finds a container's program. Engines know its errors by their words, which are runc's.
func (p *plan) findInImage() (err error) {
	p.config.Program, err = p.findInGuest(p.Args[0])
	switch {
	case errors.Is(err, errNotOnPath):
		return failf(StatusNotFound, "exec: %q: executable file not found in $PATH", p.Args[0])
	case isMissing(err):
		return failf(StatusNotFound, "exec: %q: no such file or directory", p.Args[0])
	case err != nil && !errors.Is(err, errNotExecutable):
		return failf(StatusCannotRun, "exec: %q: permission denied: %w", p.Args[0], fileError(p.config.Program, err))
	case err != nil:
		return failf(StatusCannotRun, "exec: %q: %w", p.Args[0], err)
	}
	return nil
}

// giveHome gives a process that lacks HOME its user's, from the container's /etc/passwd.
func (p *plan) giveHome(process *hostlink.Config) {
	if slices.ContainsFunc(process.Env, func(setting string) bool { return strings.HasPrefix(setting, "HOME=/") }) {
		return
	}
	home := "/"
	if f, _, err := p.view.Open("/etc/passwd"); err == nil {
		defer f.Close()
		const maxSize, uidField, homeField = 16 << 20, 2, 5
		for lines := bufio.NewScanner(io.LimitReader(f, maxSize)); lines.Scan(); {
			if fields := strings.Split(lines.Text(), ":"); len(fields) > homeField && fields[uidField] == strconv.Itoa(int(process.UID)) {
				home = path.Clean("/" + fields[homeField])
				break
			}
		}
	}
	switch at := slices.IndexFunc(process.Env, func(setting string) bool { return strings.HasPrefix(setting, "HOME=") }); {
	case at < 0:
		process.Env = append(slices.Clip(process.Env), "HOME="+home)
	case process.Env[at] == "HOME=":
		process.Env = slices.Replace(slices.Clone(process.Env), at, at+1, "HOME="+home)
	}
}

// attend has the container's owner told when the guest is prepared. The function that
// it returns ends what is left of the container, once the session has.
func (p *plan) attend(served *session.Session, vm *qemu.VM) (end func()) {
	if p.container == nil {
		return func() {}
	}
	instance := &Instance{served.Contain(), p, vm}
	go func() {
		if instance.AwaitPrepared() == nil {
			p.container.Attend(instance)
		}
	}()
	return instance.Close
}

// tellNews puts a refusal in a container's log at once.
func (a *account) tellNews(r *policy.Report) {
	if a.plan.container != nil {
		for _, line := range a.reports.News(r, a.circumstances(0)) {
			a.say("%s", line)
		}
	}
}

// concludeContainer returns what tellNews has left to say at the end. The advice of
// `manx run` about shares and flags would be wrong here.
func (a *account) concludeContainer(status int, cutShort bool) (lines []string) {
	if a.plan.Policy.Audit {
		lines = a.reports.AuditAfterNews(status, cutShort)
	}
	for _, failure := range a.reports.Failures() {
		for _, clue := range failure.Clues {
			if clue.Kind != policy.MissingCall && clue.Kind != policy.NoMemory || status == 0 {
				continue
			}
			if cause, _ := a.plan.causeOfClue(failure, clue); !slices.Contains(lines, cause.What) {
				lines = append(lines, cause.What)
			}
		}
	}
	return lines
}

// MachinePID returns QEMU's process ID.
func (i *Instance) MachinePID() int { return i.vm.PID() }

// Pause stops the machine, or lets it go on.
func (i *Instance) Pause(on bool) error { return i.vm.Pause(on) }

// Start launches the first program in the network namespace as it is now.
func (i *Instance) Start() (err error) {
	start := &hostlink.Start{FirstUnprivilegedPort: 1024}
	if start.Addresses, err = relay.Addresses(); err != nil {
		return fmt.Errorf("cannot list the network's addresses: %w", err)
	}
	if text, err := os.ReadFile("/proc/sys/net/ipv4/ip_unprivileged_port_start"); err == nil {
		_, _ = fmt.Sscan(string(text), &start.FirstUnprivilegedPort) // Else Linux's default stands.
	}
	return i.Container.Start(start)
}

// A Process is a further one of a container.
type Process struct{ *session.Entrant }

// Exec starts a further process, which takes over files as its descriptors.
func (i *Instance) Exec(process hostlink.Config, files []*os.File) (Process, error) {
	i.plan.giveHome(&process)
	e, err := i.Enter(process, files)
	if err == nil && !e.AwaitLaunch() {
		if _, err = (Process{e}).Wait(); err == nil {
			err = session.ErrEnded
		}
	}
	return Process{e}, err
}

// Wait returns the status of p, as Run would.
func (p Process) Wait() (int, error) {
	exit, lost := p.Entrant.Wait()
	status, err := outcome(exit)
	if err == nil && lost != nil {
		return 0, lostData(lost, status)
	}
	return status, err
}

// KilledLate is the cause with which to end a container that has outlived SIGKILL by some time.
func KilledLate(by time.Duration) error {
	return failf(StatusSignalBase+int(syscall.SIGKILL), "the container had not ended %v after SIGKILL, so its machine was stopped", by)
}
