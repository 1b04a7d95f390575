package oci

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// A hostProcess names a process for good: its ID alone may come to be another's.
type hostProcess struct {
	PID int
	// Started is the boot, and the moment since then, at which it started.
	Started string
}

func identify(pid int) hostProcess {
	const startField = 22 - 3 // proc_pid_stat(5), counted from after the name
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:])); len(fields) > startField {
		return hostProcess{pid, strings.TrimSpace(string(boot)) + " " + fields[startField]}
	}
	return hostProcess{}
}

// use calls act with a pidfd of p, unless p has been reaped.
func (p hostProcess) use(act func(fd int)) {
	if fd, err := unix.PidfdOpen(p.PID, 0); err == nil {
		defer unix.Close(fd)
		if identify(p.PID) == p {
			act(fd)
		}
	}
}

// awaitEnd reports whether p has ended within a time.
func (p hostProcess) awaitEnd(patience time.Duration) bool {
	ended, deadline := true, time.Now().Add(patience)
	p.use(func(fd int) {
		for {
			n, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, int(max(time.Until(deadline), 0).Milliseconds()))
			if ended = n > 0; !errors.Is(err, unix.EINTR) {
				return
			}
		}
	})
	return ended
}

// kill ends p, and waits for that.
func (p hostProcess) kill() error {
	p.use(func(fd int) { _ = unix.PidfdSendSignal(fd, unix.SIGKILL, nil, 0) }) // The wait tells.
	if !p.awaitEnd(killPatience) {
		return fmt.Errorf("process %d has not ended %v after SIGKILL", p.PID, killPatience)
	}
	return nil
}
