package stdio

import (
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/guest/uplink"
	"github.com/manx-os/manx/servers/linux/internal/pipe"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// batchTime is how long output may wait for more when it comes thick and fast.
// Sending costs several times as much as a small write itself.
const batchTime = 2 * time.Millisecond

// An output is a stream to the host. A write returns before the host has
// delivered it, so a failure shows at a later one. The first write, though,
// waits: a stream that is closed or full from the start fails as on Linux.
type output struct {
	link   *uplink.Link
	notice hostlink.Output
	// owed counts the bytes whose delivery has not been confirmed.
	owed      int
	started   bool
	confirmed bool
	failure   syscall.Errno
	writable  sched.Queue

	// batch runs after each sending; what is written meanwhile waits for it.
	batch  sched.Timer
	queued bool
}

func (out *output) confirm(count int, errno syscall.Errno) {
	out.owed, out.failure, out.confirmed = out.owed-count, errno, true
	out.writable.WakeAll()
}

func (out *output) room() int { return out.notice.Stream.Window() - out.owed }

func (out *output) write(io *vfs.IO) (int, error) {
	switch {
	case io.Len() == 0:
		return 0, nil
	case out.failure != 0:
		return 0, out.fail(io.Caller)
	case out.room() < min(io.Len(), pipe.AtomicSize):
		return 0, unix.EAGAIN
	}
	n, err := io.Drain(out.room(), func(piece []byte) (int, error) {
		out.link.Notify(&out.notice, piece)
		return len(piece), nil
	})
	if out.owed, out.queued = out.owed+n, true; out.batch.Deadline() == sched.Never || n >= pipe.AtomicSize {
		out.send()
	}
	if n > 0 && !out.started {
		out.started = true
		for deadline := sched.After(answerTime); !out.confirmed && out.writable.Wait(deadline) == nil; {
			continue
		}
		if out.failure != 0 {
			return 0, out.fail(io.Caller)
		}
	}
	return n, err
}

// send sends what is queued, and lets the next writes gather.
func (out *output) send() {
	if out.queued {
		out.link.Flush()
		out.queued = false
		out.batch.Set(sched.After(batchTime))
	}
}

func (out *output) fail(c vfs.Caller) error {
	if out.failure == unix.EPIPE {
		c.Raise(unix.SIGPIPE)
	}
	return out.failure
}

func (out *output) poll() vfs.Events {
	switch {
	case out.failure != 0:
		return vfs.Writable | vfs.Failed
	case out.room() >= pipe.AtomicSize:
		return vfs.Writable
	}
	return 0
}
