package runner

import (
	"bytes"
	"os"
	"os/signal"
	"strconv"
	"sync"

	"golang.org/x/sys/unix"
)

// A signalSet has bit N-1 set for signal N, as in /proc/PID/status.
type signalSet uint64

func setOf(signals ...unix.Signal) (set signalSet) {
	for _, s := range signals {
		set |= 1 << (s - 1)
	}
	return set
}

// visibleSignals are those that Go's runtime leaves ignored. For all others it
// installs its handler before main runs, and has no call that tells what it found.
var visibleSignals = setOf(unix.SIGHUP, unix.SIGINT, unix.SIGTSTP, unix.SIGTTIN, unix.SIGTTOU, unix.SIGCONT)

// ignoredSignals returns the signals that manx was started with ignored.
var ignoredSignals = sync.OnceValue(func() signalSet {
	return inferIgnored(ignoredBy("self"), ignoredBy(strconv.Itoa(os.Getppid())))
})

// inferIgnored takes the signals that manx cannot see for itself from its parent,
// as far as parents are known to pass them on.
func inferIgnored(own, parent signalSet) signalSet {
	own &= visibleSignals
	if parent&visibleSignals&^own != 0 { // It resets them, as a shell with job control does.
		return own
	}
	// Runtimes ignore these for their own sake, and restore them for a child.
	parent &^= setOf(unix.SIGPIPE, unix.SIGXFSZ, unix.SIGCHLD)
	// So does bash with SIGQUIT. A background job has it ignored along with SIGINT.
	if own&setOf(unix.SIGINT) == 0 {
		parent &^= setOf(unix.SIGQUIT)
	}
	const ordinarySignals = 1<<31 - 1
	return own | parent&ordinarySignals
}

// ignoredBy returns what a process ignores, or nothing if /proc does not tell.
func ignoredBy(process string) signalSet {
	status, _ := os.ReadFile("/proc/" + process + "/status")
	_, rest, _ := bytes.Cut(status, []byte("\nSigIgn:\t"))
	digits, _, _ := bytes.Cut(rest, []byte("\n"))
	set, err := strconv.ParseUint(string(digits), 16, 64)
	if err != nil {
		return 0
	}
	return signalSet(set)
}

// keepSignalsIgnored has manx itself go on ignoring the signals that would end it.
func keepSignalsIgnored() {
	for _, s := range []unix.Signal{unix.SIGQUIT, unix.SIGTERM, unix.SIGUSR1, unix.SIGUSR2, unix.SIGALRM} {
		if ignoredSignals()&setOf(s) != 0 {
			signal.Ignore(s)
		}
	}
}
