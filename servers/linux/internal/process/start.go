package process

import (
	"time"

	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/sysinfo"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// firstTimerSlack is that of the first thread, as in Linux.
const firstTimerSlack = 50 * time.Microsecond

// Start sets the package up and returns the first thread, in a group of its own
// in init's session, or in a container in its own. The caller gives it Files and FS, and calls [Thread.Launch].
func Start(c Config, identity *Identity, ignored signals.Set) *Thread {
	config = c
	config.MaxThreads = min(c.MaxThreads, int(MaxID/4)-int(firstReusedID))
	connectFiles()
	threads, processes, groups, sessions = map[ID]*Thread{}, map[ID]*Process{}, map[ID]*Group{}, map[ID]*Session{}
	lastID, taskCount = InitID, 0
	if c.Contained {
		lastID = 0
	}

	initProcess = &Process{ID: lastID, actions: new(signals.Actions), limits: defaultLimits()}
	initProcess.Leader = &Thread{ID: lastID, Process: initProcess, Settings: Settings{Name: "init", Identity: NewIdentity(0, 0, nil), Affinity: sysinfo.AllProcessors()}}
	var session *Session
	if c.Contained {
		initProcess.group = &Group{Session: new(Session)}
	} else {
		processes[InitID], session = initProcess, newSession(InitID)
		initProcess.join(newGroup(InitID, session))
	}

	t := newLeader(identity, session)
	p := t.Process
	for s := signals.Signal(1); s.Valid(); s++ {
		if (ignored &^ signals.Unblockable).Has(s) {
			p.actions.For(s).Handler = sigframe.Ignore
		}
	}
	firstProcess, p.shielded, p.onEnd = p, c.Contained, c.Ended
	return t
}

// newLeader returns the thread of a child of init's, which leads a group in a
// session or, with nil, a new session.
func newLeader(identity *Identity, session *Session) *Thread {
	t := newThread(Settings{Identity: identity, TimerSlack: firstTimerSlack, Affinity: sysinfo.AllProcessors()})
	t.Process = &Process{ID: t.ID, Leader: t, Started: sched.Now(), actions: new(signals.Actions), limits: defaultLimits()}
	if session == nil {
		session = newSession(t.ID)
	}
	t.Process.publish(initProcess, newGroup(t.ID, session))
	return t
}

// Launch makes a thread of Start or Enter run a program.
func (t *Thread) Launch(program string, args, env []string) error {
	at, err := vfs.Resolve(t, t.FS.Cwd, program, vfs.Follow)
	if err == nil {
		err = t.Exec(ExecRequest{File: at, Name: program, Args: args, Env: env})
	}
	if err == nil {
		t.publish()
	}
	return err
}
