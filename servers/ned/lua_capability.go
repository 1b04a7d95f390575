package main

import (
	"strings"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/launch"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/ned/internal/lua"
	"github.com/manx-os/manx/servers/ned/internal/script"
)

// objectKind is what Ned knows of an object. Those with a name are L4.Proto's values.
type objectKind int

const (
	kindOther objectKind = iota
	kindAllocator
	kindDataspace
	kindNamespace
	kindLog
	kindScheduler
	kindChannel
	kindIRQ
	kindKernelFactory
	kindPCI
)

var kindNames = [...]string{
	kindAllocator: "Factory", kindDataspace: "Dataspace", kindNamespace: "Namespace", kindLog: "Log",
	kindScheduler: "Scheduler", kindChannel: "Ipc_gate", kindIRQ: "Irq",
}

var kindWords = [...]string{
	kindOther: "a capability", kindAllocator: "an allocator", kindDataspace: "a dataspace",
	kindNamespace: "a namespace", kindLog: "a log", kindScheduler: "a scheduler", kindChannel: "a channel",
	kindIRQ: "an IRQ", kindKernelFactory: "the kernel's factory", kindPCI: "the PCI bus",
}

// held is a capability that Ned holds for the script.
type held struct {
	kind      objectKind
	cap       abi.Cap  // NoCap once it is freed
	channel   *channel // for kindChannel
	permanent bool     // Ned needs it itself
}

// capability is what a script passes around: an object, and the rights to give.
type capability struct {
	*held
	rights abi.Rights
}

func (c *capability) String() string { return kindWords[c.kind] }
func (schedule) String() string      { return kindWords[kindScheduler] }

func (c *capability) ref() proto.Ref { return proto.Ref{Cap: c.cap}.WithRights(c.rights) }

func (in *interpreter) newCapability(h *held, rights abi.Rights) lua.Value {
	return newObject(in.classes.capability, &capability{h, rights})
}

// toCapability accepts a capability that has not been freed.
func toCapability(state *lua.Thread, what string, value lua.Value) *capability {
	c, ok := objectOf[*capability](value)
	if !ok {
		mismatch(state, what, kindWords[kindOther], value)
	}
	if c.cap == abi.NoCap {
		raise(state, "%s is %s that was freed", what, c)
	}
	return c
}

func toKind(state *lua.Thread, what string, value lua.Value, kind objectKind) *capability {
	if c, ok := objectOf[*capability](value); !ok || c.kind != kind {
		mismatch(state, what, kindWords[kind], value)
	}
	return toCapability(state, what, value)
}

// toEntry accepts what a table of capabilities may hold: one, or the name of a file.
func (in *interpreter) toEntry(state *lua.Thread, what string, value lua.Value) *capability {
	if path, ok := value.(string); ok {
		file, err := in.files.open(path)
		check(state, err)
		return &capability{&held{kind: kindDataspace, cap: file.Cap, permanent: true}, abi.Read}
	}
	c := toCapability(state, what, value)
	if c.kind == kindPCI || c.kind == kindOther && c.permanent { // a device, vbus or platform
		in.tasks.devicesGiven = true
	}
	return c
}

func (in *interpreter) newCapabilityClass() *lua.Table {
	return newClass(kindWords[kindOther], map[string]method[object]{
		"m": in.mode, "mode": in.mode, "svr": in.svr,
		"create": in.create, "free": free, "usage": usage,
		"query": in.query, "q": in.query, "register": in.register, "r": in.register,
		"devices": pciDevices, "open": in.openPCI,
	})
}

// modeLetters are those of abi's rights, from the lowest bit up.
const modeLetters = "rwxsd"

func (in *interpreter) mode(state *lua.Thread, _ object, args lua.Args) []lua.Value {
	c := toCapability(state, "the object of :m", args.At(1))
	var rights abi.Rights
	for _, letter := range toText(state, "the mode", args.At(2)) {
		bit := strings.IndexRune(modeLetters, letter)
		if bit < 0 {
			raise(state, "unknown right %q: the mode is made of r, w, x, s (serve) and d (delete)", letter)
		}
		rights |= 1 << bit
	}
	if rights == 0 {
		raise(state, "the mode is empty: leave the capability out instead")
	}
	return lua.Values(in.newCapability(c.held, rights))
}

