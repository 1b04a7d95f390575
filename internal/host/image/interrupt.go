package image

import (
	"context"
	"os"
	"os/signal"
	"runtime"

	"golang.org/x/sys/unix"
)

// deferSignals lets a build clean up before a signal ends the process. Such a
// signal cancels the context that is returned, and resume sends it again.
func deferSignals(parent context.Context) (ctx context.Context, resume func()) {
	ctx, cancel := context.WithCancel(parent)
	received, taken := make(chan os.Signal, 1), make(chan os.Signal, 1)
	for _, s := range []unix.Signal{unix.SIGHUP, unix.SIGINT, unix.SIGTERM} {
		if !signal.Ignored(s) {
			signal.Notify(received, s)
		}
	}
	go func() {
		s := <-received // or nil, once it is closed
		cancel()
		taken <- s
	}()
	return ctx, func() {
		signal.Stop(received)
		close(received)
		if number, ok := (<-taken).(unix.Signal); ok {
			// Sent to this very thread, it acts before the caller can report a failed build.
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			_ = unix.Tgkill(unix.Getpid(), unix.Gettid(), number)
		}
	}
}
