// Package processtest runs package process on a model of the kernel's threads, so
// that plain unit tests can have processes. A test plays their programs: it makes
// each call for them, as a function that runs where a call's handler would.
package processtest

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/host/elfwrite"
	"github.com/manx-os/manx/servers/linux/internal/memfs"
	"github.com/manx-os/manx/servers/linux/internal/memory/memorytest"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// ProgramPath is the program that every process runs.
const ProgramPath = "/program"

// A System is a server with one process, no host, and a clock that the test moves.
type System struct {
	t     testing.TB
	First *process.Thread
	// Notices holds what the user has been told.
	Notices []string

	now     sched.Time
	threads map[abi.Cap]*KernelThread
	lastCap abi.Cap
	jobs    map[*process.Thread]*Call
}

// KernelThread is the model of one of the kernel's threads.
type KernelThread struct {
	abi.ThreadConfig
	Registers abi.Registers
	Turn      abi.Timeout
	// InUserMode is clear while the server holds it.
	InUserMode  bool
	interrupted bool
}

// A Call is a system call that may still be waiting.
type Call struct {
	handler func() error
	// Done is set once the handler has returned Err for the last time.
	Done bool
	Err  error
}

// Start starts a system whose first process belongs to a user.
func Start(t testing.TB, uid uint32) *System {
	t.Helper()
	memorytest.StartWith(t, memorytest.Options{Boot: abi.NoExecuteOff}) // Its program is a written file.
	s := &System{t: t, now: 1, threads: map[abi.Cap]*KernelThread{}, jobs: map[*process.Thread]*Call{}}
	sched.SetClock(func() sched.Time { return s.now }, time.Hour)
	process.Kernel = s.kernelCalls()
	s.First = process.Start(process.Config{
		Priority: 29, MaxThreads: 1000, Serve: s.serve, Notice: func(text string) { s.Notices = append(s.Notices, text) },
		SessionEnded: func(process.ID) {}, ProcessEnded: func(process.ID) {}, Stopped: func() {}, Ended: func(unix.WaitStatus) {},
	}, process.NewIdentity(uid, uid, nil), 0)
	top := vfs.MountRoot(memfs.NewMount(0o777))
	s.First.FS, s.First.Files = &vfs.Context{Root: top, Cwd: top}, vfs.NewTable()
	program := elfwrite.File{Machine: loader.Native, Text: []byte("code"), Stacks: []loader.Rights{elfwrite.DataStack}}
	f, err := vfs.Open(s.First, top, ProgramPath, vfs.How{Flags: unix.O_CREAT | unix.O_WRONLY, Mode: 0o755})
	if err == nil {
		_, err = f.Write(s.First, vfs.BytesBuffer(program.Bytes()), 0, 0)
		f.Release()
	}
	if err = cmp.Or(err, s.First.Launch(ProgramPath, []string{"program", "argument"}, nil)); err != nil {
		t.Fatal(err)
	}
	s.Settle()
	t.Cleanup(s.killAll)
	return s
}

// killAll ends every process, which must leave no thread in the kernel.
func (s *System) killAll() {
	for _, p := range process.All() {
		p.Signal(process.KernelSignal(signals.Kill))
	}
	if s.Settle(); len(s.threads) > 0 || process.TakeCensus().Threads != 0 {
		s.t.Errorf("%d threads are left in the kernel, and %d in the server", len(s.threads), process.TakeCensus().Threads)
	}
}

func (s *System) kernelCalls() process.KernelCalls {
	change := func(c abi.Cap, do func(*KernelThread)) abi.Status {
		if s.threads[c] == nil {
			return abi.NotFound
		}
		do(s.threads[c])
		return abi.OK
	}
	return process.KernelCalls{
		CreateThread: func(_ abi.Cap, config abi.ThreadConfig) (abi.Cap, abi.Status) {
			s.lastCap++
			s.threads[s.lastCap] = &KernelThread{ThreadConfig: config, Turn: abi.DefaultTimeSlice}
			return s.lastCap, abi.OK
		},
		Destroy: func(c abi.Cap) abi.Status { return change(c, func(*KernelThread) { delete(s.threads, c) }) },
		StartThread: func(c abi.Cap, r *abi.Registers) abi.Status {
			return change(c, func(k *KernelThread) { k.Registers, k.InUserMode = *r, true })
		},
		Reply: func(m *abi.Message) abi.Status {
			return change(abi.Cap(m.Token), func(k *KernelThread) {
				if k.InUserMode = true; m.Tag == abi.TagReturn {
					k.Registers.SetResult(m.Words[abi.WordResult])
				}
			})
		},
		InterruptThread: func(c abi.Cap) abi.Status { return change(c, func(k *KernelThread) { k.interrupted = true }) },
		ThreadTime:      func(abi.Cap) (abi.Nanoseconds, abi.Status) { return 0, abi.OK },
		SetPriority:     func(c abi.Cap, p abi.Priority) abi.Status { return change(c, func(k *KernelThread) { k.Priority = p }) },
		SetTimeSlice: func(c abi.Cap, turn abi.Timeout) abi.Status {
			return change(c, func(k *KernelThread) { k.Turn = turn })
		},
		ReadRegisters: func(c abi.Cap, r *abi.Registers) abi.Status {
			return change(c, func(k *KernelThread) { *r = k.Registers })
		},
		WriteRegisters: func(c abi.Cap, r *abi.Registers) abi.Status {
			return change(c, func(k *KernelThread) { k.Registers = *r })
		},

		ReadVectorState:  func(abi.Cap, *abi.VectorState) abi.Status { return abi.OK },
		WriteVectorState: func(abi.Cap, *abi.VectorState) abi.Status { return abi.OK },
		WriteDebugState:  func(abi.Cap, *abi.DebugState) abi.Status { return abi.OK },
	}
}

