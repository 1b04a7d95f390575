package oci

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"runtime"
	"strconv"
	"sync"

	"github.com/opencontainers/runtime-spec/specs-go"
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/oci/bundle"
	"github.com/manx-os/manx/internal/host/runner"
)

// A monitor is the process that serves a container.
type monitor struct {
	// end stops the machine.
	end context.CancelCauseFunc
	// replying counts the requests that have yet to get their last reply.
	replying sync.WaitGroup

	mu sync.Mutex
	// These two are set from the state created on.
	container *container
	instance  *runner.Instance
	// status is never statePaused.
	status           specs.ContainerState
	starting, paused bool
	proxies          map[int]bool
}

var errAbandoned = errors.New("the container was killed while it was being created")

// Monitor is MonitorCommand: it serves a container until that ends, and returns its
// status. The control socket is the descriptor after fd.
func Monitor(ctx context.Context, fd int) (int, error) {
	parent, err := parentChannel(fd)
	if err != nil {
		return 0, err
	}
	socket := os.NewFile(uintptr(fd+1), socketName)
	listener, err := net.FileListener(socket)
	if err = cmp.Or(err, socket.Close()); err != nil {
		return 0, err
	}
	m := &monitor{status: specs.StateCreating, proxies: map[int]bool{}}
	ctx, m.end = context.WithCancelCause(ctx)
	go m.accept(listener)

	var o order
	if parent.receive(&o) != nil {
		return runner.StatusFailure, nil //nolint:nilerr // The parent has been killed.
	}
	go func() {
		if parent.receive(new(request)) != nil {
			m.end(errAbandoned)
		}
	}()
	var status int
	b, err := settle(&o)
	if err == nil {
		ended := make(chan struct{})
		go func() { // This thread no longer sees the host's files.
			defer close(ended)
			status, err = m.run(ctx, o.Container, b, fd, parent)
		}()
		<-ended
	}

	m.mu.Lock()
	created := m.status != specs.StateCreating
	m.status = specs.StateStopped
	m.mu.Unlock()
	if m.replying.Wait(); !created { // The parent tells, if it is there.
		_ = parent.send(replyOf(cmp.Or(err, errAbandoned)))
		return runner.StatusFailure, nil
	}
	return status, err
}

// settle does all that an order needs before its machine boots.
func settle(o *order) (*bundle.Bundle, error) {
	c := o.Container
	b, err := bundle.Translate(c.Spec, c.Bundle, o.Settings)
	if err != nil {
		return nil, err
	}
	if err := setUpNamespaces(b, c.Spec.Process); err != nil {
		return nil, err
	}
	err = runHooks("createContainer", c.hooks().CreateContainer, c.state(specs.StateCreating), runOnHost)
	if err == nil && b.Host.Fresh&unix.CLONE_NEWNS != 0 {
		err = mirror(b.Mounts)
	}
	return b, err
}

// run runs c. The descriptors below fd are its process's.
func (m *monitor) run(ctx context.Context, c *container, b *bundle.Bundle, fd int, parent *channel) (int, error) {
	b.Processors = min(b.Processors, runtime.NumCPU())
	b.Stdin, b.Stdout, b.Stderr = os.Stdin, os.Stdout, os.Stderr
	for passed := hostlink.StandardStreams; passed < fd; passed++ {
		b.Descriptors = append(b.Descriptors, passed)
	}
	b.Attend = func(instance *runner.Instance) {
		m.mu.Lock()
		defer m.mu.Unlock()
		if m.status == specs.StateCreating {
			m.container, m.instance, m.status = c, instance, specs.StateCreated
			var prepared reply
			if b.Host.Fresh&unix.CLONE_NEWPID == 0 { // Else it has ended before this process has.
				prepared.Machine = identify(instance.MachinePID())
			}
			_ = parent.send(prepared) // If it has gone, Monitor notices.
		}
	}
	return runner.RunContainer(ctx, b.Container)
}

// setUpNamespaces sets this process and its namespaces up for b, and gives b the names that it lacks.
func setUpNamespaces(b *bundle.Bundle, first *specs.Process) error {
	if b.Host.Fresh&unix.CLONE_NEWNET != 0 {
		if err := raiseLoopback(); err != nil {
			return fmt.Errorf("cannot bring the loopback up: %w", err)
		}
	}
	if first.OOMScoreAdj != nil { // QEMU inherits it.
		b.Host.Sysctls["/proc/self/oom_score_adj"] = strconv.Itoa(*first.OOMScoreAdj)
	}
	for file, value := range b.Host.Sysctls {
		if err := os.WriteFile(file, []byte(value), 0); err != nil {
			return err
		}
	}
	var system unix.Utsname
	if err := unix.Uname(&system); err != nil {
		return err
	}
	names := &b.Config.Container
	names.HostName = cmp.Or(names.HostName, unix.ByteSliceToString(system.Nodename[:]))
	names.DomainName = cmp.Or(names.DomainName, unix.ByteSliceToString(system.Domainname[:]))
	if b.Host.Fresh&unix.CLONE_NEWUTS == 0 {
		return nil
	}
	return cmp.Or(unix.Sethostname([]byte(names.HostName)), unix.Setdomainname([]byte(names.DomainName))) // for the rest of a pod
}

func raiseLoopback() error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	flags, err := unix.NewIfreq("lo")
	if err != nil {
		return err
	}
	flags.SetUint16(unix.IFF_UP | unix.IFF_LOOPBACK | unix.IFF_RUNNING)
	return unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, flags)
}
