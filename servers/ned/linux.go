package main

import (
	"errors"
	"slices"
	"strings"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/guest/compartment"
	"github.com/manx-os/manx/internal/guest/launch"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

const (
	linuxFile  = romPrefix + "linux"
	driverFile = romPrefix + "virtio"

	// linuxQuota is the default for a Linux program and its server together.
	linuxQuota = 128 << 20
)

// equipLinux gives a linux server the means to make code.
func (s *supervisor) equipLinux(p *program, mix bool) error {
	sealer, err := l4.Cap("sealer")
	var rights abi.Rights
	p.allow, rights = launch.LinuxRights(mix)
	p.give("sealer", sealer, rights)
	if !p.limited {
		p.give("rom", s.files.namespace.Cap, abi.ReadExecute)
	}
	return err
}

// startLinux runs p, a Linux program from rom/ or from its root, under a linux server of its own.
func (s *supervisor) startLinux(p *program) (*task, error) {
	file := p.args[0]
	if p.root == "" || !strings.HasPrefix(file, "/") {
		if _, err := s.files.open(file); err != nil {
			return nil, err
		}
		file = "/" + file
	}
	if p.network == networkByDefault {
		p.network = networkIfAny
	}
	allow := p.allow
	p.args = slices.Concat([]string{
		linuxFile, compartment.AllowFlag + strings.Join(allowanceNames(allow), ","),
		compartment.HardenFlag + p.harden.String(), compartment.RootFlag + p.root, "--", file,
	}, p.args[1:])
	if err := s.equipLinux(p, allow.Has(proto.AllowWX)); err != nil {
		return nil, err
	}
	return s.start(p)
}

// runLinux serves L4.run_linux, which does what the starter does: a driver for the link to the host, and a
// linux server that the host tells what to run. It returns when either ends.
func (s *supervisor) runLinux(mix bool) error {
	link, driverTask, err := s.startDriver()
	if err != nil {
		return err
	}
	server := newSystemProgram(linuxFile, proto.Unlimited, launch.LinuxPriority)
	server.env = []string{launch.OneProcessor}
	server.give("link", link.gate, abi.ReadWrite)
	if err := s.equipLinux(server, mix); err != nil {
		return err
	}
	serverTask, err := s.start(server)
	if err != nil {
		return err
	}

	for driverTask.ending == nil && serverTask.ending == nil {
		s.step(abi.Forever)
	}
	switch {
	case driverTask.ending != nil:
		return errors.New("the driver " + driverTask.obituary())
	case serverTask.ending.Code != 0:
		return errors.New("the server " + serverTask.obituary())
	}
	return nil
}

// startDriver starts the driver of the link to the host, which serves the channel.
func (s *supervisor) startDriver() (*channel, *task, error) {
	link, err := newChannel()
	if err != nil {
		return nil, nil, err
	}
	bus, err := l4.Cap("vbus")
	if err != nil {
		return nil, nil, err
	}
	driver := newSystemProgram(driverFile, launch.DriverQuota, launch.DriverPriority)
	driver.freestanding, driver.allow = true, proto.AllowPinned
	driver.give("vbus", bus, abi.ReadWrite)
	driver.give("link", link.gate, abi.ReadWrite|abi.Serve)
	t, err := s.start(driver)
	return link, t, err
}

func newSystemProgram(path string, quota uint64, priority abi.Priority) *program {
	p := newProgram(path)
	p.quota, p.schedule = quota, schedule{priority, priority}
	p.errors, p.quiet, p.harden = abi.ChannelError, true, policy.Immutable
	return p
}
