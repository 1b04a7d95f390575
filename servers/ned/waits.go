package main

import (
	"maps"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
)

// While the script waits, Ned looks now and then at what each program waits for. It keeps
// the host's copy of that report current, for --timeout, and prints it if nothing can move.

const (
	firstSurvey  = abi.Nanoseconds(500 * abi.Millisecond)
	surveyPeriod = abi.Nanoseconds(abi.Second)
	// runtimeThreads are the oldest threads of a task, which are the in-task runtime's.
	runtimeThreads = 2
)

// surveyor is the part of the supervisor that does so.
type surveyor struct {
	nextSurvey abi.Nanoseconds
	lastReport string
	stuckFor   int // surveys in a row
	lastSaid   string
	// devicesGiven says that a program may be woken by an interrupt.
	devicesGiven bool
}

// await is step for a script that waits for something, until a deadline.
func (s *supervisor) await(what string, deadline abi.Nanoseconds) {
	now := abi.Info().Clock.Now()
	if s.nextSurvey == 0 {
		s.nextSurvey = now + firstSurvey
	} else if now >= s.nextSurvey {
		s.survey(what, deadline == never)
		s.nextSurvey = now + surveyPeriod
	}
	s.step(max(abi.Timeout(max(min(deadline, s.nextSurvey), now)-now), abi.Poll))
}

func (s *supervisor) survey(what string, forEver bool) {
	report, stuck := "  the script waits for "+what+"\n", forEver && !s.devicesGiven && s.helpers == 0
	for _, label := range slices.Sorted(maps.Keys(s.running)) {
		t := s.running[label]
		doing, blocked := s.describeWaits(t)
		report, stuck = report+"  "+t.program.name+" "+doing+"\n", stuck && blocked
	}
	if report != s.lastReport {
		s.lastReport, s.stuckFor = report, 0
		if platform, err := l4.Cap("platform"); err == nil {
			_ = abi.WriteConsole(platform, abi.ChannelWaits, []byte(report+"\x00")) // It is only a hint.
		}
	}
	// One survey is not enough: on several processors, threads move while Ned looks.
	if s.stuckFor++; !stuck {
		s.stuckFor = 0
	} else if s.stuckFor == 2 && report != s.lastSaid {
		s.lastSaid = report
		_, _ = os.Stderr.WriteString("every program waits, and none for a time or a device:\n" + report)
	}
}

// describeWaits says what t does, and whether only another program could wake it.
func (s *supervisor) describeWaits(t *task) (doing string, blocked bool) {
	if t.program.isLinux {
		return "is a Linux program, whose waits Ned cannot see", false
	}
	var phrases []string
	blocked = true
	for index := uint32(0); ; index++ {
		wait, status := abi.ReadWait(t.cap, index)
		if status != abi.OK {
			break
		}
		if wait.Kind == abi.WaitingToReceive && index < runtimeThreads && !t.program.freestanding {
			continue // The runtime is idle. While it is not, it works for one of the other threads.
		}
		phrase, endless := s.describeWait(t, wait)
		if blocked = blocked && endless; phrase != "" && !slices.Contains(phrases, phrase) {
			phrases = append(phrases, phrase)
		}
	}
	if phrases == nil {
		return "waits within itself", blocked
	}
	slices.Sort(phrases)
	return strings.Join(phrases, "; "), blocked
}

// describeWait returns "" for a thread that is idle.
func (s *supervisor) describeWait(t *task, wait abi.ThreadWait) (phrase string, endless bool) {
	switch wait.Kind {
	case abi.WaitingToSend:
		return "waits for a server to take its call on " + s.describeGate(t, wait.Cap), !wait.Timed
	case abi.WaitingForReply:
		return "waits for the answer to its call on " + s.describeGate(t, wait.Cap), !wait.Timed
	case abi.WaitingToReceive:
		return "waits for calls", !wait.Timed
	case abi.WaitingInSyscall:
		// Go waits for its timers in epoll. Its only timed futex is that of its monitor thread.
		wait.Timed = wait.Syscall == syscall.SYS_NANOSLEEP || wait.Syscall == syscall.SYS_EPOLL_PWAIT && int32(wait.FourthArgument) >= 0
	case abi.NotWaiting:
		return "runs", false
	case abi.WaitingForNothing:
	}
	if wait.Timed {
		return "sleeps", false
	}
	return "", true
}

// describeGate names one of t's capabilities, and who serves it if it is a channel.
func (s *supervisor) describeGate(t *task, c abi.Cap) string {
	for _, given := range t.given {
		if given.Given != c {
			continue
		}
		name, channel := `"`+given.Name+`"`, t.program.channels[given.Name]
		if channel == nil {
			return name
		}
		for _, label := range slices.Sorted(maps.Keys(s.running)) {
			server := s.running[label].program
			if slices.ContainsFunc(server.serves, func(served servedChannel) bool { return served.channel == channel }) {
				return name + ", which " + server.name + " serves"
			}
		}
		return name + ", which no running program was given with :svr()"
	}
	return "a capability that has no name in its caps"
}
