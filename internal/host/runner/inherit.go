package runner

import (
	"os"
	"slices"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// An Inheritance is what a program gets from the process that starts it, besides
// its standard streams and its environment. The zero value is a fresh system's.
type Inheritance struct {
	ignored signalSet
	limits  []hostlink.Limit
	// descriptors lists those above 2, in order.
	descriptors []int
}

// TakeInheritance collects what this process was started with, to pass it on to
// the program. It changes the whole process, so only main may call it, and once.
func TakeInheritance() Inheritance {
	keepSignalsIgnored()
	return Inheritance{ignored: ignoredSignals(), limits: takeLimits(), descriptors: TakeDescriptors()}
}

// takeLimits returns the resource limits. They are meant for the program, so it
// lifts, as far as it may, those that would stop manx or QEMU instead.
func takeLimits() (limits []hostlink.Limit) {
	// Go has raised the limit on open files for itself. Exec puts the inherited one
	// back before it asks the kernel, which cannot start a file without a name.
	_ = syscall.Exec("", nil, nil)
	for resource := range unix.RLIMIT_RTTIME + 1 {
		var limit unix.Rlimit
		if unix.Getrlimit(resource, &limit) != nil {
			continue
		}
		limits = append(limits, hostlink.Limit{Resource: uint32(resource), Soft: limit.Cur, Hard: limit.Max})
		switch resource {
		case unix.RLIMIT_NOFILE, unix.RLIMIT_CPU, unix.RLIMIT_FSIZE, unix.RLIMIT_DATA, unix.RLIMIT_AS:
			_ = unix.Setrlimit(resource, &unix.Rlimit{Cur: limit.Max, Max: limit.Max}) // The run may work without.
		}
	}
	return limits
}

// TakeDescriptors returns the inherited descriptors above 2, and keeps them from
// QEMU and Go. All that manx opens itself is marked close-on-exec.
func TakeDescriptors() (inherited []int) {
	entries, _ := os.ReadDir("/proc/self/fd")
	for _, entry := range entries {
		fd, err := strconv.Atoi(entry.Name())
		if err != nil || fd < hostlink.StandardStreams {
			continue
		}
		if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); err == nil && flags&unix.FD_CLOEXEC == 0 {
			unix.CloseOnExec(fd)
			inherited = append(inherited, fd)
		}
	}
	slices.Sort(inherited)
	return inherited
}
