package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/random"
	"github.com/manx-os/manx/internal/guest/launch"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

const childPriority = 10

var childQuota uint64 = 16 << 20

var seeds = random.New(l4.Env.Seed)

// child is a program that this one has started.
type child struct {
	allocator proto.AllocatorClient
	inbox     abi.Cap
	ending    proto.Ending
}

func rom() proto.NamespaceClient { return must(l4.Get[proto.NamespaceClient]("rom")) }

func romFile(name string) proto.DataspaceClient {
	return proto.DataspaceClient(ok(rom().Lookup([]byte(name))))
}

func newGate() abi.Cap { return ok(abi.CreateGate(l4.Env.Factory, abi.NoCap, 0)) }

// start starts a copy of this program.
func start(allow proto.Allowances, caps []launch.NamedCap, args ...string) *child {
	args = append([]string{"checks"}, args...)
	return startProgram(launch.Program{Image: romFile("ned"), Runtime: romFile("runtime"), Args: args, Caps: caps}, allow)
}

func startProgram(p launch.Program, allow proto.Allowances) *child {
	config := proto.AllocatorConfig{Quota: childQuota, Allow: allow, Ceiling: childPriority + 2}
	c := &child{allocator: ok(l4.Env.Allocator.CreateAllocator(config)), inbox: newGate()}
	p.Allocator, p.Parent, p.Priority, p.Seed = c.allocator, c.inbox, childPriority, seeds.Seed()
	p.Log = ok(l4.Env.Log.CreateLog(c.allocator, []byte("child"), proto.NoColour))
	if failure := launch.Start(l4.Env.RegionMap, &p); failure.Failed() {
		failf("%+v", failure)
	}
	for _, given := range []abi.Cap{p.Image.Cap, p.Runtime.Cap, p.Log.Cap, p.Task} {
		abi.Release(given)
	}
	return c
}

// startServer starts a role that serves a gate, and returns that gate.
func startServer(role string, allow proto.Allowances) (*child, proto.Ref) {
	gate := proto.Ref{Cap: newGate()}
	return start(allow, []launch.NamedCap{{Name: "server", Ref: gate.WithRights(abi.AllRights)}}, role), gate
}

// wait waits for the child's end, and frees it.
func (c *child) wait() proto.Ending {
	r := new(proto.Request)
	ok(0, r.Next(c.inbox, abi.Forever))
	if r.Tag.Protocol() == abi.KernelProtocol {
		c.ending = proto.EndingOf(&r.Message)
	} else {
		proto.DispatchParent(r, c)
	}
	c.kill()
	return c.ending
}

func (c *child) Exit(_ *proto.Request, ending proto.Ending) abi.Status {
	c.ending = ending
	return abi.OK
}

func (c *child) kill() {
	ok(0, c.allocator.Free())
	abi.Release(c.allocator.Cap)
	abi.Destroy(c.inbox)
}
