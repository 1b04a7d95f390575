package stdio

import (
	"errors"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/downlink"
)

// An input reads one stream's descriptor only when the guest asks, and no more
// than it asks for, so that what a program leaves unread stays for the next.
type input struct {
	id      hostlink.StreamID
	fd      int
	link    *downlink.Sender
	running *sync.WaitGroup

	mu      sync.Mutex
	wanted  int  // bytes to read once there are any
	watched bool // the guest waits to hear that there are any
	stopped bool
	// bell is an eventfd that ends the goroutine's poll; none before it runs.
	bell int
}

func (s *Streams) serveInput(place hostlink.StreamID, fd int) {
	s.inputs[place] = &input{id: s.described.Set.Stream(place), fd: fd, link: s.link, running: &s.running, bell: noDescriptor}
}

// want asks for one read of up to count bytes.
func (in *input) want(count int) error {
	if count <= 0 || count > hostlink.MaxData {
		return hostlink.ErrMalformed
	}
	return in.update(func() { in.wanted = count })
}

// probe reports whether a read would return at once, and the bytes waiting. If
// it would not, the guest is told when it would.
func (in *input) probe() (ready bool, waiting int, err error) {
	polled := []unix.PollFd{{Fd: int32(in.fd), Events: unix.POLLIN}}
	if n, _ := unix.Poll(polled, 0); n <= 0 { // After EINTR the goroutine finds out.
		return false, 0, in.update(func() { in.watched = true })
	}
	count, _ := unix.IoctlGetUint32(in.fd, unix.TIOCINQ) // Not every file can tell.
	return true, int(count), nil
}

// update changes what the goroutine waits for, and starts it if need be.
func (in *input) update(change func()) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.stopped {
		return nil
	}
	change()
	if in.bell == noDescriptor {
		if in.stopped { // by this very change
			return nil
		}
		bell, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
		if err != nil {
			return err
		}
		in.bell = bell
		in.running.Go(in.run)
	}
	_, err := unix.Write(in.bell, []byte{1, 0, 0, 0, 0, 0, 0, 0})
	return err
}

func (in *input) stop() { _ = in.update(func() { in.stopped = true }) }

func (in *input) run() {
	defer unix.Close(in.bell)
	var buffer []byte
	for readable := false; ; {
		in.mu.Lock()
		wanted, watched, stopped := in.wanted, in.watched, in.stopped
		if readable {
			in.wanted, in.watched = 0, false
		}
		in.mu.Unlock()
		switch {
		case stopped:
			return
		case !readable:
			readable = in.await(wanted > 0 || watched)
			continue
		case wanted > 0:
			if len(buffer) < wanted {
				buffer = make([]byte, wanted)
			}
			in.read(buffer[:wanted])
		case watched:
			in.link.Notify(&hostlink.Ready{Stream: in.id})
		}
		readable = false
	}
}

// await waits for the bell and, if asked to, for input. It reports the latter.
func (in *input) await(forInput bool) bool {
	polled := []unix.PollFd{{Fd: int32(in.bell), Events: unix.POLLIN}, {Fd: noDescriptor, Events: unix.POLLIN}}
	if forInput {
		polled[1].Fd = int32(in.fd)
	}
	_, _ = unix.Poll(polled, -1) // After EINTR no event is set.
	if polled[0].Revents != 0 {
		var count [8]byte
		_, _ = unix.Read(in.bell, count[:])
	}
	return polled[1].Revents != 0
}

func (in *input) read(buffer []byte) {
	n, err := unix.Read(in.fd, buffer)
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) { // Another reader was first.
		_ = in.want(len(buffer))
		return
	}
	in.link.Notify(&hostlink.Input{Stream: in.id, Errno: downlink.ErrnoOf(err)}, buffer[:max(n, 0)])
}
