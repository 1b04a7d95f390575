package signals

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/guest/sigframe"
)

// This file names the members of the union in an [Info].

// A Sender is the process that a signal comes from, or that SIGCHLD is about.
type Sender struct {
	PID int32
	UID uint32
}

// The words of the union. Which of them count follows from the signal and the code.
const (
	wordSender = 0 // si_pid and si_uid; si_timerid and si_overrun; si_addr; si_band
	wordValue  = 1 // si_value; si_status; si_fd
	wordUser   = 2 // si_utime
	wordSystem = 3 // si_stime
)

// SentInfo describes a signal that a process sends, with a value if it is queued.
func SentInfo(signal Signal, code sigframe.Code, from Sender, value uint64) Info {
	info := Info{Signal: signal, Code: code}
	info.Fields[wordSender], info.Fields[wordValue] = sigframe.Pair(uint32(from.PID), from.UID), value
	return info
}

// ChildInfo describes SIGCHLD. The times are in clock ticks.
func ChildInfo(code sigframe.Code, child Sender, status int, user, system uint64) Info {
	info := SentInfo(Child, code, child, uint64(status))
	info.Fields[wordUser], info.Fields[wordSystem] = user, system
	return info
}

// TimerInfo describes the signal of a POSIX timer.
func TimerInfo(signal Signal, timer int32, value uint64) Info {
	info := Info{Signal: signal, Code: sigframe.FromTimer}
	info.Fields[wordSender], info.Fields[wordValue] = uint64(timer), value
	return info
}

// SetOverruns completes what TimerInfo made.
func SetOverruns(info *Info, overruns int) {
	info.Fields[wordSender] = sigframe.Pair(uint32(info.Fields[wordSender]), uint32(overruns))
}

// FileInfo describes a signal about a descriptor, with a POLL_ code and poll's events.
func FileInfo(signal Signal, code sigframe.Code, events uint32, fd int) Info {
	info := Info{Signal: signal, Code: code}
	info.Fields[wordSender], info.Fields[wordValue] = uint64(events), uint64(fd)
	return info
}

// Record spreads the union over the separate fields that a signalfd gives.
func Record(info *Info) *unix.SignalfdSiginfo {
	r := &unix.SignalfdSiginfo{Signo: uint32(info.Signal), Errno: info.Errno, Code: int32(info.Code)}
	sender, value := info.Fields[wordSender], info.Fields[wordValue]
	low, high := uint32(sender), uint32(sender>>32)
	fromSystem := info.Code > sigframe.FromUser && info.Code < sigframe.FromKernel
	switch {
	case info.Code == sigframe.FromTimer:
		r.Tid, r.Overrun, r.Ptr, r.Int = low, high, value, int32(value)
	case fromSystem && Synchronous.Has(info.Signal):
		r.Addr = sender
	case fromSystem && info.Signal == Child:
		r.Pid, r.Uid, r.Status, r.Utime, r.Stime = low, high, int32(value), info.Fields[wordUser], info.Fields[wordSystem]
	case fromSystem:
		r.Band, r.Fd = low, int32(value)
	default:
		r.Pid, r.Uid, r.Ptr, r.Int = low, high, value, int32(value)
	}
	return r
}
