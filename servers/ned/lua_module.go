package main

import (
	"math"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/ned/internal/lua"
)

// L4Re's flags for the option l4re_dbg. Any of debugStarts makes Ned report the program's
// start; Ned has nothing more to say for the others.
const (
	debugInfo        = 0x1
	debugWarn        = 0x2
	debugBoot        = 0x4
	debugServer      = 0x10
	debugExceptions  = 0x20
	debugCommandLine = 0x40
	debugLoader      = 0x80
	debugNamespace   = 0x400
	debugAll         = 0xffffffff

	debugStarts = debugInfo | debugCommandLine | debugLoader
)

// constantFunction returns a function that gives a text.
func constantFunction(name, text string) lua.Value {
	return lua.NewFunction(name, func(*lua.Thread, lua.Args) []lua.Value { return lua.Values(text) })
}

// newModule returns the table that require("L4") gives.
func (in *interpreter) newModule() *lua.Table {
	in.classes.capability = in.newCapabilityClass()
	in.classes.loader = in.newLoaderClass()
	in.classes.task = in.newTaskClass()
	kinds := members{}
	for kind, name := range kindNames {
		if name != "" {
			kinds[name] = int64(kind)
		}
	}
	return members{
		"default_loader": newObject(in.classes.loader, &loader{&lua.Table{}}),
		"Loader":         in.newLoaderTable(),
		"Env":            in.environment().plainTable(),
		"Proto":          kinds.table("L4.Proto"),
		"Mem_alloc_flags": members{
			"Executable":  int64(proto.Executable),
			"Pinned":      int64(proto.Eager),
			"Continuous":  int64(proto.Contiguous),
			"Super_pages": int64(0), // a hint, and Moe has only small pages
		}.table("L4.Mem_alloc_flags"),
		"Dbg": members{
			"Info": int64(debugInfo), "Warn": int64(debugWarn), "Boot": int64(debugBoot), "Server": int64(debugServer),
			"Exceptions": int64(debugExceptions), "Cmd_line": int64(debugCommandLine), "Loader": int64(debugLoader),
			"Name_space": int64(debugNamespace), "All": int64(debugAll),
		}.table("L4.Dbg"),
		"Info": members{
			"arch": constantFunction("arch", architecture), "platform": constantFunction("platform", "manx"),
		}.table("L4.Info"),
		"new_channel": lua.NewFunction("new_channel", func(state *lua.Thread, _ lua.Args) []lua.Value {
			return lua.Values(in.newChannel(state))
		}),
		"sleep":     lua.NewFunction("sleep", in.sleep),
		"exit":      lua.NewFunction("exit", luaExit),
		"run_linux": lua.NewFunction("run_linux", in.runLinux),
	}.table("L4")
}

// environment returns Ned's own capabilities.
func (in *interpreter) environment() members {
	own := func(kind objectKind, c abi.Cap, rights abi.Rights) lua.Value {
		return in.newCapability(&held{kind: kind, cap: c, permanent: true}, rights)
	}
	env := members{
		"user_factory": own(kindAllocator, in.userFactory.Cap, abi.ReadWrite),
		"mem_alloc":    own(kindAllocator, l4.Env.Allocator.Cap, abi.ReadWrite),
		"factory":      own(kindKernelFactory, l4.Env.Factory, abi.ReadWrite),
		"log":          own(kindLog, l4.Env.Log.Cap, abi.ReadWrite),
		"rom":          own(kindNamespace, in.files.namespace.Cap, abi.Read),
		"scheduler":    newObject(in.classes.capability, schedule{defaultPriority, maxPriority}),
	}
	if bus, err := l4.Cap("pci"); err == nil {
		env["pci"] = own(kindPCI, bus, abi.ReadWrite)
	}
	for _, name := range l4.Names() {
		if c, err := l4.Cap(name); err == nil && env[name] == nil {
			env[name] = own(kindOther, c, abi.ReadWrite)
		}
	}
	return env
}

func luaExit(state *lua.Thread, args lua.Args) []lua.Value {
	switch status := args.At(1); status {
	case nil, true:
		powerOff(0)
	case false:
		powerOff(1)
	default:
		powerOff(uint8(toInteger(state, "the exit status", status, 0, math.MaxUint8)))
	}
	return nil
}

func (in *interpreter) sleep(state *lua.Thread, args lua.Args) []lua.Value {
	in.waitUntil(state, "the end of L4.sleep", toDeadline(state, "the time to sleep", args.At(1)), func() bool { return false })
	return nil
}

// runLinux does what the starter does for `manx run`. A failure is Manx's own, and so
// does not point into the script.
func (in *interpreter) runLinux(_ *lua.Thread, args lua.Args) []lua.Value {
	options, _ := args.At(1).(*lua.Table)
	if err := in.tasks.runLinux(options.Get("mix") == true); err != nil {
		fail(err.Error())
	}
	powerOff(0)
	return nil
}