func (s *System) serve(t *process.Thread, _ *process.Call) (int, process.Restart) {
	call := s.jobs[t]
	call.Err = call.handler()
	if errors.Is(call.Err, unix.EINTR) {
		return -int(unix.EINTR), process.RestartIfAsked
	}
	call.Done = true
	return 0, process.Completed
}

// find returns the kernel's side of a living thread.
func (s *System) find(t *process.Thread) (abi.Cap, *KernelThread) {
	for c, k := range s.threads {
		if process.ThreadNamed(k.Name) == t {
			return c, k
		}
	}
	s.t.Helper()
	s.t.Fatalf("thread %d has ended", t.ID)
	return abi.NoCap, nil
}

// Kernel returns the kernel's side of a living thread.
func (s *System) Kernel(t *process.Thread) *KernelThread {
	_, k := s.find(t)
	return k
}

func (s *System) raise(c abi.Cap, tag abi.Tag) {
	m := abi.Message{Tag: tag, Token: abi.Token(c), StackPointer: s.threads[c].Registers.SP}
	m.Words[abi.WordName], s.threads[c].InUserMode = uint64(s.threads[c].Name), false
	process.Handle(&m)
}

// Settle runs the server until it has nothing to do.
func (s *System) Settle() {
	for busy := true; busy; {
		var m abi.Message
		sched.FireTimers()
		sched.RunReady()
		if process.Release(&m); m.Token != abi.NoToken {
			_ = process.Kernel.Reply(&m) // The thread may have ended.
		}
		busy = false
		for _, c := range slices.Sorted(maps.Keys(s.threads)) {
			if k := s.threads[c]; k.interrupted && k.InUserMode {
				k.interrupted, busy = false, true
				s.raise(c, abi.TagInterrupted)
				break
			}
		}
	}
}

// Pass moves the clock on.
func (s *System) Pass(d time.Duration) {
	s.now = s.now.Add(d)
	s.Settle()
}

// Begin has a thread that is in user mode make a call.
func (s *System) Begin(t *process.Thread, handler func() error) *Call {
	s.t.Helper()
	c, k := s.find(t)
	if !k.InUserMode {
		s.t.Fatalf("thread %d is not in user mode", t.ID)
	}
	s.jobs[t] = &Call{handler: handler}
	k.Registers.PC += abi.SyscallLength
	s.raise(c, abi.TagSyscall)
	s.Settle()
	return s.jobs[t]
}

// Do is Begin for a call that must not wait.
func (s *System) Do(t *process.Thread, handler func() error) error {
	s.t.Helper()
	call := s.Begin(t, handler)
	if !call.Done {
		s.t.Fatalf("a call of thread %d waits", t.ID)
	}
	return call.Err
}

// Must is Do for a call that must succeed.
func (s *System) Must(t *process.Thread, handler func() error) {
	s.t.Helper()
	if err := s.Do(t, handler); err != nil {
		s.t.Fatal(err)
	}
}

func (s *System) clone(t *process.Thread, r process.CloneRequest) *process.Thread {
	s.t.Helper()
	var id process.ID
	s.Must(t, func() (err error) {
		id, err = t.Clone(&r)
		return err
	})
	return process.FindThread(id)
}

// Fork has t make a process, and returns its thread.
func (s *System) Fork(t *process.Thread) *process.Thread {
	s.t.Helper()
	return s.clone(t, process.CloneRequest{ExitSignal: signals.Child})
}

// Spawn has t make a thread.
func (s *System) Spawn(t *process.Thread) *process.Thread {
	s.t.Helper()
	return s.clone(t, process.CloneRequest{Flags: unix.CLONE_THREAD | unix.CLONE_SIGHAND | unix.CLONE_VM | unix.CLONE_FILES | unix.CLONE_FS})
}

// Exit has t end.
func (s *System) Exit(t *process.Thread, code int) {
	s.t.Helper()
	s.Must(t, func() error {
		t.Exit(process.ExitedWith(code))
		return nil
	})
}

// Signal sends a signal to a process.
func (s *System) Signal(p *process.Process, signal unix.Signal) {
	p.Signal(process.KernelSignal(signals.Signal(signal)))
	s.Settle()
}

// Read reads up to size bytes of f for t, without waiting.
func Read(t *process.Thread, f *vfs.File, size int) (string, error) {
	p := make([]byte, size)
	n, err := f.Read(t, vfs.BytesBuffer(p), vfs.Current, vfs.NoWait)
	return string(p[:n]), err
}

// Write writes what it can of a text to f for t, without waiting.
func Write(t *process.Thread, f *vfs.File, text string) (int, error) {
	return f.Write(t, vfs.BytesBuffer([]byte(text)), vfs.Current, vfs.NoWait)
}

// EachSeed runs a property test with several seeds, each of which names its subtest.
func EachSeed(t *testing.T, test func(*testing.T, *rand.Rand)) {
	for seed := range uint64(10) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { test(t, rand.New(rand.NewPCG(seed, 0))) })
	}
}
