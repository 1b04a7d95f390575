package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/ned/internal/lua"
)

// The arguments of object:create(kind, ...).
const (
	createKind = 2 + iota
	createFirst
	createSecond
)

// create is object:create(kind, ...).
func (in *interpreter) create(state *lua.Thread, self object, args lua.Args) []lua.Value {
	if _, ok := self.(schedule); ok {
		return lua.Values(in.createScheduler(state, args))
	}
	c := toCapability(state, "the object of :create", args.At(1))
	if c.kind == kindChannel || c.kind == kindOther {
		return lua.Values(in.createRemotely(state, args, c))
	}
	kind := objectKind(toInteger(state, "the kind of object (from L4.Proto)", args.At(createKind), 1, uint64(len(kindNames)-1)))
	allocator := proto.AllocatorClient{Cap: c.cap}
	switch makes := c.kind == kindAllocator; {
	case makes && kind == kindAllocator:
		return lua.Values(in.createAllocator(state, args, allocator))
	case makes && kind == kindDataspace:
		return lua.Values(in.createDataspace(state, args, allocator))
	case makes && kind == kindNamespace:
		return lua.Values(in.newNamespace(state, allocator, args.At(createFirst)))
	case makes && kind == kindScheduler:
		return lua.Values(in.createScheduler(state, args))
	case makes && kind == kindLog:
		return lua.Values(in.createLog(state, args, allocator))
	case c.kind == kindLog && kind == kindLog:
		return lua.Values(in.createLog(state, args, in.userFactory))
	case (makes || c.kind == kindKernelFactory) && kind == kindChannel:
		return lua.Values(in.newChannel(state))
	case (makes || c.kind == kindKernelFactory) && kind == kindIRQ:
		return lua.Values(in.newIRQ(state))
	}
	raise(state, "%s cannot create %s; L4.Env.user_factory can", c, kindWords[kind])
	return nil
}

func (in *interpreter) createAllocator(state *lua.Thread, args lua.Args, parent proto.AllocatorClient) lua.Value {
	allocator, status := parent.CreateAllocator(proto.AllocatorConfig{
		Quota:   toInteger(state, "the quota in bytes", args.At(createFirst), 1, maxInteger),
		Allow:   toAllowances(state, args.At(createSecond)),
		Ceiling: maxPriority,
	})
	check(state, describe("create an allocator", status))
	return in.newCapability(&held{kind: kindAllocator, cap: allocator.Cap}, abi.ReadWrite)
}

func (in *interpreter) createDataspace(state *lua.Thread, args lua.Args, allocator proto.AllocatorClient) lua.Value {
	size := toInteger(state, "the size in bytes", args.At(createFirst), 1, maxInteger)
	var flags proto.AllocFlags
	if value := args.At(createSecond); value != nil {
		all := uint64(proto.Executable | proto.Eager | proto.Contiguous)
		flags = proto.AllocFlags(toInteger(state, "the flags (from L4.Mem_alloc_flags)", value, 0, all))
	}
	if allocator == l4.Env.Allocator || allocator == in.userFactory {
		allocator = in.sharedMemory(state)
	}
	dataspace, status := allocator.Allocate(size, flags)
	check(state, describe("create a dataspace", status))
	return in.newCapability(&held{kind: kindDataspace, cap: dataspace.Cap}, abi.ReadWrite)
}

// sharedMemory returns the allocator of the dataspaces that a script asks L4.Env for.
// Those of L4.Env have every allowance, which each Executable dataspace would inherit.
func (in *interpreter) sharedMemory(state *lua.Thread) proto.AllocatorClient {
	if in.shared.Cap == abi.NoCap {
		var status abi.Status
		in.shared, status = in.userFactory.CreateAllocator(proto.AllocatorConfig{
			Quota: proto.Unlimited, Allow: proto.AllowWritten | proto.AllowPinned,
		})
		check(state, describe("create an allocator", status))
	}
	return in.shared
}

// createScheduler takes L4Re's arguments: the highest priority, and the lowest.
func (in *interpreter) createScheduler(state *lua.Thread, args lua.Args) lua.Value {
	ceiling := toInteger(state, "the highest priority", args.At(createFirst), 0, uint64(maxPriority))
	priority := ceiling
	if value := args.At(createSecond); value != nil {
		priority = toInteger(state, "the base priority", value, 0, ceiling)
	}
	return newObject(in.classes.capability, schedule{abi.Priority(priority), abi.Priority(ceiling)})
}

func (in *interpreter) createLog(state *lua.Thread, args lua.Args, allocator proto.AllocatorClient) lua.Value {
	log, status := l4.Env.Log.CreateLog(allocator, []byte(toTag(state, args.At(createFirst))), toColour(state, args.At(createSecond)))
	check(state, describe("create a log", status))
	return in.newCapability(&held{kind: kindLog, cap: log.Cap}, abi.ReadWrite)
}

// createRemotely asks a program that serves proto.Factory.
func (in *interpreter) createRemotely(state *lua.Thread, args lua.Args, factory *capability) lua.Value {
	kind := int64(toInteger(state, "the kind of object", args.At(createKind), 0, maxInteger))
	var arguments []byte
	for i := createFirst; i <= len(args); i++ {
		arguments = append(append(arguments, toText(state, "an argument of :create", args.At(i))...), 0)
	}
	if factory.kind == kindChannel && factory.channel.servers == 0 {
		raise(state, "no program serves the channel: start one with :svr() before :create")
	}
	var made proto.Ref
	var status abi.Status
	check(state, in.tasks.during("the answer to :create", func() { made, status = proto.FactoryClient{Cap: factory.cap}.Create(kind, arguments) }))
	if status == abi.OK && made.Cap == abi.NoCap {
		status = abi.BadMessage
	}
	check(state, describe("create an object at the channel's server", status))
	return in.newCapability(&held{cap: made.Cap}, abi.ReadWrite)
}
