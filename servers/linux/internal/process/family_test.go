package process_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/process/processtest"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// relative is the model of a process that has not been reaped.
type relative struct {
	leader   *process.Thread
	parent   *relative // nil for init
	children []*relative
	status   unix.WaitStatus
	ended    bool
	stopped  bool
}

// family is a model of who is whose child, and of what wait finds.
type family struct {
	*testing.T
	*processtest.System
	all []*relative
}

func (f *family) reap(r *relative) {
	isIt := func(other *relative) bool { return other == r }
	if f.all = slices.DeleteFunc(f.all, isIt); r.parent != nil {
		r.parent.children = slices.DeleteFunc(r.parent.children, isIt)
	}
}

// end gives the children of r to init, which reaps at once.
func (f *family) end(r *relative, status unix.WaitStatus) {
	r.ended, r.status = true, status
	for _, orphan := range r.children {
		if orphan.parent = nil; orphan.ended {
			f.reap(orphan)
		}
	}
	if r.children = nil; r.parent == nil {
		f.reap(r)
	}
}

func (f *family) wait(r *relative) {
	var event process.ChildEvent
	err := f.Do(r.leader, func() (err error) {
		event, err = r.leader.Process.WaitForChild(process.Selection{}, unix.WEXITED|unix.WNOHANG)
		return err
	})
	var wantID process.ID
	var wantStatus unix.WaitStatus
	var wantErr error
	if oldest := slices.IndexFunc(r.children, func(c *relative) bool { return c.ended }); oldest >= 0 {
		wantID, wantStatus = r.children[oldest].leader.ID, r.children[oldest].status
		f.reap(r.children[oldest])
	} else if len(r.children) == 0 {
		wantErr = unix.ECHILD
	}
	if event.ID != wantID || event.Status != wantStatus || !errors.Is(err, wantErr) {
		f.Fatalf("wait found %d with %#x, %v; want %d with %#x, %v", event.ID, event.Status, err, wantID, wantStatus, wantErr)
	}
}

func (f *family) step(random *rand.Rand) {
	r, first := f.all[random.IntN(len(f.all))], f.all[0]
	switch choice := random.IntN(10); {
	case r.ended:
	case choice == 0 && r != first:
		f.Signal(r.leader.Process, unix.SIGKILL)
		f.end(r, process.KilledBy(signals.Kill))
	case r.stopped:
		f.Signal(r.leader.Process, unix.SIGCONT)
		r.stopped = false
	case choice == 1:
		f.Signal(r.leader.Process, unix.SIGSTOP)
		r.stopped = true
	case choice == 2 && r != first:
		status := process.ExitedWith(random.IntN(256))
		f.Must(r.leader, func() error { r.leader.Process.Terminate(status); return nil })
		f.end(r, status)
	case choice == 3:
		f.Spawn(r.leader)
	case choice == 4 && len(r.leader.Process.Threads()) > 1:
		f.Exit(r.leader.Process.Threads()[1], 0)
	case choice <= 6 && len(f.all) < 30:
		child := &relative{leader: f.Fork(r.leader), parent: r}
		f.all, r.children = append(f.all, child), append(r.children, child)
	default:
		f.wait(r)
	}
}

func (f *family) check() {
	if got := len(process.All()); got != len(f.all) {
		f.Fatalf("there are %d processes, want %d", got, len(f.all))
	}
	for _, r := range f.all {
		p, parent := r.leader.Process, process.InitID
		if r.parent != nil {
			parent = r.parent.leader.ID
		}
		if p.ParentID() != parent || p.Zombie() != r.ended || !slices.Contains(p.Group().Members(), p) {
			f.Fatalf("process %d: parent %d, zombie %v; want %d, %v", p.ID, p.ParentID(), p.Zombie(), parent, r.ended)
		}
		for _, t := range p.Threads() {
			if f.Kernel(t).InUserMode == r.stopped {
				f.Fatalf("thread %d is in state %c, and stopped is %v", t.ID, t.State(), r.stopped)
			}
		}
	}
}

func TestAFamilyAgreesWithItsModel(t *testing.T) {
	processtest.EachSeed(t, func(t *testing.T, random *rand.Rand) {
		f := &family{T: t, System: processtest.Start(t, 0)}
		f.all = []*relative{{leader: f.First}}
		for range 400 {
			f.step(random)
			f.check()
		}
	})
}

func TestAStoppedGroupIsWokenWhenOrphaned(t *testing.T) {
	s := processtest.Start(t, 0)
	shell := s.Fork(s.First)
	job := s.Fork(shell)
	s.Must(shell, func() error { return shell.Process.SetGroup(job.Process, job.ID) })
	if s.Signal(job.Process, unix.SIGTSTP); job.State() != process.Stopped {
		t.Fatalf("the job is in state %c", job.State())
	}
	if s.Exit(shell, 0); job.Process.ExitStatus() != process.KilledBy(signals.Hangup) {
		t.Errorf("the job's status is %#x, want SIGHUP", job.Process.ExitStatus())
	}
}

func TestExecByAThreadEndsTheOthers(t *testing.T) {
	s := processtest.Start(t, 0)
	second, sleeper := s.Spawn(s.First), s.Spawn(s.First)
	s.Begin(sleeper, func() error { return sched.Sleep(sched.Never) })
	s.Must(second, func() error { return execute(second) })
	if p := second.Process; second.ID != p.ID || p.Leader != second || len(p.Threads()) != 1 || process.TakeCensus().Threads != 1 {
		t.Errorf("thread %d of process %d is one of %d", second.ID, p.ID, len(p.Threads()))
	}
}

func execute(t *process.Thread) error {
	at, err := vfs.Resolve(t, t.FS.Root, processtest.ProgramPath, vfs.Follow)
	if err != nil {
		return err
	}
	return t.Exec(process.ExecRequest{File: at, Name: processtest.ProgramPath})
}
