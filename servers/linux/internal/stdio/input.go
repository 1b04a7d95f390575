package stdio

import (
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/guest/uplink"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

const (
	// exactBytes is how much of a stream is read exactly as the program asks.
	// One that has read more is taken to be a filter, and gets read-ahead.
	exactBytes = 1 << 20
	readAhead  = 256 << 10
	// answerTime bounds the wait for an answer that the host has ready.
	answerTime = time.Second
)

// An input is a stream from the host, which reads only when it is asked to.
type input struct {
	link *uplink.Link
	id   hostlink.StreamID
	// arrived holds the host's answers in order; unread is the rest of the first.
	arrived  []answer
	unread   []byte
	received int64
	// asked is set while a read is outstanding; watching, while a Ready is.
	asked, watching bool
	// ended says that the host serves it no more.
	ended    bool
	readable sched.Queue
}

// An answer without data is the end of the stream, or an error.
type answer struct {
	data  []byte
	errno syscall.Errno
}

func (in *input) deliver(data []byte, errno syscall.Errno) {
	if in.arrived = append(in.arrived, answer{data, errno}); len(in.arrived) == 1 {
		in.unread = data
	}
	in.asked, in.watching, in.received = false, false, in.received+int64(len(data))
	in.readable.WakeAll()
}

func (in *input) ready() {
	in.watching = false
	in.readable.WakeAll()
}

func (in *input) readsAhead() bool {
	return in.received > exactBytes && in.id.Place() != hostlink.Terminal
}

func (in *input) ask(count int) {
	if in.readsAhead() {
		count = readAhead
	}
	if in.ended {
		in.deliver(nil, 0)
	} else if !in.asked {
		in.link.Send(&hostlink.WantInput{Stream: in.id, Count: min(count, hostlink.MaxData)})
		in.asked = true
	}
}

// probe reports whether a read would return at once, and the bytes waiting.
func (in *input) probe() (ready bool, waiting int) {
	if len(in.arrived) > 0 || in.asked || in.watching || in.ended {
		return len(in.arrived) > 0 || in.ended, len(in.unread)
	}
	var reply hostlink.Probed
	_ = in.link.CallAlone(&hostlink.Probe{Stream: in.id}, &reply) // Poll may not wait. If the link has failed, the run ends.
	in.watching = !reply.Ready
	return reply.Ready, reply.Waiting
}

func (in *input) read(io *vfs.IO) (int, error) {
	if io.Len() == 0 {
		return 0, nil
	}
	if len(in.arrived) == 0 && io.NoWait {
		if ready, _ := in.probe(); !ready {
			return 0, unix.EAGAIN
		}
		in.ask(io.Len())
		for deadline := sched.After(answerTime); in.asked && in.readable.Wait(deadline) == nil; {
			continue
		}
	}
	if len(in.arrived) == 0 {
		if in.ask(io.Len()); !in.ended {
			return 0, unix.EAGAIN
		}
	}
	first := in.arrived[0]
	if in.readsAhead() && len(in.arrived) == 1 && len(first.data) > 0 {
		in.ask(readAhead)
	}
	n, err := io.Put(in.unread)
	if in.unread = in.unread[n:]; len(in.unread) == 0 {
		in.next()
	}
	if first.errno != 0 {
		err = first.errno
	}
	return n, err
}

// next moves on to the next answer.
func (in *input) next() {
	in.link.Recycle(in.arrived[0].data)
	in.arrived, in.unread = in.arrived[:copy(in.arrived, in.arrived[1:])], nil
	if len(in.arrived) > 0 {
		in.unread = in.arrived[0].data
	}
}

func (in *input) poll() vfs.Events {
	if ready, _ := in.probe(); ready {
		return vfs.Readable
	}
	return 0
}
