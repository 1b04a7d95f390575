package oci

import (
	"cmp"
	"errors"
	"os"
	"os/signal"

	"github.com/opencontainers/runtime-spec/specs-go"
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/oci/bundle"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/internal/host/session"
	"github.com/manx-os/manx/internal/host/stdio"
)

// FirstProcess returns the description of a container's process 1, for Exec to start from.
func (r *Runtime) FirstProcess(id string) (*specs.Process, error) {
	c, err := r.load(id)
	if err != nil {
		return nil, err
	}
	return c.Spec.Process, nil
}

// Exec runs a further process in a container and, unless launch detaches, returns its
// status. One of the host's stands for it: this one, or else a child.
func (r *Runtime) Exec(id string, p *specs.Process, launch Launch) (int, error) {
	c, err := r.load(id)
	if err != nil {
		return 0, err
	}
	if err := launch.check(p); err != nil {
		return 0, err
	}
	exec := request{Verb: verbExec, Process: p}
	if !launch.Detach {
		return c.standFor(exec, launch.descriptors(), func() error { return launch.writePID(os.Getpid()) })
	}
	proxy, err := launch.spawn(ProxyCommand, p, new(bundle.Host))
	if err != nil {
		return 0, err
	}
	defer proxy.Close()
	if _, err = proxy.instruct(order{Folder: c.folder, Exec: exec}); err == nil {
		err = launch.writePID(proxy.process.Pid)
	}
	if err != nil {
		return 0, errors.Join(err, proxy.abort())
	}
	return 0, nil
}

// Proxy is ProxyCommand: it stands for a detached process, and returns its status.
func Proxy(fd int) (int, error) {
	parent, err := parentChannel(fd)
	if err != nil {
		return 0, err
	}
	var o order
	if err := parent.receive(&o); err != nil {
		return runner.StatusFailure, nil //nolint:nilerr // The parent has been killed.
	}
	launch, launched := Launch{Preserved: fd - hostlink.StandardStreams}, false
	status, err := (&container{folder: o.Folder}).standFor(o.Exec, launch.descriptors(), func() error {
		launched = true
		return parent.send(reply{})
	})
	if !launched {
		return runner.StatusFailure, parent.send(replyOf(err))
	}
	return status, err
}

// standFor has c run a process with some descriptors, passes signals on to it, and returns
// its status. If this process is killed, so is that one.
func (c *container) standFor(exec request, fds []int, launched func() error) (int, error) {
	signals := session.Catch()
	defer signal.Stop(signals)
	exec.Proxy = os.Getpid()
	ch, err := c.open(exec, fds...)
	if err == nil {
		defer ch.Close()
		_, err = ch.awaitReply()
	}
	if errors.Is(err, errNotRunning) {
		return 0, errors.New("cannot exec in a stopped container")
	} else if err != nil {
		return 0, err
	}
	if err := launched(); err != nil {
		return 0, err
	}
	go func() {
		for caught := range signals {
			_ = ch.send(request{Signal: caught.(unix.Signal), On: stdio.InForeground()}) // It may have ended.
		}
	}()
	answer, err := ch.awaitReply()
	if errors.Is(err, errNotRunning) { // The monitor has been killed.
		return runner.StatusSignalBase + int(unix.SIGKILL), nil
	}
	return answer.ExitStatus, err
}

// likeFirst gives a further process what its description leaves out of the first one's privileges.
func likeFirst(p specs.Process, first *specs.Process) *specs.Process {
	p.Capabilities, p.NoNewPrivileges = cmp.Or(p.Capabilities, first.Capabilities), p.NoNewPrivileges || first.NoNewPrivileges
	if len(p.Rlimits) == 0 {
		p.Rlimits = first.Rlimits
	}
	return &p
}
