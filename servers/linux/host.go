package main

import (
	"errors"
	"syscall"
	"time"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/guest/stream"
	"github.com/manx-os/manx/internal/guest/uplink"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/servers/linux/internal/hostfs"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/rootfs"
	"github.com/manx-os/manx/servers/linux/internal/signals"
)

// host is the outside of a server that `manx run` has started.
type host struct {
	stream *stream.Stream
	link   *uplink.Link
	run    *hostlink.Config
	files  *rootfs.World
}

// connectToHost opens the link behind a gate. News from the host makes an IRQ
// arrive at the inbox.
func connectToHost(gate, inbox abi.Cap) (_ *host, err error) {
	wake, status := abi.CreateIRQ(l4.Env.Factory, inbox, 0)
	if status != abi.OK {
		return nil, errors.New("cannot make an IRQ: " + status.Error())
	}
	h := new(host)
	if h.stream, err = stream.Open(gate, wake, l4.Env.RegionMap); err == nil {
		h.link, h.run, err = uplink.Connect(h.stream)
	}
	if err != nil {
		return nil, errors.New("cannot reach the host: " + err.Error())
	}
	h.link.Scheduler = hostfs.Fibers{}
	uplink.On(h.link, h.forward)
	uplink.On(h.link, func(*hostlink.Halt) { h.exit(hostlink.Exit{Signal: syscall.SIGKILL}) })
	h.attachNetwork()
	return h, nil
}

func (h *host) config() *hostlink.Config { return h.run }

func (h *host) timeOfDay() time.Duration {
	if now := new(hostlink.Time); h.link.Call(new(hostlink.Clock), now) == nil {
		return time.Duration(now.Sec)*time.Second + time.Duration(now.Nsec)
	}
	return time.Duration(h.run.Time)
}

func (h *host) giveFiles(first *process.Thread) (err error) {
	if h.files, err = rootfs.Start(h.link, h.run, ownFiles()); err != nil {
		return err
	}
	if first.FS = &h.files.Context; h.run.Contained {
		if err := h.files.Contain(first); err != nil {
			return err
		}
	}
	first.Files, err = h.files.Open(first)
	return err
}

func (h *host) launch(first *process.Thread) {
	if h.run.Contained {
		h.contain(first)
	} else {
		launchNow(h, first)
	}
}

func (h *host) advice() advice {
	if h.run.Contained {
		return containerAdvice
	}
	return advice{
		moreMemory:    "--memory gives the guest more",
		missingLinker: "name a folder that has it with --root, or share it with --rodir",
	}
}

func (h *host) hasNews() bool {
	return h.link.Pending() || h.stream.MayHaveInput() && h.stream.Buffered() > 0 || h.link.Err() != nil
}

func (h *host) poll() {
	h.link.Poll()
	if err := h.link.Err(); err != nil {
		l4.Fail("the link to the host has failed: " + err.Error())
	}
}

// forward passes on a signal that manx has received.
func (h *host) forward(s *hostlink.Signal) {
	h.link.Send(new(hostlink.Signalled))
	if signals.Signal(s.Number).Valid() {
		deliver(s, process.First(), h.files)
	}
}

// deliver sends a signal to p or, if it stands for a key, to the foreground of p's terminal.
func deliver(s *hostlink.Signal, p *process.Process, files *rootfs.World) {
	info := process.KernelSignal(signals.Signal(s.Number))
	if g := process.FindGroup(process.ID(files.Foreground())); s.Keyboard && g != nil {
		g.Signal(info)
	} else {
		p.Signal(info)
	}
}

func (h *host) log(topic hostlink.Topic, line string) { h.link.Log(topic, line) }
func (h *host) report(r *policy.Report)               { h.link.Send(&hostlink.Report{Record: r.Append(nil)}) }
func (h *host) failure(f *policy.Failure)             { h.link.Send(&hostlink.Report{Record: f.Append(nil)}) }
func (h *host) stopped()                              { h.link.Send(new(hostlink.Stopped)) }

// delivered has nothing to note: the host learns of signals from reports and failures.
func (h *host) delivered(*process.Thread, *signals.Info) {}

func (h *host) exit(how hostlink.Exit) {
	uplink.On(h.link, func(*hostlink.Halt) {}) // The run is ending already.
	if h.files != nil {
		h.files.Exit(how)
	} else {
		h.link.Send(&how)
	}
	if err := h.stream.Drain(); err != nil {
		l4.Fail("cannot send the exit status: " + err.Error())
	}
	l4.Exit(0)
}
