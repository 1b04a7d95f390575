package session

import (
	"os"
	"os/signal"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/stdio"
)

// answerTime is how long a guest has to confirm a signal that ends programs by
// default. One that does not is hung, and the signal ends the run.
const answerTime = 10 * time.Second

// maxUnsent bounds the signals that wait for a guest that does not read.
const maxUnsent = 64

// forwarded lists the signals that reach the program.
var forwarded = [...]unix.Signal{
	unix.SIGHUP, unix.SIGINT, unix.SIGQUIT, unix.SIGTERM, unix.SIGUSR1, unix.SIGUSR2, unix.SIGALRM,
	unix.SIGTSTP, unix.SIGCONT, unix.SIGWINCH,
}

// catchSignals has the forwarded signals sent to s.signals, except those that
// manx inherited ignored, as under nohup. It returns these as a mask.
func (s *Session) catchSignals() (ignored uint64) {
	for _, number := range forwarded {
		if signal.Ignored(number) {
			ignored |= 1 << (number - 1)
		} else {
			signal.Notify(s.signals, number)
		}
	}
	return ignored
}

// supervise passes signals on until the guest ends, or a signal ends the run.
func (s *Session) supervise(ended <-chan outcome) outcome {
	var (
		hung       <-chan time.Time
		unanswered unix.Signal
		suspending bool
	)
	outgoing := make(chan unix.Signal, maxUnsent)
	defer close(outgoing)
	go func() { // Sending waits if the guest does not read.
		for number := range outgoing {
			s.forward(number)
		}
	}()
	for {
		select {
		case result := <-ended:
			return result
		case <-hung:
			return killedBy(unanswered)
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
			if fatal && !s.link.Spoke() {
				return killedBy(number)
			}
			if fatal && hung == nil {
				hung, unanswered = time.After(answerTime), number
			}
			suspending = suspending || number == unix.SIGTSTP
			select {
			case outgoing <- number:
			default:
			}
		}
	}
}

func killedBy(number unix.Signal) outcome {
	return outcome{exit: hostlink.Exit{Signal: number, StdinOffset: -1}}
}

func (s *Session) forward(number unix.Signal) {
	if number == unix.SIGCONT {
		s.streams.ResumeTerminal()
	}
	if number == unix.SIGWINCH && s.streams.SendTerminalSize() {
		return // The guest's terminal sends it.
	}
	isKey := number == unix.SIGINT || number == unix.SIGQUIT || number == unix.SIGTSTP
	message := hostlink.Signal{Number: number, Keyboard: number == unix.SIGCONT || isKey && stdio.InForeground()}
	s.link.Send(hostlink.KindSignal, 0, nil, message.Encode)
}

// suspend stops manx as the program has stopped, so that the user's shell
// takes over. SIGCONT is then passed on like any signal.
func (s *Session) suspend() {
	s.streams.SuspendTerminal()
	_ = unix.Kill(os.Getpid(), unix.SIGSTOP)
}
