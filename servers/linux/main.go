// Linux is the server that runs Linux programs. It is the pager and the handler
// of their threads: the kernel reflects each fault and each system call to it.
//
// Under `manx run` it has a link to the host, which says what to run and serves
// files and streams. Started from a script of Ned's it has none, and runs a
// program from rom/.
//
// Its packages import one way: sched, memory, vfs and the kinds of file,
// process, calls.
package main

import (
	"errors"
	"io/fs"
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/servers/linux/internal/backing"
	"github.com/manx-os/manx/servers/linux/internal/calls"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/procfs"
	"github.com/manx-os/manx/servers/linux/internal/rootfs"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/strace"
	"github.com/manx-os/manx/servers/linux/internal/sysinfo"
	"github.com/manx-os/manx/servers/linux/internal/sysv"
	"github.com/manx-os/manx/servers/linux/internal/tty"
)

// outside is what lies beyond the server: the host, or the script that started it.
type outside interface {
	// config says what to run.
	config() *hostlink.Config
	// timeOfDay returns the time since 1970.
	timeOfDay() time.Duration
	// giveFiles builds the file systems, and gives the first thread its folders
	// and standard streams.
	giveFiles(first *process.Thread) error
	// launch starts the first program, now or when the outside says so.
	launch(first *process.Thread)
	// hasNews reports whether poll has something to do, which no IRQ will announce.
	hasNews() bool
	poll()

	log(topic hostlink.Topic, line string)
	report(r *policy.Report)
	failure(f *policy.Failure)
	delivered(t *process.Thread, info *signals.Info)
	stopped()
	advice() advice
	// exit ends the run, and does not return.
	exit(how hostlink.Exit)
}

// advice says how a user of an outside gets what a program lacks.
type advice struct{ moreMemory, missingLinker string }

// pagesPerThread sets the limit on threads by the size of memory. It is about
// what a small process takes, page tables and the server's records included.
const pagesPerThread = 48

func main() {
	inbox, status := abi.CreateGate(l4.Env.Factory, abi.NoCap, 0)
	if status != abi.OK {
		l4.Fail("cannot make an inbox: " + status.Error())
	}
	out, err := connect(inbox)
	if err != nil {
		l4.Fail(err.Error())
	}
	if err := start(out, inbox); err != nil {
		out.exit(hostlink.Exit{Status: abi.ExitFailure, Message: err.Error()})
	}
	sched.Loop(newLoop(out, inbox).turn)
}

// connect finds the server's outside.
func connect(inbox abi.Cap) (outside, error) {
	if gate, err := l4.Cap("link"); err == nil {
		return connectToHost(gate, inbox)
	}
	if err := hub.attach(inbox); err != nil {
		return nil, err
	}
	servers.Inbox, servers.Label = inbox, bridgeLabel
	return newScript(os.Args[1:], os.Environ())
}

// ownFiles returns what every tree of files needs from the server.
func ownFiles() rootfs.Parts {
	return rootfs.Parts{Proc: procfs.Root(), MountSys: procfs.MountSys, Random: sysinfo.FillRandom}
}

// start readies every package and launches the first program.
func start(out outside, inbox abi.Cap) error {
	info := abi.Info()
	sysinfo.SetProcessors(info.Processors)
	// The machine's own clock knows the time of day only to a second.
	info.Clock.Epoch = abi.Nanoseconds(out.timeOfDay()) - info.Clock.Now()
	sched.SetClock(func() sched.Time { return sched.Time(info.Clock.Now()) }, time.Duration(info.Clock.Epoch))

	frames, err := startMemory(out, info)
	if err != nil {
		return err
	}
	first := startProcesses(out, process.Config{
		Factory: frames.Factory(), Gate: inbox, Priority: l4.Env.Priority - 1, Clock: info.Clock,
		MaxThreads: memory.Usage().Total / pagesPerThread,
	})
	if err := out.giveFiles(first); err != nil {
		return err
	}
	out.launch(first)
	return nil
}

