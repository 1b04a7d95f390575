package events

import (
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// counted is a file that counts how often it is polled.
type counted struct {
	vfs.Inert
	events  vfs.Events
	polls   int
	changed sched.Queue
}

func (c *counted) Queues() (in, out *sched.Queue) { return &c.changed, nil }

func (c *counted) Poll(vfs.Caller) vfs.Events {
	c.polls++
	return c.events
}

func TestNestedEpollsAreNotWalkedByEveryPath(t *testing.T) {
	const width = 20
	bottom := &counted{events: vfs.Readable}
	var top vfs.FileOps = bottom
	for range maxNesting {
		below, err := vfs.NewAnonymous("test", unix.O_RDWR, top)
		if err != nil {
			t.Fatal(err)
		}
		defer below.Release()
		e := new(Epoll)
		for fd := range width {
			if err := e.Change(nil, unix.EPOLL_CTL_ADD, fd, below, unix.EpollEvent{Events: unix.EPOLLIN}); err != nil {
				t.Fatal(err)
			}
		}
		top = e
	}
	bottom.polls = 0
	if got := top.Poll(nil); got != vfs.Readable || bottom.polls != 1 {
		t.Errorf("ready: %#x after %d polls, want readable after 1", got, bottom.polls)
	}
	bottom.events, bottom.polls = 0, 0
	if got := top.Poll(nil); got != 0 || bottom.polls != width {
		t.Errorf("idle: %#x after %d polls, want nothing after %d", got, bottom.polls, width)
	}
	bottom.events = vfs.Readable
	if bottom.changed.WakeAll(); top.Poll(nil) != vfs.Readable {
		t.Error("a file that is ready again is not reported")
	}
}
