package qemu

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/printable"
)

// Environment returns QEMU's. It has the allocator grow in a few large steps, on
// huge pages, which takes about a tenth off a short run. The user's own settings win.
func Environment() []string {
	return append([]string{
		"GLIBC_TUNABLES=glibc.malloc.hugetlb=1:glibc.malloc.top_pad=0x1000000:glibc.malloc.arena_max=1",
		"G_SLICE=always-malloc",
	}, os.Environ()...)
}

// A VM is a running QEMU. It dies with this process.
type VM struct {
	// Link is the host's end of the virtio port, if the Options ask for one. It
	// blocks, reads as ended once QEMU has, and is the caller's to close.
	Link *os.File

	process   *os.Process
	console   Console
	complaint headBuffer    // QEMU's standard error
	started   chan struct{} // closed when the kernel has started
	done      chan struct{} // closed when QEMU is gone, and status and err are set
	status    int
	err       error
}

func launch(o Options, command []string, image *os.File, console Console) (*VM, error) {
	path, err := Find(o.Arch)
	if err != nil {
		return nil, err
	}
	port, guestPort, err := SocketPair()
	if err != nil {
		return nil, err
	}
	defer guestPort.Close()

	vm := &VM{started: make(chan struct{}), done: make(chan struct{})}
	cmd := &exec.Cmd{
		Path: path, Args: command, Stderr: &vm.complaint, ExtraFiles: []*os.File{image, guestPort},
		Env: Environment(),
		// In a group of its own, QEMU does not get the terminal's Ctrl-C.
		SysProcAttr: &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL},
		WaitDelay:   time.Second,
	}
	if o.Link {
		var guestLink *os.File
		if vm.Link, guestLink, err = SocketPair(); err != nil {
			return nil, errors.Join(err, port.Close())
		}
		defer guestLink.Close()
		cmd.ExtraFiles = append(cmd.ExtraFiles, guestLink)
	}
	console.waits = new(waitReport)
	vm.console = console
	launched := make(chan error)
	go vm.supervise(cmd, port, console, launched)
	if err := <-launched; err != nil {
		_ = vm.Link.Close()
		return nil, fmt.Errorf("cannot start QEMU: %w", err)
	}
	return vm, nil
}

// supervise sees QEMU through from its start to its end.
func (vm *VM) supervise(cmd *exec.Cmd, port *os.File, console Console, launched chan<- error) {
	// Linux sends the parent-death signal when the starting thread ends, so
	// that thread has to stay.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	defer close(vm.done)
	defer port.Close()

	err := cmd.Start()
	vm.process = cmd.Process
	launched <- err
	if err != nil {
		return
	}
	vm.status, vm.err = console.read(port, sync.OnceFunc(func() { close(vm.started) }))
	closed := errors.Is(vm.err, errConsoleClosed)
	if closed {
		// QEMU is on its way out; let it give its own reason.
		defer time.AfterFunc(time.Second, vm.kill).Stop()
	} else {
		vm.kill()
	}
	_ = cmd.Wait() // the state says more than the error
	if closed {
		vm.err = vm.causeOfDeath(cmd.ProcessState)
	}
}

func (vm *VM) causeOfDeath(state *os.ProcessState) error {
	complaint := printable.Line(strings.ReplaceAll(strings.TrimSpace(vm.complaint.String()), "\n", "; "))
	status, _ := state.Sys().(syscall.WaitStatus)
	switch {
	case status.Signaled():
		return errors.New(strings.TrimSuffix(
			fmt.Sprintf("QEMU was killed by %s: %s", unix.SignalName(status.Signal()), complaint), ": "))
	case complaint != "":
		return fmt.Errorf("QEMU ended with status %d: %s", state.ExitCode(), complaint)
	case !state.Success():
		return fmt.Errorf("QEMU ended with status %d", state.ExitCode())
	default:
		return errors.New("the machine reset or stopped without an exit status")
	}
}

func (vm *VM) kill() { _ = vm.process.Kill() } // fails only if it has ended

// PID returns QEMU's process ID.
func (vm *VM) PID() int { return vm.process.Pid }

// Pause stops QEMU, or lets it go on.
func (vm *VM) Pause(on bool) error {
	if on {
		return vm.process.Signal(syscall.SIGSTOP)
	}
	return vm.process.Signal(syscall.SIGCONT)
}

// Stop ends QEMU, if it still runs, and waits until it is gone, or until it is
// plain that only a blocked writer of the Console holds things up.
func (vm *VM) Stop() {
	vm.kill()
	select {
	case <-vm.done:
	case <-time.After(2 * time.Second):
	}
}

// Wait returns the status with which the guest powered off. If ctx ends first,
// it stops QEMU and returns the context's cause.
func (vm *VM) Wait(ctx context.Context) (int, error) {
	select {
	case <-vm.done:
		return vm.status, vm.err
	case <-ctx.Done():
		if vm.Stop(); errors.Is(ctx.Err(), context.DeadlineExceeded) {
			vm.console.waits.show(orDiscard(vm.console.Messages))
		}
		return 0, context.Cause(ctx)
	}
}

// SocketPair returns the two ends of a connection to one of QEMU's character devices.
func SocketPair() (host, guest *os.File, err error) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, nil, fmt.Errorf("socketpair: %w", err)
	}
	const bufferSize = 4 << 20 // Linux quietly caps it; any size works
	for _, fd := range fds {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, bufferSize)
	}
	return os.NewFile(uintptr(fds[0]), "qemu"), os.NewFile(uintptr(fds[1]), "qemu"), nil
}

// A headBuffer keeps the start of what is written to it.
type headBuffer struct{ head bytes.Buffer }

func (b *headBuffer) Write(data []byte) (int, error) {
	const limit = 1024
	b.head.Write(data[:min(len(data), limit-b.head.Len())])
	return len(data), nil
}

func (b *headBuffer) String() string { return b.head.String() }
