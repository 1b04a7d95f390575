// Package vfs is the core of the linux server's files: nodes, mounts, the path
// walk, open files and descriptor tables, locks and readiness. It holds every
// rule that is the same for all file systems, permissions included. A file
// system implements [NodeOps], and a kind of open file [FileOps].
//
// Errors are Linux's errno values. Whatever concerns a file of the host's may
// wait for the host while other fibers run: a walk, a stat, a change of names.
// The host decides between requests that race. Releasing a file never waits.
package vfs

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memory"
)

// Caller is the thread on whose behalf an operation runs.
type Caller interface {
	// PID, ProcessGroup and Session identify its process.
	PID() int
	ProcessGroup() int
	Session() int
	// Credentials returns the identity with which it uses files.
	Credentials() *Credentials
	// Context returns its root, current folder and umask.
	Context() *Context
	// Space returns its memory, for the argument of an ioctl.
	Space() *memory.Space
	// Limit returns the soft limit of a resource, such as RLIMIT_NOFILE.
	Limit(resource int) uint64
	// Raise sends it a signal, such as SIGPIPE.
	Raise(signal unix.Signal)
	// Ignores reports whether it ignores or blocks a signal.
	Ignores(signal unix.Signal) bool
}

// SignalGroup and SignalProcess send a signal from the system, as a terminal
// does. The package that knows processes sets them.
var (
	SignalGroup   = func(_ int, _ unix.Signal) {}
	SignalProcess = func(_ int, _ unix.Signal) {}
)

// Context is what CLONE_FS shares. A copy of the value is a context of its own.
type Context struct {
	Root, Cwd Location
	Umask     uint32
}

// Credentials is an identity to check permissions with.
type Credentials struct {
	UID, GID uint32
	Groups   []uint32
	// Capabilities are those in effect.
	Capabilities Capabilities
}

// Access is a set of permissions, with the values that access(2) gives them.
type Access uint32

// The permissions.
const (
	MayExecute Access = unix.X_OK
	MayWrite   Access = unix.W_OK
	MayRead    Access = unix.R_OK
)

const (
	anyExecute = unix.S_IXUSR | unix.S_IXGRP | unix.S_IXOTH
	ownerShift = 6
	groupShift = 3
)

// InGroup reports whether cr is a member of a group.
func (cr *Credentials) InGroup(gid uint32) bool {
	return cr.GID == gid || slices.Contains(cr.Groups, gid)
}

// Owns reports whether cr may do what only the owner of n may.
func (cr *Credentials) Owns(n *Node) bool { return cr.UID == n.UID || cr.Can(unix.CAP_FOWNER) }

// May returns EACCES unless the mode of n grants cr all that is wanted.
func (cr *Credentials) May(n *Node, wanted Access) error {
	granted := n.Mode
	switch {
	case n.Verdict.Given && cr.UID == n.Verdict.UID:
		granted = uint32(n.Verdict.Granted)
	case cr.UID == n.UID:
		granted >>= ownerShift
	case cr.InGroup(n.GID):
		granted >>= groupShift
	}
	if Access(granted)&wanted != wanted && !cr.overrides(n, wanted) {
		return unix.EACCES
	}
	return nil
}