func (in *interpreter) svr(state *lua.Thread, _ object, args lua.Args) []lua.Value {
	c := toCapability(state, "the object of :svr", args.At(1))
	if c.kind != kindChannel && c.kind != kindIRQ {
		mismatch(state, "the object of :svr", "a channel or an IRQ", args.At(1))
	}
	return lua.Values(in.newCapability(c.held, c.rights|abi.Serve))
}

// free ends an object that the script made, for all who hold it.
func free(state *lua.Thread, _ object, args lua.Args) []lua.Value {
	c := toCapability(state, "the object of :free", args.At(1))
	if c.permanent {
		raise(state, "only what the script has created can be freed")
	}
	switch c.kind {
	case kindAllocator:
		_ = proto.AllocatorClient{Cap: c.cap}.Free()
	case kindDataspace:
		_ = proto.DataspaceClient{Cap: c.cap}.Free()
	case kindNamespace:
		_ = proto.NamespaceClient{Cap: c.cap}.Free()
	case kindLog:
		_ = proto.LogClient{Cap: c.cap}.Free()
	case kindChannel:
		c.channel.gate = abi.NoCap
	default:
	}
	if abi.Destroy(c.cap) != abi.OK {
		_ = abi.Release(c.cap)
	}
	c.cap = abi.NoCap
	return nil
}

func usage(state *lua.Thread, _ object, args lua.Args) []lua.Value {
	c := toKind(state, "the object of :usage", args.At(1), kindAllocator)
	u, status := proto.AllocatorClient{Cap: c.cap}.Usage()
	check(state, describe("read the allocator's accounts", status))
	return lua.Values(members{
		"quota": int64(u.Quota), "used": int64(u.Used), "available": int64(u.Available),
		"objects": int64(u.Objects), "kernel_used": int64(u.KernelUsed),
		"kernel_objects": int64(u.KernelObjects),
	}.table("an allocator's usage"))
}

func (in *interpreter) query(state *lua.Thread, _ object, args lua.Args) []lua.Value {
	namespace := proto.NamespaceClient{Cap: toKind(state, "the object of :query", args.At(1), kindNamespace).cap}
	name := toText(state, "the name", args.At(2))
	if namespace.Cap == in.files.namespace.Cap {
		return lua.Values(newObject(in.classes.capability, in.toEntry(state, "", romPrefix+name)))
	}
	found, status := namespace.Lookup([]byte(name))
	if status == abi.NotFound {
		raise(state, "the namespace has no %q%s", name, script.Suggest(name, namesIn(namespace)))
	}
	check(state, describe("look up "+name, status))
	return lua.Values(in.newCapability(&held{cap: found.Cap}, abi.ReadWrite))
}

func (in *interpreter) register(state *lua.Thread, _ object, args lua.Args) []lua.Value {
	namespace := toKind(state, "the object of :register", args.At(1), kindNamespace)
	name := toText(state, "the name", args.At(2))
	entry := launch.NamedCap{Name: name, Ref: in.toEntry(state, show(name), args.At(3)).ref()}
	check(state, addName(proto.NamespaceClient{Cap: namespace.cap}, entry))
	return nil
}

// toEntries accepts a table of what a namespace is to hold.
func (in *interpreter) toEntries(state *lua.Thread, table lua.Value) (entries []launch.NamedCap) {
	eachField(state, "a namespace", table, func(name string, value lua.Value) {
		entries = append(entries, launch.NamedCap{Name: name, Ref: in.toEntry(state, show(name), value).ref()})
	})
	return entries
}

func (in *interpreter) newNamespace(state *lua.Thread, from proto.AllocatorClient, entries lua.Value) lua.Value {
	namespace, err := newNamespace(from, in.toEntries(state, entries))
	check(state, err)
	return in.newCapability(&held{kind: kindNamespace, cap: namespace.Cap}, abi.ReadWrite)
}

func (in *interpreter) newChannel(state *lua.Thread) lua.Value {
	c, err := newChannel()
	check(state, err)
	return in.newCapability(&held{kind: kindChannel, cap: c.gate, channel: c}, abi.ReadWrite)
}

func (in *interpreter) newIRQ(state *lua.Thread) lua.Value {
	irq, status := abi.CreateIRQ(l4.Env.Factory, abi.NoCap, 0)
	check(state, describe("create an IRQ", status))
	return in.newCapability(&held{kind: kindIRQ, cap: irq}, abi.ReadWrite)
}
