// Package process implements Linux's processes and threads on the kernel's
// tasks and threads: their creation and end, signals, job control and timers.
//
// A thread either runs in user mode or is held by the server, from the message
// that reports its exception until the reply. While it is held, its fiber serves
// the exception and then delivers signals. A thread's end is its fiber's work too.
//
//	            Handle                     serve is done
//	user mode ---------> held <--> waiting  ------------> released
//	  ^   |               |        in a call,               |
//	  |   | kill          | killed stopped or traced        | Release
//	  |   +-----------> ended                               |
//	  +-----------------------------------------------------+
package process

import (
	"maps"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/signals"
)

// Config connects the package to the kernel and to the rest of the server.
type Config struct {
	// Factory makes threads, with Gate as their pager and their handler.
	Factory, Gate abi.Cap
	// Priority is the highest that a thread gets. Only real-time ones do.
	Priority abi.Priority
	Clock    abi.Clock
	// MaxThreads bounds the threads and the unreaped processes of all users.
	MaxThreads int
	// Contained makes the first program process 1.
	Contained bool

	// Serve makes a system call, and returns a result or a negated errno.
	Serve func(t *Thread, call *Call) (int, Restart)
	// Delivered, if set, is told of each signal that a thread takes.
	Delivered func(t *Thread, info *signals.Info)
	// SessionEnded says that the leader of a session has ended.
	SessionEnded func(ID)
	// ProcessEnded says that the last thread of a process has ended.
	ProcessEnded func(ID)
	// Notice tells the user of something that no program can.
	Notice func(string)
	// Stopped and Ended tell of the first program.
	Stopped func()
	Ended   func(unix.WaitStatus)
}

// ID names a thread, a process, a process group or a session.
type ID int

const (
	// InitID is the process that adopts orphans and reaps them. It stands for
	// the server, and has no threads.
	InitID ID = 1
	// MaxID is pid_max, as systemd sets it.
	MaxID ID = 1 << 22
	// firstReusedID keeps the low numbers from being given twice, as Linux does.
	firstReusedID ID = 300
)

var (
	config Config

	initProcess, firstProcess *Process

	threads   map[ID]*Thread  // that have not ended
	processes map[ID]*Process // that have not been reaped
	groups    map[ID]*Group
	sessions  map[ID]*Session

	lastID ID
	// taskCount counts processes, and the threads beyond the first of each.
	taskCount int
	// created counts all threads that there have been.
	created int
)

// FindThread returns the living thread with an ID, or nil.
func FindThread(id ID) *Thread { return threads[id] }

// Find returns the process with an ID, or nil. It may be a zombie.
func Find(id ID) *Process { return processes[id] }

// FindOwner is Find, but it also takes the ID of one of the process's threads.
func FindOwner(id ID) *Process {
	if t := threads[id]; t != nil {
		return t.Process
	}
	return processes[id]
}

// FindGroup returns the process group with an ID, or nil.
func FindGroup(id ID) *Group { return groups[id] }

// First returns the process that the run was started with.
func First() *Process { return firstProcess }

// All returns the processes in the order of their IDs, without init.
func All() []*Process {
	all := make([]*Process, 0, len(processes))
	for _, id := range slices.Sorted(maps.Keys(processes)) {
		if processes[id] != initProcess {
			all = append(all, processes[id])
		}
	}
	return all
}

// Census is a count of the system's threads.
type Census struct {
	Threads, Running, Created int
	LastID                    ID
}

// TakeCensus counts the system's threads.
func TakeCensus() Census {
	c := Census{Threads: taskCount, Created: created, LastID: lastID}
	for _, t := range threads {
		if t.State() == Running {
			c.Running++
		}
	}
	return c
}

// MaxThreads returns the most threads that there can be.
func MaxThreads() int { return config.MaxThreads }

// newID returns an ID that is not in use. One is always free: there are fewer than
// MaxID/4 threads, and each keeps at most its own ID, its group's and its session's.
func newID() ID {
	for {
		if lastID++; lastID >= MaxID {
			lastID = firstReusedID
		}
		if id := lastID; threads[id] == nil && processes[id] == nil && groups[id] == nil && sessions[id] == nil {
			return id
		}
	}
}
