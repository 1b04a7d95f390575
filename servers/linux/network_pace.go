package main

import (
	"time"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/guest/stream"
	"github.com/manx-os/manx/internal/guest/uplink"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/socket"
)

// A pacer spares a busy network most of its trips through the driver, each of which
// is two switches of address space. It does what Linux's NAPI and halt polling do.
//
//	          a socket sends                  every thread waits, and nothing comes for a moment;
//	calm ------------------------> busy ----------------------------------------------------> calm
//	                                          or busyFor passes without a rest
//
// While it is busy the link raises no interrupt, since the loop looks at it in every
// turn. What is sent waits for company as long as other requests lie unread.
type pacer struct {
	stream *stream.Stream
	link   *uplink.Link
	notice hostlink.Network

	busy bool
	end  sched.Timer
	// skips is how many chances to spin will be passed up. backoff is what it becomes
	// after the next spin that finds nothing.
	skips, backoff int
}

const (
	// busyFor bounds the delay for a program that computes and makes no calls.
	// It is not shorter since each alarm costs as much as it saves.
	busyFor = 5 * time.Millisecond
	// spinFor is longer than nearly all round trips to a peer on the host.
	spinFor    = time.Millisecond
	maxBackoff = 64
)

// pace is never busy in a server that has no link of its own.
var pace pacer

func (p *pacer) send(message []byte) {
	if !p.busy {
		p.busy, p.end.Fire = true, p.calm
		p.end.Set(sched.After(busyFor))
	}
	p.link.Notify(&p.notice, message)
	if p.stream.Mute(); !socket.HasUnread() {
		p.link.Flush()
	}
}

func (p *pacer) calm() {
	p.busy = false
	p.end.Stop()
	p.stream.Unmute()
	p.link.Flush()
}

// rest is for a busy pacer, when the loop has no thread to resume. The loop must then
// look for news again.
func (p *pacer) rest() {
	if p.link.Flush(); !process.AllWaiting() || !p.spin() {
		p.calm()
	}
}

// spin waits a moment for input, and reports whether any came.
func (p *pacer) spin() bool {
	if p.skips > 0 {
		p.skips--
		return false
	}
	p.stream.Mute()
	p.end.Set(sched.After(busyFor)) // Nothing has been kept waiting so far.
	for deadline := sched.After(spinFor); p.stream.Buffered() == 0; {
		if sched.Now() > deadline {
			p.skips, p.backoff = p.backoff, min(2*p.backoff+1, maxBackoff)
			return false
		}
	}
	p.backoff = 0
	return true
}
