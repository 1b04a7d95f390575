package session

import (
	"context"
	"os"
	"os/signal"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/downlink"
	"github.com/manx-os/manx/internal/host/stdio"
)

// answerTime is how long a guest has to confirm a signal that ends programs by
// default. One that does not is hung, and the signal ends the run.
const answerTime = 10 * time.Second

// forwarded lists the signals that reach the program. It has all by which another
// process could make Go's runtime end manx before its files are in order.
var forwarded = [...]unix.Signal{
	unix.SIGHUP, unix.SIGINT, unix.SIGQUIT, unix.SIGTERM, unix.SIGUSR1, unix.SIGUSR2, unix.SIGALRM,
	unix.SIGTSTP, unix.SIGCONT, unix.SIGWINCH,
	unix.SIGABRT, unix.SIGILL, unix.SIGTRAP, unix.SIGBUS, unix.SIGFPE, unix.SIGSEGV, unix.SIGSTKFLT, unix.SIGSYS,
}

// Catch has the signals that a Session passes on sent to a new channel, for a process
// that stands for one of a container's.
func Catch() chan os.Signal {
	signals := make(chan os.Signal, len(forwarded))
	catchSignals(signals)
	return signals
}

// catchSignals has the forwarded signals sent to a channel, except those that
// manx inherited ignored, as under nohup. It returns these as a mask.
func catchSignals(to chan<- os.Signal) (ignored uint64) {
	for _, number := range forwarded {
		if signal.Ignored(number) {
			ignored |= 1 << (number - 1)
		} else {
			signal.Notify(to, number)
		}
	}
	return ignored
}

// supervise passes signals on until the guest ends, or a signal or ctx ends the run.
func (s *Session) supervise(ctx context.Context, ended <-chan outcome) outcome {
	var (
		hung       <-chan time.Time
		unanswered unix.Signal
		suspending bool
	)
	for {
		select {
		case result := <-ended:
			return result
		case <-hung:
			return s.halt(ended, killedBy(unanswered))
		case <-ctx.Done():
			return s.halt(ended, outcome{err: context.Cause(ctx)})
		case <-s.answered:
			hung = nil
		case <-s.stopped:
			// A guest must not be able to stop manx, and so its time-out, unasked.
			// Full-screen programs, though, read Ctrl-Z as a key and stop themselves.
			if suspending || s.streams.GuestReadsKeys() {
				s.suspend()
			}
			suspending = false
		case caught := <-s.signals:
			number, _ := caught.(unix.Signal)
			fatal := number != unix.SIGTSTP && number != unix.SIGCONT && number != unix.SIGWINCH
			if fatal && s.link.Frames() == 0 {
				return s.halt(ended, killedBy(number))
			}
			if fatal && hung == nil {
				hung, unanswered = time.After(answerTime), number
			}
			suspending = suspending || number == unix.SIGTSTP
			forward(s.link.Sender, s.streams, number, stdio.InForeground)
		}
	}
}

// How long a guest that has been told to halt may be silent, and how long it may
// take over sending what its programs have written.
const (
	haltSilence = 3 * time.Second
	haltTime    = 10 * time.Second
)

// halt ends a run from outside with an outcome, once the guest has sent what its
// programs have written.
func (s *Session) halt(ended <-chan outcome, result outcome) outcome {
	s.hurry()
	s.link.Notify(new(hostlink.Halt))
	silence, limit := time.NewTicker(haltSilence), time.After(haltTime)
	defer silence.Stop()
	for heard := uint64(0); s.link.Frames() != heard; {
		heard = s.link.Frames()
		select {
		case last := <-ended:
			result.complete = last.complete
			return result
		case <-limit:
			return result
		case <-silence.C:
		}
	}
	return result
}

func killedBy(number unix.Signal) outcome {
	return outcome{exit: hostlink.Exit{Signal: number, StdinOffset: -1}}
}

// forward passes a signal on to the process that has some streams.
func forward(link *downlink.Sender, streams *stdio.Streams, number unix.Signal, inForeground func() bool) {
	if number == unix.SIGCONT {
		streams.ResumeTerminal()
	}
	if number == unix.SIGWINCH && streams.SendTerminalSize() {
		return // The guest's terminal sends it.
	}
	isKey := number == unix.SIGINT || number == unix.SIGQUIT || number == unix.SIGTSTP
	link.Notify(&hostlink.Signal{Number: number, Keyboard: number == unix.SIGCONT || isKey && inForeground(), Set: streams.Describe().Set})
}

// suspend stops manx as the program has stopped, so that the user's shell
// takes over. SIGCONT is then passed on like any signal.
func (s *Session) suspend() {
	s.streams.SuspendTerminal()
	_ = unix.Kill(os.Getpid(), unix.SIGSTOP)
}
