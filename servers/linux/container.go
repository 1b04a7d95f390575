package main

import (
	"errors"
	"path"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/guest/uplink"
	"github.com/manx-os/manx/servers/linux/internal/calls"
	"github.com/manx-os/manx/servers/linux/internal/netif"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/rootfs"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/socket"
	"github.com/manx-os/manx/servers/linux/internal/sysinfo"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// container is the state of a guest of manx-oci's. Package hostlink has the protocol.
type container struct {
	*host
	// running holds the processes that the host has launched, the first one included.
	running map[hostlink.StreamSet]entrant
}

// An entrant is a process that the host has launched.
type entrant struct {
	*process.Process
	files *rootfs.World
}

var containerAdvice = advice{moreMemory: "raise the container's memory limit", missingLinker: "the image lacks it"}

var errNotOnPath = errors.New("executable file not found in $PATH")

// startContained returns a container's first thread. It is root until it is launched.
func startContained(setup process.Config, c *hostlink.Container) *process.Thread {
	if setup.Contained = true; c.MaxTasks > 0 {
		setup.MaxThreads = min(setup.MaxThreads, c.MaxTasks)
	}
	if len(c.Filter.Rules) > 0 || c.Filter.Otherwise.Action != hostlink.FilterAllow {
		setup.Serve = calls.Filtered(&c.Filter, setup.Serve)
	}
	return process.Start(setup, process.NewIdentity(0, 0, nil), 0)
}

// contain leaves the first thread waiting for the host's Start.
func (h *host) contain(first *process.Thread) {
	c := &container{host: h, running: map[hostlink.StreamSet]entrant{}}
	sysinfo.HostName, sysinfo.DomainName = h.run.Container.HostName, h.run.Container.DomainName
	uplink.On(h.link, func(start *hostlink.Start) {
		netif.Adopt(start.Addresses)
		socket.FirstUnprivilegedPort = start.FirstUnprivilegedPort
		new(sched.Fiber).Start(func() {
			if err := c.launch(first, h.files, h.run); err != nil {
				h.exit(explainLaunch(h.run.Program, err, containerAdvice))
			}
		})
	})
	uplink.On(h.link, func(e *hostlink.Enter) { new(sched.Fiber).Start(func() { c.enter(&e.Config) }) })
	uplink.On(h.link, c.forward)
	uplink.On(h.link, c.listProcesses)
	h.link.Send(new(hostlink.Prepared))
}

// launch gives t the identity and the limits of run, and starts its program.
func (c *container) launch(t *process.Thread, files *rootfs.World, run *hostlink.Config) error {
	sets, i := &run.Privileges, process.NewIdentity(run.UID, run.GID, run.Groups)
	i.Bounding, i.Permitted, i.Inheritable = vfs.Capabilities(sets.Bounding), vfs.Capabilities(sets.Permitted), vfs.Capabilities(sets.Inheritable)
	i.Files.Capabilities, i.Ambient = vfs.Capabilities(sets.Effective)&i.Permitted, vfs.Capabilities(sets.Ambient)&i.Permitted&i.Inheritable
	t.Identity, t.NoNewPrivileges = i, sets.NoNew
	inheritLimits(t, run)
	program, err := findProgram(t, run)
	if err == nil {
		err = t.Launch(program, run.Args, run.Env)
	}
	if err == nil {
		c.running[run.Stdio.Set] = entrant{t.Process, files}
		c.link.Send(&hostlink.Launched{Set: run.Stdio.Set})
	}
	return err
}

// findProgram looks a bare name up on the PATH.
func findProgram(t *process.Thread, run *hostlink.Config) (string, error) {
	if strings.Contains(run.Program, "/") {
		return run.Program, nil
	}
	for folder := range strings.SplitSeq(run.SearchPath(), ":") {
		name := path.Join(folder, run.Program) // An empty entry is the current folder.
		if at, err := vfs.Resolve(t, t.FS.Cwd, name, vfs.Follow); err == nil && at.Node.IsRegular() && at.Check(t.Credentials(), vfs.MayExecute) == nil {
			return name, nil
		}
	}
	return "", errNotOnPath
}

// enter runs a further program.
func (c *container) enter(run *hostlink.Config) {
	files, err := c.files.Beside(run)
	var t *process.Thread
	if err == nil {
		t, err = process.Enter(process.NewIdentity(0, 0, nil), func(status unix.WaitStatus) {
			delete(c.running, run.Stdio.Set)
			files.Leave(exitOf(status))
		})
	}
	if err != nil {
		files.Leave(hostlink.Exit{Status: abi.ExitFailure, Message: "cannot make a process: " + err.Error()})
		return
	}
	t.FS = &files.Context
	if t.Files, err = files.Open(t); err == nil {
		err = c.launch(t, files, run)
	}
	if err != nil {
		t.Abandon()
		files.Leave(explainLaunch(run.Program, err, containerAdvice))
	}
}

// forward is host.forward for any of the container's processes.
func (c *container) forward(s *hostlink.Signal) {
	c.link.Send(new(hostlink.Signalled))
	signal := signals.Signal(s.Number)
	switch target, runs := c.running[s.Set]; {
	case !signal.Valid():
	case !runs && s.Set == hostlink.FirstSet && new(signals.Actions).Terminates(signal):
		c.exit(hostlink.Exit{Signal: s.Number})
	case s.All:
		for _, p := range process.All() {
			p.Signal(process.KernelSignal(signal))
		}
	case runs:
		deliver(s, target.Process, target.files)
	}
}

func (c *container) listProcesses(*hostlink.ListProcesses) {
	const most = hostlink.MaxData / 64 // so that they fit in a frame
	all, list := process.All(), new(hostlink.ProcessList)
	for _, p := range all[:min(len(all), most)] {
		t := p.Representative()
		list.Processes = append(list.Processes, hostlink.Process{
			ID: int(p.ID), Parent: int(p.ParentID()), UID: t.Identity.User.Effective, State: uint8(t.State()), Name: t.Name,
		})
	}
	c.link.Send(list)
}
