package main

import (
	"errors"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/nethub"
	"github.com/manx-os/manx/proto"
)

const (
	// networkFile is in rom/ only if manx has been given --net or --publish.
	networkFile = romPrefix + "manx-network"
	// networkPriority is between the driver's and the linux server's.
	networkPriority abi.Priority = 35
	// hubPatience keeps a network server that has failed from stopping Ned.
	hubPatience = 60 * abi.Second
)

// A networkWish is the option network of a start.
type networkWish uint8

const (
	// networkByDefault is none, but startLinux makes it networkIfAny.
	networkByDefault networkWish = iota
	networkIfAny
	networkGranted
	networkWithheld
)

func wishFor(granted bool) networkWish {
	if granted {
		return networkGranted
	}
	return networkWithheld
}

// hub is the network server, once a program has needed it.
var hub nethub.HubClient

// joinNetwork gives t the capability "network", if it is to have one.
func (s *supervisor) joinNetwork(t *task) error {
	p := t.program
	if p.network == networkWithheld || p.network == networkByDefault {
		return nil
	}
	if !s.files.has(networkFile) {
		if p.network == networkGranted {
			return errors.New("there is no network to grant: boot with --net or --publish")
		}
		return nil
	}
	if hub.Cap == abi.NoCap {
		if err := s.startHub(); err != nil {
			return err
		}
	}
	gate, session, status := hub.Join(p.name, p.args[0] == linuxFile)
	if status == abi.OK {
		t.session, t.sessionGate = session, gate.Cap
		p.give("network", gate.Cap, abi.ReadWrite)
	}
	return describe("join the network", status)
}

// leaveNetwork closes what an ended task had open.
func (t *task) leaveNetwork() {
	if t.sessionGate != abi.NoCap {
		_ = hub.Leave(t.session) // A server that has failed holds nothing.
		_ = abi.Release(t.sessionGate)
	}
}

// startHub starts the network server and its driver. They serve the script's
// programs, so the script does not wait for them, and their end is the system's.
func (s *supervisor) startHub() error {
	link, driver, err := s.startDriver()
	if err != nil {
		return err
	}
	gate, err := newChannel()
	if err != nil {
		return err
	}
	p := newSystemProgram(networkFile, proto.Unlimited, networkPriority)
	p.give("link", link.gate, abi.ReadWrite)
	p.give("hub", gate.gate, abi.ReadWrite|abi.Serve)
	server, err := s.start(p)
	if err != nil {
		return err
	}
	for _, t := range [...]*task{driver, server} {
		s.helpers++
		t.onEnd = func() {
			hub.Cap = abi.NoCap
			fail("the network has failed: " + t.obituary())
		}
	}
	hub = nethub.HubClient{Cap: gate.gate, Timeout: hubPatience}
	return nil
}

// drainNetwork waits until the host has all that programs have sent.
func drainNetwork() {
	if hub.Cap != abi.NoCap {
		_ = hub.Drain() // The host finds the link cut short.
	}
}
