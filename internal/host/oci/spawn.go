package oci

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
	"syscall"

	"github.com/opencontainers/runtime-spec/specs-go"
	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/oci/bundle"
	"github.com/manx-os/manx/internal/host/qemu"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/internal/host/stdio"
)

// The commands by which manx-oci starts itself. Their argument is the descriptor of the
// channel to their parent. Those below it are for the container's process.
const (
	MonitorCommand = "monitor"
	ProxyCommand   = "proxy"
)

// A Launch holds the flags that create, run and exec share.
type Launch struct {
	ConsoleSocket, PIDFile string
	// Preserved counts the descriptors from 3 on that the process inherits.
	Preserved int
	Detach    bool
}

func (l *Launch) check(p *specs.Process) error {
	switch wantsSocket := p.Terminal && l.Detach; {
	case wantsSocket && l.ConsoleSocket == "":
		return errors.New("a detached process with a terminal needs --console-socket")
	case !wantsSocket && l.ConsoleSocket != "":
		return errors.New("--console-socket is only for a detached process with a terminal")
	case p.Terminal && !l.Detach && !term.IsTerminal(unix.Stdin):
		return errors.New("the process is to have a terminal, and the standard input is none")
	case l.Preserved < 0 || l.Preserved > hostlink.MaxExtras:
		return fmt.Errorf("--preserve-fds: want a number from 0 to %d", hostlink.MaxExtras)
	}
	inherited := runner.TakeDescriptors() // The rest must not outlive this process.
	for i, fd := range l.descriptors()[hostlink.StandardStreams:] {
		if i >= len(inherited) || inherited[i] != fd || !stdio.CanInherit(fd) {
			return fmt.Errorf("--preserve-fds: descriptor %d is no pipe, file, terminal or connected socket", fd)
		}
	}
	return nil
}

// descriptors returns those of this process that the container's is to have.
func (l *Launch) descriptors() []int {
	fds := make([]int, hostlink.StandardStreams+l.Preserved)
	for i := range fds {
		fds[i] = i
	}
	return fds
}

func (l *Launch) writePID(pid int) error {
	if l.PIDFile == "" {
		return nil
	}
	return replaceFile(l.PIDFile, []byte(strconv.Itoa(pid)))
}

// A child is a monitor or a proxy that this process has started.
type child struct {
	*channel
	process *os.Process
}

// An order is the first message to a child.
type order struct {
	Container *container
	// Settings are for a monitor, and the rest for a proxy.
	Settings bundle.Settings
	Folder   string
	Exec     request
}

// spawn starts a child that stands for p, in the namespaces of host. After its channel it gets further files.
func (l *Launch) spawn(command string, p *specs.Process, host *bundle.Host, further ...*os.File) (*child, error) {
	attr := &syscall.ProcAttr{Dir: "/", Env: os.Environ(), Sys: &syscall.SysProcAttr{Setsid: l.Detach || !p.Terminal}}
	for _, fd := range l.descriptors() {
		attr.Files = append(attr.Files, uintptr(fd))
	}
	if l.ConsoleSocket != "" {
		terminal, err := openConsole(l.ConsoleSocket, p.ConsoleSize)
		if err != nil {
			return nil, fmt.Errorf("--console-socket: %w", err)
		}
		defer unix.Close(terminal)
		attr.Sys.Setctty = true
		for i := range hostlink.StandardStreams {
			attr.Files[i] = uintptr(terminal)
		}
	}
	near, far, err := qemu.SocketPair()
	if err != nil {
		return nil, err
	}
	defer far.Close()
	ch, err := channelOf(near)
	if err != nil {
		return nil, err
	}
	args := []string{Name, command, strconv.Itoa(len(attr.Files))}
	for _, f := range append([]*os.File{far}, further...) {
		attr.Files = append(attr.Files, f.Fd())
	}
	pid, err := forkInto(host, args, attr)
	if err != nil {
		return nil, errors.Join(err, ch.Close())
	}
	process, err := os.FindProcess(pid)
	return &child{ch, process}, err
}

// forkInto starts this program again, from a thread that has moved to where host says.
func forkInto(host *bundle.Host, args []string, attr *syscall.ProcAttr) (pid int, err error) {
	describeNamespaces(host, attr.Sys)
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread() // for good, so that the thread ends with this goroutine
		if err = moveThread(host); err != nil {
			return
		}
		if pid, err = syscall.ForkExec("/proc/self/exe", args, attr); err != nil {
			err = fmt.Errorf("cannot start a process in the container's namespaces: %w", err)
		}
	}()
	<-done
	return pid, err
}

func moveThread(host *bundle.Host) error {
	for flag, path := range host.Joined {
		fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0)
		if err == nil {
			err = errors.Join(unix.Setns(fd, int(flag)), unix.Close(fd))
		}
		if err != nil {
			return fmt.Errorf("cannot join the namespace %s: %w", path, err)
		}
	}
	if len(host.Processors) == 0 {
		return nil
	}
	var set unix.CPUSet
	for _, number := range host.Processors {
		set.Set(number)
	}
	if err := unix.SchedSetaffinity(0, &set); err != nil {
		return fmt.Errorf("cannot run on the processors %v: %w", host.Processors, err)
	}
	return nil
}

// describeNamespaces asks for the fresh ones, but for that of mirror. A user without
// privilege can make them only in a user namespace, and so gets one.
func describeNamespaces(host *bundle.Host, sys *syscall.SysProcAttr) {
	uids, gids := host.UIDs, host.GIDs
	if sys.Cloneflags = host.Fresh &^ unix.CLONE_NEWNS; host.Fresh != 0 && len(uids) == 0 && os.Geteuid() != 0 {
		uids, gids = bundle.OwnMappings()
		sys.Cloneflags |= unix.CLONE_NEWUSER
	}
	if len(uids) == 0 {
		return
	}
	convert := func(mappings []specs.LinuxIDMapping) (all []syscall.SysProcIDMap) {
		for _, m := range mappings {
			all = append(all, syscall.SysProcIDMap{ContainerID: int(m.ContainerID), HostID: int(m.HostID), Size: int(m.Size)})
		}
		return all
	}
	setgroups, _ := os.ReadFile("/proc/self/setgroups")
	sys.UidMappings, sys.GidMappings = convert(uids), convert(gids)
	sys.GidMappingsEnableSetgroups = os.Geteuid() == 0 && strings.HasPrefix(string(setgroups), "allow")
	sys.Credential = &syscall.Credential{NoSetGroups: !sys.GidMappingsEnableSetgroups}
}

// instruct sends a child its order, and returns its reply.
func (c *child) instruct(o order) (reply, error) {
	_ = c.send(o) // The lack of a reply tells.
	answer, err := c.awaitReply()
	if errors.Is(err, errNotRunning) && answer.Error == "" {
		err = errors.New("the process was killed before it had started")
	}
	return answer, err
}

// abort kills a child and reaps it.
func (c *child) abort() error {
	_ = c.process.Kill() // It may have ended.
	_, err := c.process.Wait()
	return err
}

// parentChannel returns a child's end of its channel, which is the descriptor fd.
func parentChannel(fd int) (*channel, error) {
	_ = os.WriteFile("/proc/self/comm", []byte(Name), 0) // ps would call it "exe".
	runner.TakeDescriptors()
	return channelOf(os.NewFile(uintptr(fd), "parent"))
}
