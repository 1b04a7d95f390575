package oci

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/opencontainers/runtime-spec/specs-go"
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/host/oci/bundle"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/internal/host/session"
)

// Create makes a container from the bundle in a folder. It returns once the machine has
// booted, and waits for Start.
func (r *Runtime) Create(id, folder string, launch Launch) error {
	launch.Detach = true
	_, _, err := r.create(id, folder, launch)
	return err
}

func (r *Runtime) create(id, folder string, launch Launch) (c *container, monitor *child, err error) {
	if c, err = r.locate(id); err != nil {
		return nil, nil, err
	}
	if c.Bundle, err = filepath.Abs(folder); err != nil {
		return nil, nil, err
	}
	if c.Spec, err = bundle.Read(c.Bundle); err != nil {
		return nil, nil, err
	}
	b, err := bundle.Translate(c.Spec, c.Bundle, r.Settings)
	if err = cmp.Or(err, checkHooks(c.hooks())); err == nil {
		err = launch.check(c.Spec.Process)
	}
	if err != nil {
		return nil, nil, err
	}
	c.Rootfs, c.Created, c.Owner = b.Mounts[0].Host, time.Now().UTC(), strconv.Itoa(os.Geteuid())
	if owner, err := user.Current(); err == nil {
		c.Owner = owner.Username
	}

	if err := os.MkdirAll(r.Root, 0o700); err != nil {
		return nil, nil, fmt.Errorf("no folder for containers (name another with --root): %w", err)
	}
	if err := os.Mkdir(c.folder, 0o700); errors.Is(err, os.ErrExist) {
		return nil, nil, errors.New("container with given ID already exists")
	} else if err != nil {
		return nil, nil, err
	}
	if monitor, err = c.startMonitor(&b.Host, launch); err != nil {
		return nil, nil, errors.Join(err, os.RemoveAll(c.folder))
	}
	defer monitor.Close()
	if err := r.prepare(c, monitor, launch); err != nil {
		return nil, nil, errors.Join(err, monitor.abort(), r.destroy(c))
	}
	return c, monitor, nil
}

func (c *container) startMonitor(host *bundle.Host, launch Launch) (*child, error) {
	listener, err := c.listen()
	if err != nil {
		return nil, err
	}
	defer listener.Close()
	return launch.spawn(MonitorCommand, c.Spec.Process, host, listener)
}

// prepare takes a new monitor to the state created. The monitor does nothing until it is
// on record, and ends if this process does before its last word.
func (r *Runtime) prepare(c *container, monitor *child, launch Launch) error {
	c.Monitor = identify(monitor.process.Pid)
	if err := c.save(); err != nil {
		return err
	}
	hooks, state := c.hooks(), c.state(specs.StateCreating)
	if err := runHooks("prestart", hooks.Prestart, state, runOnHost); err != nil { //nolint:staticcheck // Docker has its network set up by one.
		return err
	}
	if err := runHooks("createRuntime", hooks.CreateRuntime, state, runOnHost); err != nil {
		return err
	}
	answer, err := monitor.instruct(order{Container: c, Settings: r.Settings})
	if err != nil {
		return err
	}
	c.Machine = answer.Machine
	if err := cmp.Or(c.save(), launch.writePID(c.Monitor.PID)); err != nil {
		return err
	}
	return monitor.send(request{})
}

// Run creates a container and starts it. Unless launch detaches, it then waits for its
// end, deletes it unless it is to keep it, and returns its status.
func (r *Runtime) Run(id, folder string, launch Launch, keep bool) (int, error) {
	c, monitor, err := r.create(id, folder, launch)
	if err != nil {
		return 0, err
	}
	signals := session.Catch()
	defer signal.Stop(signals)
	if err := r.Start(id); err != nil {
		return 0, errors.Join(err, r.destroy(c))
	}
	if launch.Detach {
		return 0, nil
	}
	go func() {
		for caught := range signals {
			fromTerminal := caught == unix.SIGINT || caught == unix.SIGQUIT || caught == unix.SIGTSTP || caught == unix.SIGWINCH
			if !c.Spec.Process.Terminal || !fromTerminal { // Else the monitor has got it too.
				_ = monitor.process.Signal(caught) // It may have ended.
			}
		}
	}()
	ended, err := monitor.process.Wait()
	if err == nil && !keep {
		err = r.destroy(c)
	}
	if err != nil {
		return 0, err
	}
	if status, _ := ended.Sys().(syscall.WaitStatus); status.Signaled() {
		return runner.StatusSignalBase + int(status.Signal()), nil
	}
	return ended.ExitCode(), nil
}
