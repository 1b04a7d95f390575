package main

import (
	"slices"
	"strings"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/guest/launch"
	"github.com/manx-os/manx/internal/guest/startup"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/ned/internal/lua"
	"github.com/manx-os/manx/servers/ned/internal/script"
)

// applyOptions changes p as a table of options says.
func (in *interpreter) applyOptions(state *lua.Thread, p *program, options lua.Value) {
	setters := in.optionSetters(state, p)
	eachField(state, "the options", options, func(name string, value lua.Value) {
		choose(state, "option", name, setters)(value)
	})
}

// optionSetters returns, for the name of each option, what applies it to p.
func (in *interpreter) optionSetters(state *lua.Thread, p *program) map[string]func(lua.Value) {
	return map[string]func(lua.Value){
		"caps":         func(v lua.Value) { in.setCaps(state, p, v) },
		"log":          func(v lua.Value) { setLog(state, p, v) },
		"log_fab":      func(v lua.Value) { p.logFactory.Cap = toKind(state, "log_fab", v, kindLog).cap },
		"l4re_dbg":     func(v lua.Value) { p.announced = toInteger(state, "l4re_dbg", v, 0, maxInteger)&debugStarts != 0 },
		"mem":          func(v lua.Value) { setMemory(state, p, v) },
		"scheduler":    func(v lua.Value) { setSchedule(state, p, v) },
		"allow":        func(v lua.Value) { p.allow = toAllowances(state, v) },
		"harden":       func(v lua.Value) { p.harden = toHardening(state, v) },
		"freestanding": func(v lua.Value) { p.freestanding = toBool(state, "freestanding", v) },
		"cpus":         func(v lua.Value) { p.affinity = toProcessors(state, v) },
		"network":      func(v lua.Value) { p.network = wishFor(toBool(state, "network", v)) },
		"rom":          func(v lua.Value) { in.setROM(state, &p.confinement, v) },
		"root":         func(v lua.Value) { in.setRoot(state, &p.confinement, v) },
		"stdin":        func(v lua.Value) { p.streams[0] = toServer(state, "stdin", v) },
		"stdout":       func(v lua.Value) { p.streams[1] = toServer(state, "stdout", v) },
		"stderr":       func(v lua.Value) { p.streams[2] = toServer(state, "stderr", v) },
		"quiet":        func(v lua.Value) { p.quiet = toBool(state, "quiet", v) },
	}
}

func (in *interpreter) setCaps(state *lua.Thread, p *program, table lua.Value) {
	eachField(state, "caps", table, func(name string, value lua.Value) {
		if p.isLinux {
			giveSocket(state, p, name, value)
			return
		}
		if len(name) > startup.MaxNameLength {
			raise(state, "the name %q in caps is longer than %d bytes", name, startup.MaxNameLength)
		}
		// An entry replaces the loader's of the same name.
		p.caps = slices.DeleteFunc(p.caps, func(earlier launch.NamedCap) bool { return earlier.Name == name })
		p.serves = slices.DeleteFunc(p.serves, func(earlier servedChannel) bool { return earlier.name == name })
		delete(p.namespaces, name)
		if _, isTable := value.(*lua.Table); isTable {
			p.namespaces[name] = in.toEntries(state, value)
			return
		}
		c := in.toEntry(state, "caps."+name, value)
		p.give(name, c.cap, c.rights)
		p.channels[name] = c.channel
		if c.kind == kindChannel && c.rights.Has(abi.Serve) {
			p.serves = append(p.serves, servedChannel{c.channel, name})
		}
	})
	if len(p.caps)+len(p.namespaces) > startup.MaxNamed {
		raise(state, "caps has more than %d entries; a namespace holds more", startup.MaxNamed)
	}
}

func setLog(state *lua.Thread, p *program, value lua.Value) {
	p.log = proto.LogClient{}
	switch value := value.(type) {
	case string:
		p.tag = toTag(state, value)
	case *lua.Table:
		p.tag, p.colour = toTag(state, value.Get(int64(1))), toColour(state, value.Get(int64(2)))
	case *lua.Userdata:
		if c, ok := objectOf[*capability](value); ok && c.kind == kindChannel {
			raise(state, "log must be a log, not a channel; stdout = channel sends a Linux program's output to a native server")
		}
		p.log = proto.LogClient(toKind(state, "log", value, kindLog).ref())
	default:
		mismatch(state, "log", `{ "tag", "colour" }`, value)
	}
}

func toTag(state *lua.Thread, value lua.Value) string {
	tag := toText(state, "the log's tag", value)
	if len(tag) > proto.MaxTagLength {
		raise(state, "the log's tag %q is longer than %d bytes", tag, proto.MaxTagLength)
	}
	return tag
}

// colourNames are in the order of proto's colours.
var colourNames = [...]string{"none", "red", "green", "yellow", "blue", "magenta", "cyan", "white"}

// toColour accepts a colour's name, or its first letter. A capital makes it bright.
func toColour(state *lua.Thread, value lua.Value) proto.Colour {
	if value == nil {
		return proto.NoColour
	}
	name := toText(state, "the log's colour", value)
	lower := strings.ToLower(name)
	index := slices.IndexFunc(colourNames[:], func(known string) bool { return lower == known || lower == known[:1] })
	if index < 0 {
		raise(state, "unknown colour %q%s", name, script.Suggest(name, colourNames[:]))
	}
	colour := proto.Colour(index)
	if colour != proto.NoColour && name[0] != lower[0] {
		colour += proto.Bright
	}
	return colour
}

func setMemory(state *lua.Thread, p *program, value lua.Value) {
	if lua.TypeName(value) == "number" {
		p.quota = toInteger(state, "mem", value, 1, maxInteger)
		return
	}
	if lua.TypeName(value) != "userdata" {
		mismatch(state, "mem", "an allocator or a number of bytes", value)
	}
	p.memory, p.quota = proto.AllocatorClient{Cap: toKind(state, "mem", value, kindAllocator).cap}, proto.Unlimited
}

func setSchedule(state *lua.Thread, p *program, value lua.Value) {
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
func toAllowances(state *lua.Thread, value lua.Value) proto.Allowances {
	return toSet[proto.Allowances](state, "allowance", "an allowance", allowanceWords[:], value)
}

func toHardening(state *lua.Thread, value lua.Value) policy.Hardening {
	return toSet[policy.Hardening](state, "hardening", "a hardening", policy.HardeningNames, value)
}

// toSet accepts words, in a string or in a list, that each stand for a bit.
func toSet[Set ~uint8](state *lua.Thread, noun, withArticle string, words []string, value lua.Value) (set Set) {
	var names []string
	add := func(value lua.Value) {
		names = append(names, strings.Fields(strings.ReplaceAll(toText(state, withArticle, value), ",", " "))...)
	}
	if list, ok := value.(*lua.Table); ok {
		for _, each := range list.All {
			add(each)
		}
	} else if value != nil {
		add(value)
	}
	for _, name := range names {
		bit := slices.Index(words, name)
		if bit < 0 {
			raise(state, "unknown %s %q%s", noun, name, script.Suggest(name, words))
		}
		set |= 1 << bit
	}
	return set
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
