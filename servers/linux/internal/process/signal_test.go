package process_test

import (
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/process/processtest"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/signals"
)

const handlerAddress = 0x1234_0000

func catch(t *process.Thread, signal unix.Signal, flags sigframe.ActionFlags) {
	t.Process.SetAction(signals.Signal(signal), sigframe.Action{Handler: handlerAddress, Flags: flags})
}

func TestWhatASignalDoesToAWaitingCall(t *testing.T) {
	for name, c := range map[string]struct {
		signal  unix.Signal
		flags   sigframe.ActionFlags
		handled bool
		// rewound says that the call is made again after the handler.
		rewound bool
	}{
		"ignored":    {signal: unix.SIGWINCH},
		"handled":    {signal: unix.SIGUSR1, handled: true},
		"SA_RESTART": {signal: unix.SIGUSR1, flags: sigframe.Restart, handled: true, rewound: true},
	} {
		t.Run(name, func(t *testing.T) {
			s := processtest.Start(t, 0)
			catch(s.First, unix.SIGUSR1, c.flags)
			k := s.Kernel(s.First)
			atCall := k.Registers.PC
			s.Begin(s.First, func() error { return sched.Sleep(sched.Never) })
			if s.Signal(s.First.Process, c.signal); k.InUserMode != c.handled {
				t.Fatalf("in user mode: %v", k.InUserMode)
			}
			if !c.handled {
				return
			}
			var frame sigframe.Frame
			var saved sigframe.Context
			top := k.Registers.SP
			if err := s.First.Memory.Read(top, frame.Bytes()); err != nil || !frame.Restore(&saved) || k.Registers.PC != handlerAddress {
				t.Fatalf("PC is %#x, and the frame gives %v", k.Registers.PC, err)
			}
			failed := int64(saved.Registers.Result()) == -int64(unix.EINTR)
			if rewound := saved.Registers.PC == atCall; rewound != c.rewound || failed == c.rewound {
				t.Errorf("rewound is %v, and EINTR %v", rewound, failed)
			}
		})
	}
}

func TestASignalGoesToAThreadThatWantsIt(t *testing.T) {
	s := processtest.Start(t, 0)
	catch(s.First, unix.SIGUSR1, 0)
	s.Must(s.First, func() error { s.First.SetMask(^signals.Set(0)); return nil })
	second := s.Spawn(s.First)
	if s.Signal(s.First.Process, unix.SIGUSR1); s.First.Process.Pending() == 0 {
		t.Fatal("a signal that all threads block is not pending")
	}
	s.Must(second, func() error { second.SetMask(0); return nil })
	if s.Kernel(second).Registers.PC != handlerAddress || s.Kernel(s.First).Registers.PC == handlerAddress {
		t.Error("the wrong thread took the signal")
	}
}

func TestATimerCountsTheExpiriesThatItsSignalCovers(t *testing.T) {
	s := processtest.Start(t, 0)
	p := s.First.Process
	s.Must(s.First, func() error { s.First.SetMask(signals.Alarm.Set()); return nil })
	id, err := p.CreateTimer(process.Monotonic, process.TimerEvent{Signal: signals.Alarm})
	if err != nil {
		t.Fatal(err)
	}
	timer, _ := p.Timer(id)
	timer.Set(time.Second, time.Second, false)
	s.Pass(time.Second)
	s.Pass(4500 * time.Millisecond)
	var info signals.Info
	taken := s.First.TakeSignal(signals.Alarm.Set(), &info)
	if left, _ := timer.Get(); !taken || signals.Record(&info).Overrun != 4 || left != 500*time.Millisecond {
		t.Errorf("taken: %v, with %d overruns and %v left", taken, timer.Overruns(), left)
	}
}

func TestCoreDumps(t *testing.T) {
	for name, c := range map[string]struct {
		limit            uint64
		signal           unix.Signal
		dumped, notified bool
	}{
		"no limit":       {limit: unix.RLIM_INFINITY, signal: unix.SIGABRT, dumped: true},
		"another signal": {limit: unix.RLIM_INFINITY, signal: unix.SIGTERM},
		"switched off":   {signal: unix.SIGABRT},
		"too large":      {limit: 2 * abi.PageSize, signal: unix.SIGABRT, notified: true},
	} {
		t.Run(name, func(t *testing.T) {
			s := processtest.Start(t, 0)
			victim := s.Fork(s.First)
			s.Spawn(victim)
			if err := victim.Process.SetLimit(unix.RLIMIT_CORE, unix.Rlimit{Cur: c.limit, Max: c.limit}, victim.Identity); err != nil {
				t.Fatal(err)
			}
			s.Signal(victim.Process, c.signal)
			status := victim.Process.ExitStatus()
			if status.Signal() != c.signal || status.CoreDump() != c.dumped || len(s.Notices) > 0 != c.notified {
				t.Errorf("status %#x, with the notices %q", status, s.Notices)
			}
		})
	}
}
