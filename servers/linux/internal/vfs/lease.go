package vfs

import (
	"errors"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/sched"
)

// This file has the leases of fcntl(2). Only the guest's own opens break one.
//
//	     F_SETLEASE          an open that conflicts            F_SETLEASE, or
//	none ----------> held --------------------------> breaking ---------------> weaker
//	                      the holder is signalled,             LeaseBreakTime   or none
//	                      and the opener waits

// LeaseBreakTime is how long a holder has to give way, as by Linux's default.
const LeaseBreakTime = 45 * time.Second

type lease struct {
	file *File
	// kind is F_RDLCK or F_WRLCK. While it is being broken, goal is a weaker one, or F_UNLCK.
	kind, goal int
	deadline   sched.Time
	closing    sched.Watch
}

var (
	leases       = map[*Node][]*lease{}
	leaseChanged sched.Queue
)

func (f *File) lease() *lease {
	for _, l := range leases[f.Node] {
		if l.file == f {
			return l
		}
	}
	return nil
}

// Lease is F_GETLEASE. Of a lease that is being broken, it tells what it has to become.
func (f *File) Lease() int {
	if l := f.lease(); l != nil {
		return l.goal
	}
	return unix.F_UNLCK
}

// SetLease is F_SETLEASE.
func (f *File) SetLease(cred *Credentials, kind int) error {
	n, l := f.Node, f.lease()
	switch {
	case cred.UID != n.UID && !cred.Can(unix.CAP_LEASE):
		return unix.EACCES
	case !n.IsRegular(), kind != unix.F_RDLCK && kind != unix.F_WRLCK && kind != unix.F_UNLCK:
		return unix.EINVAL
	case kind == unix.F_UNLCK && l == nil, kind == unix.F_RDLCK && n.claims > 0, kind == unix.F_WRLCK && n.opens > 1:
		return unix.EAGAIN
	case l == nil:
		l = &lease{file: f}
		l.closing.Notify = func() { l.become(unix.F_UNLCK) }
		f.Closing().Add(&l.closing)
		leases[n] = append(leases[n], l)
	}
	l.become(kind)
	return nil
}

func (l *lease) become(kind int) {
	l.kind, l.goal = kind, kind
	if n := l.file.Node; kind == unix.F_UNLCK {
		l.closing.Remove()
		if leases[n] = slices.DeleteFunc(leases[n], func(other *lease) bool { return other == l }); len(leases[n]) == 0 {
			delete(leases, n)
		}
	}
	leaseChanged.WakeAll()
}

// breakLeases waits until no lease stands in the way of f, which is being opened.
func (f *File) breakLeases() error {
	goal := unix.F_RDLCK
	if f.claim == beingWritten {
		goal = unix.F_UNLCK
	}
	for len(leases) > 0 {
		deadline := sched.Never
		for _, l := range slices.Clone(leases[f.Node]) {
			if l.kind != goal {
				deadline = min(deadline, l.demand(goal))
			}
		}
		switch {
		case deadline == sched.Never:
			return nil
		case f.Flags&unix.O_NONBLOCK != 0:
			return unix.EWOULDBLOCK
		}
		if err := leaseChanged.Wait(deadline); errors.Is(err, sched.ErrInterrupted) {
			return err
		}
	}
	return nil
}

// demand tells the holder to weaken l to goal, and returns when it will be made
// to: Never once that has been done.
func (l *lease) demand(goal int) sched.Time {
	switch {
	case l.goal != goal && l.goal != unix.F_UNLCK:
		l.goal, l.deadline = goal, sched.After(LeaseBreakTime)
		l.file.notices().send(ForMessage)
	case l.deadline <= sched.Now():
		l.become(l.goal)
		return sched.Never
	}
	return l.deadline
}
