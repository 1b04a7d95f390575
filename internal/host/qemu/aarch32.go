package qemu

import (
	"errors"
	"runtime"

	"golang.org/x/sys/unix"
)

// ErrNoAArch32 is why KVM is not used for a 32-bit ARM program on some processors.
var ErrNoAArch32 = errors.New("this processor cannot run 32-bit ARM code")

// hostRunsAArch32 reports whether this AArch64 processor has the 32-bit mode. Linux
// tells by refusing the personality PER_LINUX32 where it has not. It is a variable
// for tests.
var hostRunsAArch32 = func() bool {
	const perLinux32 = 8
	runtime.LockOSThread() // A personality belongs to a thread.
	defer runtime.UnlockOSThread()
	previous, _, errno := unix.RawSyscall(unix.SYS_PERSONALITY, perLinux32, 0, 0)
	if errno == 0 {
		_, _, _ = unix.RawSyscall(unix.SYS_PERSONALITY, previous, 0, 0) // It was in force a moment ago.
	}
	return errno == 0
}
