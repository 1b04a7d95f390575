package main

import (
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/launch"
	"github.com/manx-os/manx/internal/guest/startup"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/ned/internal/script"
)

// applyOptions changes p as a table of options says.
func (in *interpreter) applyOptions(state *lua.LState, p *program, options lua.LValue) {
	setters := map[string]func(lua.LValue){
		"caps":         func(v lua.LValue) { in.setCaps(state, p, v) },
		"log":          func(v lua.LValue) { setLog(state, p, v) },
		"mem":          func(v lua.LValue) { setMemory(state, p, v) },
		"scheduler":    func(v lua.LValue) { setSchedule(state, p, v) },
		"cpus":         func(v lua.LValue) { p.affinity = toProcessors(state, v) },
		"allow":        func(v lua.LValue) { p.allow = toAllowances(state, v) },
		"freestanding": func(v lua.LValue) { p.freestanding = toBool(state, "freestanding", v) },
		"network":      func(v lua.LValue) { p.network = wishFor(toBool(state, "network", v)) },
		"quiet":        func(v lua.LValue) { p.quiet = toBool(state, "quiet", v) },
	}
	eachField(state, "the options", options, func(name string, value lua.LValue) {
		choose(state, "option", name, setters)(value)
	})
}

func (in *interpreter) setCaps(state *lua.LState, p *program, table lua.LValue) {
	eachField(state, "caps", table, func(name string, value lua.LValue) {
		if len(name) > startup.MaxNameLength {
			state.RaiseError("the name %q in caps is longer than %d bytes", name, startup.MaxNameLength)
		}
		c := in.toEntry(state, "caps."+name, value)
		// An entry replaces the loader's of the same name.
		p.caps = slices.DeleteFunc(p.caps, func(earlier launch.NamedCap) bool { return earlier.Name == name })
		p.serves = slices.DeleteFunc(p.serves, func(earlier servedChannel) bool { return earlier.name == name })
		p.give(name, c.cap, c.rights)
		if c.kind == kindChannel && c.rights.Has(abi.Serve) {
			p.serves = append(p.serves, servedChannel{c.channel, name})
		}
	})
	if len(p.caps) > startup.MaxNamed {
		state.RaiseError("caps has more than %d entries; a namespace holds more", startup.MaxNamed)
	}
}

func setLog(state *lua.LState, p *program, value lua.LValue) {
	p.log = proto.LogClient{}
	switch value := value.(type) {
	case lua.LString:
		p.tag = toTag(state, value)
	case *lua.LTable:
		p.tag, p.colour = toTag(state, value.RawGetInt(1)), toColour(state, value.RawGetInt(2))
	case *lua.LUserData:
		p.log = proto.LogClient(toKind(state, "log", value, kindLog).ref())
	default:
		mismatch(state, "log", `{ "tag", "colour" }`, value)
	}
}

func toTag(state *lua.LState, value lua.LValue) string {
	tag := toText(state, "the log's tag", value)
	if len(tag) > proto.MaxTagLength {
		state.RaiseError("the log's tag %q is longer than %d bytes", tag, proto.MaxTagLength)
	}
	return tag
}

// colourNames are in the order of proto's colours.
var colourNames = [...]string{"none", "red", "green", "yellow", "blue", "magenta", "cyan", "white"}

// toColour accepts a colour's name, or its first letter. A capital makes it bright.
func toColour(state *lua.LState, value lua.LValue) proto.Colour {
	if value == lua.LNil {
		return proto.NoColour
	}
	name := toText(state, "the log's colour", value)
	lower := strings.ToLower(name)
	index := slices.IndexFunc(colourNames[:], func(known string) bool { return lower == known || lower == known[:1] })
	if index < 0 {
		state.RaiseError("unknown colour %q%s", name, script.Suggest(name, colourNames[:]))
	}
	colour := proto.Colour(index)
	if colour != proto.NoColour && name[0] != lower[0] {
		colour += proto.Bright
	}
	return colour
}

func setMemory(state *lua.LState, p *program, value lua.LValue) {
	if value.Type() == lua.LTNumber {
		p.quota = toInteger(state, "mem", value, 1, maxExact)
		return
	}
	if value.Type() != lua.LTUserData {
		mismatch(state, "mem", "an allocator or a number of bytes", value)
	}
	p.memory, p.quota = proto.AllocatorClient{Cap: toKind(state, "mem", value, kindAllocator).cap}, proto.Unlimited
}

func setSchedule(state *lua.LState, p *program, value lua.LValue) {
	if s, ok := objectOf[schedule](value); ok {
		p.schedule = s
		return
	}
	priority := abi.Priority(toInteger(state, "scheduler, unless it is made with L4.Proto.Scheduler,", value, 0, uint64(maxPriority)))
	p.schedule = schedule{priority, priority}
}

// allowanceWords are in the order of proto's allowances, from the lowest bit up.
var allowanceWords = [...]string{"written", "flip", "wx", "pinned"}

// toAllowances accepts names with commas between them, or a list of names.
func toAllowances(state *lua.LState, value lua.LValue) (allow proto.Allowances) {
	var names []string
	add := func(_, value lua.LValue) {
		names = append(names, strings.Fields(strings.ReplaceAll(toText(state, "an allowance", value), ",", " "))...)
	}
	if list, ok := value.(*lua.LTable); ok {
		list.ForEach(add)
	} else if value != lua.LNil {
		add(nil, value)
	}
	for _, name := range names {
		bit := slices.Index(allowanceWords[:], name)
		if bit < 0 {
			state.RaiseError("unknown allowance %q%s", name, script.Suggest(name, allowanceWords[:]))
		}
		allow |= 1 << bit
	}
	return allow
}

// allowanceNames lists those of allow that a Linux program can have.
func allowanceNames(allow proto.Allowances) (names []string) {
	for bit, name := range allowanceWords {
		if (allow & executeAllowances).Has(1 << bit) {
			names = append(names, name)
		}
	}
	return names
}
