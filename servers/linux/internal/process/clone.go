package process

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/signals"
)

// CloneFlags are the CLONE_ flags.
type CloneFlags uint64

// Has reports whether f includes any of wanted.
func (f CloneFlags) Has(wanted CloneFlags) bool { return f&wanted != 0 }

const namespaceFlags = unix.CLONE_NEWNS | unix.CLONE_NEWCGROUP | unix.CLONE_NEWUTS | unix.CLONE_NEWIPC |
	unix.CLONE_NEWUSER | unix.CLONE_NEWPID | unix.CLONE_NEWNET | unix.CLONE_NEWTIME

// CloneRequest holds the arguments of clone.
type CloneRequest struct {
	Flags      CloneFlags
	ExitSignal signals.Signal
	// Stack is the child's stack pointer, or zero for the parent's.
	Stack, TLS                 abi.Address
	ParentTID, ChildTID, PIDFD abi.Address
}

func (r *CloneRequest) check() error {
	switch f := r.Flags; {
	case f.Has(unix.CLONE_THREAD) && !f.Has(unix.CLONE_SIGHAND),
		f.Has(unix.CLONE_SIGHAND) && !f.Has(unix.CLONE_VM),
		f.Has(unix.CLONE_SIGHAND) && f.Has(unix.CLONE_CLEAR_SIGHAND),
		f.Has(unix.CLONE_PIDFD) && f.Has(unix.CLONE_THREAD|unix.CLONE_DETACHED),
		r.ExitSignal != 0 && !r.ExitSignal.Valid():
		return unix.EINVAL
	case f.Has(namespaceFlags | unix.CLONE_INTO_CGROUP):
		return unix.EPERM
	case f.Has(unix.CLONE_SETTLS) && !validTLS(r.TLS):
		return unix.EPERM
	}
	return nil
}

// Clone makes a thread or a process, and returns its ID. With CLONE_VFORK it
// returns once the child has executed a program or ended.
func (t *Thread) Clone(r *CloneRequest) (ID, error) {
	if err := r.check(); err != nil {
		return 0, err
	}
	if taskCount >= config.MaxThreads || t.isAtProcessLimit() {
		return 0, unix.EAGAIN
	}
	child := newThread(t.Settings)
	child.Process, child.mask, child.Scheduling = t.Process, t.mask, t.forChild()
	if !r.Flags.Has(unix.CLONE_THREAD) {
		child.Process = t.Process.fork(child, r)
	}
	if err := t.equip(child, r); err != nil {
		child.releaseResources()
		return 0, err
	}

	// Nothing fails from here on. Like Linux, we ignore bad addresses for IDs.
	id := child.ID
	if r.Flags.Has(unix.CLONE_PARENT_SETTID) {
		_ = t.storeInt(r.ParentTID, int(id))
	}
	if r.Flags.Has(unix.CLONE_CHILD_SETTID) {
		_ = child.storeInt(r.ChildTID, int(id))
	}
	if r.Flags.Has(unix.CLONE_CHILD_CLEARTID) {
		child.ClearOnExit = r.ChildTID
	}
	if !r.Flags.Has(unix.CLONE_VM) || r.Flags.Has(unix.CLONE_VFORK) {
		child.alternateStack = t.alternateStack
	}
	if child.Process != t.Process {
		child.Process.Program.Hold()
		child.Process.publish(child.Process.parent, t.Process.group)
	}
	event := t.passTracerOn(child, r)
	child.publish()
	if t.killed && child.Process == t.Process { // Making it used up the memory.
		child.kill()
	}
	if r.Flags.Has(unix.CLONE_VFORK) {
		child.vforkParent = t
	}
	t.stopAtEvent(event, uint64(id))
	if r.Flags.Has(unix.CLONE_VFORK) {
		t.park(func() bool { return child.vforkParent == nil })
		t.stopAtEvent(unix.PTRACE_EVENT_VFORK_DONE, uint64(id))
		t.Memory.SetLimits(t.memoryLimits()) // The child may have set its own.
	}
	return id, nil
}