// launchNow starts the program of the configuration, or ends the run.
func launchNow(out outside, first *process.Thread) {
	c := out.config()
	inheritLimits(first, c)
	if err := first.Launch(c.Program, c.Args, c.Env); err != nil {
		out.exit(explainLaunch(c.Program, err, out.advice()))
	}
}

func inheritLimits(t *process.Thread, c *hostlink.Config) {
	for _, limit := range c.Limits {
		t.Process.InheritLimit(process.Resource(limit.Resource), unix.Rlimit{Cur: limit.Soft, Max: limit.Hard})
	}
}

func startMemory(out outside, info abi.SystemInfo) (*backing.Store, error) {
	sealer, err := l4.Cap("sealer")
	if err != nil {
		return nil, err
	}
	frames, err := backing.New(sealer)
	if err != nil {
		return nil, err
	}
	memory.Start(memory.Config{
		Kernel: frames, Policy: out.config().Policy, Info: info,
		LayoutSeed: l4.Env.Seed, SecretSeed: abi.RandomSeed(),
		Notice: func(text string) { out.log(hostlink.TopicNotice, text) },
		Report: out.report, Failure: out.failure,
		Kill: func(victim *memory.Space) {
			for _, p := range process.KillUsers(victim) {
				victim.ReportKill(int(p.ID), policy.OutOfMemory)
				out.log(hostlink.TopicNotice, "out of memory: killed process "+strconv.Itoa(int(p.ID))+
					" ("+p.Leader.Name+"); "+out.advice().moreMemory)
			}
		},
	})
	return frames, memory.CheckHardening()
}

// startProcesses completes the configuration of package process, and returns
// the first thread.
func startProcesses(out outside, setup process.Config) *process.Thread {
	c := out.config()
	calls.Unimplemented = func(name string) { out.log(hostlink.TopicUnimplemented, name) }
	setup.Serve, setup.Delivered = calls.Serve, out.delivered
	if c.Strace {
		trace := func(line string) { out.log(hostlink.TopicStrace, line) }
		setup.Serve = calls.Traced(trace)
		setup.Delivered = func(t *process.Thread, info *signals.Info) { trace(strace.Signal(t, info)) }
	}
	if c.Policy.Demanded().Within(policy.StackCheck) != 0 {
		setup.Serve = calls.CheckingStacks(setup.Serve)
	}
	setup.SessionEnded = func(id process.ID) { tty.SessionEnded(int(id)) }
	setup.ProcessEnded = func(id process.ID) { sysv.ProcessEnded(int(id)) }
	setup.Notice = func(text string) { out.log(hostlink.TopicNotice, text) }
	setup.Stopped = out.stopped
	setup.Ended = func(status unix.WaitStatus) { out.exit(exitOf(status)) }
	tty.GroupInSession = func(group, session int) bool {
		g := process.FindGroup(process.ID(group))
		return g != nil && g.Session.ID == process.ID(session)
	}
	tty.Orphaned = func(group int) bool {
		g := process.FindGroup(process.ID(group))
		return g == nil || g.Orphaned()
	}
	if c.Contained {
		return startContained(setup, &c.Container)
	}
	return process.Start(setup, process.NewIdentity(c.UID, c.GID, c.Groups), signals.Set(c.IgnoredSignals))
}

func exitOf(status unix.WaitStatus) hostlink.Exit {
	if status.Signaled() {
		return hostlink.Exit{Signal: status.Signal()}
	}
	return hostlink.Exit{Status: uint8(status.ExitStatus())}
}

// explainLaunch says why the first program could not be run.
func explainLaunch(program string, err error, hints advice) hostlink.Exit {
	how := hostlink.Exit{Status: hostlink.StatusCannotRun, Message: program + ": " + err.Error()}
	if errors.Is(err, fs.ErrNotExist) {
		how.Status = hostlink.StatusNotFound
		if _, ok := errors.AsType[*process.InterpreterError](err); ok {
			how.Message += "; " + hints.missingLinker
		}
	}
	return how
}
