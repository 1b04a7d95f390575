package downlink

import (
	"io"
	"runtime"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// briskPause is the longest pause between frames for which the reader stays awake.
// Waking a thread on an idle core can take as long as the guest takes to answer a request.
const briskPause = 500 * time.Microsecond

// yieldEvery is well below the 10 ms after which Go takes the processor from a goroutine that
// has only made system calls. After that its monitor thread would wake every 0.1 ms for a
// while, and often on the core that the guest is using.
const yieldEvery = 4 * time.Millisecond

// A receiver reads the link's socket.
//
// It sleeps in poll and not in read, where Linux would also wake it whenever QEMU has taken
// what was sent. It could then be queued behind the guest's busy processor when input does come.
type receiver struct {
	io.Reader
	socket syscall.RawConn // nil if the Reader is no socket
	// expecting is set by ExpectMore, and brisk if the last input came within briskPause.
	expecting, brisk bool
	yielded          time.Time
}

// ExpectMore says that another frame is likely to follow soon. While they do, the link
// spends an otherwise idle core on watching for them. Only a handler may call it.
func (l *Link) ExpectMore() { l.input.expecting = runtime.NumCPU() > 1 }

func (r *receiver) Read(buffer []byte) (int, error) {
	if r.socket != nil {
		_ = r.socket.Control(r.await) // The read meets any error again.
	}
	return r.Reader.Read(buffer)
}

func (r *receiver) await(fd uintptr) {
	const atOnce, forever = 0, -1
	start := time.Now()
	if start.Sub(r.yielded) > yieldEvery {
		r.yielded = start
		runtime.Gosched()
	}
	hasInput := func(timeout int) bool {
		count, _ := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, timeout)
		return count > 0
	}
	arrived := false
	for !arrived && r.expecting && r.brisk && time.Since(start) < briskPause {
		if arrived = hasInput(atOnce); !arrived {
			_, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0) // It cannot fail.
		}
	}
	if !arrived {
		hasInput(forever)
	}
	r.expecting, r.brisk = false, time.Since(start) < briskPause
}
