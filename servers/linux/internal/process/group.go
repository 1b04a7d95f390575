package process

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/signals"
)

// Group is a process group. It lasts while it has members, zombies included.
type Group struct {
	ID      ID
	Session *Session
	members roster[*Process]
}

// Session is a set of process groups. It lasts while it has any.
type Session struct {
	ID     ID
	groups int
}

// Group returns the process group of p.
func (p *Process) Group() *Group { return p.group }

// Members returns the processes of g. The caller must not keep the slice.
func (g *Group) Members() []*Process { return g.members.members }

func newSession(id ID) *Session {
	sessions[id] = &Session{ID: id}
	return sessions[id]
}

func newGroup(id ID, s *Session) *Group {
	s.groups++
	groups[id] = &Group{ID: id, Session: s}
	return groups[id]
}

// join moves p to a group, or with nil to none.
func (p *Process) join(g *Group) {
	old, place := p.group, p.inGroup
	if g == old {
		return
	}
	if old != nil {
		old.members.remove(place)
	}
	if g != nil {
		p.group = g
		g.members.add(p, &p.inGroup)
	}
	if old != nil && len(old.Members()) == 0 {
		delete(groups, old.ID)
		if old.Session.groups--; old.Session.groups == 0 {
			delete(sessions, old.Session.ID)
		}
	}
}

// LeadsSession reports whether p made its session.
func (p *Process) LeadsSession() bool { return p.group.Session.ID == p.ID }

// NewSession is setsid.
func (p *Process) NewSession() error {
	if groups[p.ID] != nil {
		return unix.EPERM
	}
	p.join(newGroup(p.ID, newSession(p.ID)))
	return nil
}

// SetGroup is setpgid, called by p.
func (p *Process) SetGroup(target *Process, id ID) error {
	session, g := p.group.Session, groups[id]
	switch {
	case target != p && target.parent != p:
		return unix.ESRCH
	case target.group.Session != session:
		return unix.EPERM
	case target != p && target.executed:
		return unix.EACCES
	case target.LeadsSession():
		return unix.EPERM
	case g == nil && id == target.ID:
		g = newGroup(id, session)
	case g == nil || g.Session != session:
		return unix.EPERM
	}
	target.join(g)
	return nil
}

// couldContinue reports whether p could continue the group of its child, as a
// shell does: it is in another group of the same session. For the first process,
// init stands for the shell that started manx.
func (p *Process) couldContinue(child *Process) bool {
	return (p != initProcess || child == firstProcess) && p.group != child.group && p.group.Session == child.group.Session
}

// Orphaned reports whether no shell is left to continue g, were it to stop.
func (g *Group) Orphaned() bool {
	return !slices.ContainsFunc(g.Members(), func(p *Process) bool {
		return len(p.Threads()) > 0 && p.parent.couldContinue(p)
	})
}

// hangUpIfAbandoned sends SIGHUP and SIGCONT to a group that has a stopped member
// and has just been orphaned, since nobody else would ever continue it.
func (g *Group) hangUpIfAbandoned() {
	if g.Orphaned() && slices.ContainsFunc(g.Members(), func(p *Process) bool { return p.stopped }) {
		g.Signal(KernelSignal(signals.Hangup))
		g.Signal(KernelSignal(signals.Continue))
	}
}
