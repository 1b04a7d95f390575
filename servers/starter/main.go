// Starter takes Ned's place under `manx run`, whose system is always the same: a driver
// for the link to the host, and a linux server that the host tells what to run. It is
// freestanding, which spares every run the start of a Go runtime and of Lua.
package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/random"
	"github.com/manx-os/manx/internal/guest/freestanding"
	"github.com/manx-os/manx/internal/guest/launch"
	"github.com/manx-os/manx/internal/guest/startup"
	"github.com/manx-os/manx/proto"
)

// A child is one of the two programs.
type child struct {
	launch.Program
	role, name string
	config     proto.AllocatorConfig
	allocator  proto.AllocatorClient // with the right to free it

	args, env [1]string
	caps      [3]launch.NamedCap
}

// These are global because a freestanding program has no heap.
var (
	env            *startup.Block
	layouts        random.Stream
	request        proto.Request
	driver, server child
)

// The labels of the inbox.
const (
	labelDriver abi.Label = iota + 1
	labelServer
)

func main() {
	env = startup.At(freestanding.Argument())
	layouts = random.New(env.Seed)
	inbox, link := newGate(abi.NoCap, 0), newGate(abi.NoCap, 0)

	driver.role, driver.name = "the driver rom/", "virtio"
	driver.config = proto.AllocatorConfig{Quota: launch.DriverQuota, Allow: proto.AllowPinned, Ceiling: launch.DriverPriority}
	driver.give("vbus", env.Named("vbus"), abi.ReadWrite)
	driver.give("link", link, abi.ReadWrite|abi.Serve)
	driver.args[0] = "rom/virtio"
	driver.start(newGate(inbox, labelDriver), abi.ReadWrite)

	allow, sealing := launch.LinuxRights(abi.Info().Options.Has(abi.AllowMixed))
	server.role, server.name = "the server rom/", "linux"
	server.config = proto.AllocatorConfig{Quota: proto.Unlimited, Allow: allow, Ceiling: launch.LinuxPriority}
	server.give("link", link, abi.ReadWrite)
	server.give("sealer", env.Named("sealer"), sealing)
	server.give("rom", env.Named("rom"), abi.ReadExecute)
	server.args[0], server.env[0] = "rom/linux", launch.OneProcessor
	server.Env, server.Runtime = server.env[:], romFile("runtime")
	server.start(newGate(inbox, labelServer), abi.ReadWriteExecute)

	awaitEnd(inbox)
}

func newGate(inbox abi.Cap, label abi.Label) abi.Cap {
	gate, status := abi.CreateGate(env.Factory, inbox, label)
	check(status, "cannot make a gate")
	return gate
}

func romFile(name string) proto.DataspaceClient {
	file, status := proto.NamespaceClient{Cap: env.Named("rom")}.Lookup(bytesOf(name))
	check(status, name)
	return proto.DataspaceClient(file)
}

func (c *child) give(name string, capability abi.Cap, rights abi.Rights) {
	c.caps[len(c.Caps)] = launch.NamedCap{Name: name, Ref: proto.Ref{Cap: capability}.WithRights(rights)}
	c.Caps = c.caps[:len(c.Caps)+1]
}

// start starts c, with some rights to its allocator.
func (c *child) start(parent abi.Cap, allocating abi.Rights) {
	var status abi.Status
	c.allocator, status = proto.AllocatorClient{Cap: env.Allocator}.CreateAllocator(c.config)
	check(status, "cannot make an allocator")
	c.Log, status = proto.LogClient{Cap: env.Log}.CreateLog(c.allocator, bytesOf(c.name), 0)
	check(status, "cannot make a log")
	c.Image, c.Args, c.Allocator = romFile(c.name), c.args[:], c.allocator.WithRights(allocating)
	c.Parent, c.Priority, c.Errors = parent, c.config.Ceiling, abi.ChannelError
	c.Immutable, c.Seed = true, layouts.Seed()
	if failure := launch.Start(proto.RegionMapClient{Cap: env.RegionMap}, &c.Program); failure.Failed() {
		fail(c.args[0], ": ", failure.Step, ": ", failure.Cause)
	}
}
