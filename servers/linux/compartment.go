package main

import (
	"fmt"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/guest/compartment"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/linux/internal/bridge"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/rootfs"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// This file is what a script of Ned's adds to a Linux program: a root, native servers
// behind its streams and sockets, and a parent that hears why it ended.

// bridgeLabel is the label of the IRQs by which those servers say that they have news.
const bridgeLabel = hubLabel + 1

// servers is unused under `manx run`.
var servers bridge.Bridge

// attachFile returns the contents of a dataspace, which may be empty.
func attachFile(file proto.DataspaceClient) ([]byte, error) {
	if info, status := file.Info(); status == abi.OK && info.Size == 0 {
		return nil, nil
	}
	return l4.Attach(file, abi.Read, 0)
}

// unpackRoot returns the root that the script has chosen, or nil.
func (s *script) unpackRoot() (*vfs.Mount, error) {
	if s.root == "" {
		return nil, nil
	}
	file, err := l4.Get[proto.DataspaceClient](compartment.Root)
	if err != nil {
		return nil, err
	}
	image, err := attachFile(file)
	if err != nil {
		return nil, err
	}
	return rootfs.Unpack(image, s.root)
}

// connectServers puts each native server that Ned has named in its place.
func connectServers(first *process.Thread, files *rootfs.Alone) (err error) {
	servers.Start(first)
	hasRunFolder := false
	for _, name := range l4.Names() {
		to := bridge.Server{Name: name}
		to.Listener, _ = l4.Get[proto.ListenerClient](name) // The name is there.
		if !strings.HasPrefix(name, compartment.SocketFolder) {
			err = connectStreams(first.Files, to)
		} else {
			if !hasRunFolder {
				files.AddRunFolder()
			}
			hasRunFolder, err = true, servers.Listen(name, to)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

// connectStreams replaces the standard streams that a server's name stands for, if any.
func connectStreams(table *vfs.Table, to bridge.Server) error {
	output := unix.Stdout
	if to.Name == compartment.Streams[unix.Stderr] {
		output = unix.Stderr
	}
	reads := to.Name == compartment.Duplex || to.Name == compartment.Streams[unix.Stdin]
	writes := to.Name == compartment.Duplex || to.Name == compartment.Streams[output]
	if !reads && !writes {
		return nil
	}
	in, out, err := servers.Pipes(to, reads, writes)
	if err == nil && reads {
		err = table.Set(unix.Stdin, in, false)
	}
	if err == nil && writes {
		err = table.Set(output, out, false)
	}
	return err
}

// witness follows what happens to the first process, to tell why it ended.
type witness struct {
	pid int
	// killedBy is the rule under which the server has sent it a signal that is not yet delivered.
	killedBy policy.Rule
	// last is what its last signal would mean, should that have ended it.
	last proto.Ending
}

func (w *witness) noteReport(r *policy.Report) {
	if r.PID == w.pid && r.Action == policy.Killed {
		w.killedBy = r.Rule
	}
}

func (w *witness) delivered(t *process.Thread, info *signals.Info) {
	if t.PID() != w.pid {
		return
	}
	w.last = proto.Ending{Cause: proto.EndSignal, Code: proto.CodeSignalled + uint8(info.Signal)}
	if info.Code <= 0 { // A program has sent it.
		return
	}
	address, pc := abi.Address(info.Fields[0]), t.Registers().PC
	switch signal := unix.Signal(info.Signal); {
	case signal == unix.SIGSEGV && w.killedBy == policy.ExecData:
		w.last.Cause, w.killedBy = proto.EndNoExecute, policy.Unbroken
	case signal == unix.SIGSEGV, signal == unix.SIGBUS:
		w.last.Cause = proto.EndPageFault
	case signal == unix.SIGILL, signal == unix.SIGFPE, signal == unix.SIGTRAP:
		w.last.Cause = proto.EndTrap
	default:
		return
	}
	w.last.Address, w.last.PC = address, pc
}

func (w *witness) ending(how hostlink.Exit) proto.Ending {
	code := proto.CodeSignalled + uint8(how.Signal)
	switch {
	case how.Signal == 0:
		return proto.Ending{Cause: proto.EndExit, Code: how.Status}
	case how.Signal == unix.SIGKILL && w.killedBy == policy.OutOfMemory:
		return proto.Ending{Cause: proto.EndOutOfMemory, Code: code}
	case w.last.Code == code:
		return w.last
	}
	return proto.Ending{Cause: proto.EndSignal, Code: code}
}