// isAtProcessLimit reports whether t's user has as many threads and zombies as RLIMIT_NPROC allows.
func (t *Thread) isAtProcessLimit() bool {
	limit, count := t.Limit(unix.RLIMIT_NPROC), 0
	if uint64(taskCount) < limit || t.Identity.exemptFromProcessLimit() {
		return false
	}
	for _, p := range processes {
		if p.Leader.Identity.User.Real == t.Identity.User.Real {
			count += max(len(p.Threads()), 1)
		}
	}
	return uint64(count) >= limit
}

func newThread(settings Settings) *Thread {
	t := &Thread{ID: newID(), Settings: settings}
	t.DefaultTimerSlack = t.TimerSlack
	t.job, t.fiber.Owner = t.serve, t
	return t
}

// fork returns a copy of p that is in no table or list yet.
func (p *Process) fork(leader *Thread, r *CloneRequest) *Process {
	child := &Process{
		ID: leader.ID, Leader: leader, Started: sched.Now(), Program: p.Program,
		Dumpable: p.Dumpable, OOMAdjustment: p.OOMAdjustment,
		parent: p, limits: p.limits, actions: p.actions, exitSignal: r.ExitSignal,
	}
	if r.Flags.Has(unix.CLONE_PARENT) {
		child.parent, child.exitSignal = p.parent, p.exitSignal
	}
	if r.Flags.Has(unix.CLONE_CLEAR_SIGHAND) {
		child.actions = p.actions.WithoutHandlers()
	} else if !r.Flags.Has(unix.CLONE_SIGHAND) {
		actions := *p.actions
		child.actions = &actions
	}
	return child
}

// stackSlack is what a C library may leave above the stack pointer that it gives a new thread.
const stackSlack = 256

// equip gives a child of t its memory, its files and its kernel thread. These are
// the steps of a clone that can fail.
func (t *Thread) equip(child *Thread, r *CloneRequest) (err error) {
	if r.Flags.Has(unix.CLONE_VM) {
		t.Memory.Hold()
		child.Memory = t.Memory
	} else if child.Memory, err = t.Memory.Fork(); err != nil {
		return err
	}
	if err = t.shareFiles(child, r.Flags); err != nil {
		return err
	}

	registers := t.Registers()
	registers.SetResult(0)
	if child.stacks = t.stacks; r.Stack != 0 {
		registers.SP, child.stacks = r.Stack, ownStacks{given: stackRange{t.Memory.MappingStart(r.Stack - 1), r.Stack + stackSlack}}
	}
	if r.Flags.Has(unix.CLONE_SETTLS) {
		registers.TLS = r.TLS
	}
	if child.kernel, err = child.newKernelThread(child.Memory, &registers); err != nil {
		return err
	}
	if Kernel.WriteVectorState(child.kernel.cap, t.readVector()) != abi.OK || t.killed {
		return unix.ENOMEM
	}

	if r.Flags.Has(unix.CLONE_PIDFD) {
		return t.storePIDFD(child.Process, r.PIDFD)
	}
	return nil
}

// publish enters p in the table of processes, among its parent's children and in a group.
func (p *Process) publish(parent *Process, g *Group) {
	processes[p.ID] = p
	parent.adopt(p)
	p.join(g)
	p.applyCPULimit()
}

// publish enters t in the table of threads and in its process, and lets it run.
func (t *Thread) publish() {
	threads[t.ID] = t
	t.Process.threads.add(t, &t.inProcess)
	t.updateScheduling()
	taskCount++
	created++
	t.updateInterrupted()
	t.fiber.Start(t.job)
}

func (t *Thread) storeInt(address abi.Address, value int) error {
	word := int32(value)
	return memory.Put(t.Memory, address, &word)
}
