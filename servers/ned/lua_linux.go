package main

import (
	"path"
	"slices"
	"strings"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/rootimage"
	"github.com/manx-os/manx/internal/guest/compartment"
	"github.com/manx-os/manx/internal/guest/launch"
	"github.com/manx-os/manx/internal/guest/startup"
	"github.com/manx-os/manx/servers/ned/internal/lua"
)

// rootFile is in rom/ only if manx has been given --root.
const rootFile = romPrefix + rootimage.FileName

// confinement holds the options that only a Linux program has.
type confinement struct {
	// rom lists the files that it sees, if limited says that it does not see all.
	rom     []string
	limited bool
	// root is a folder within that of --root, or "" for none. If it was not chosen, the
	// program gets all of that folder, should there be one.
	root       string
	rootChosen bool
	streams    [len(compartment.Streams)]*capability
}

func (c *confinement) isSet() bool {
	return c.limited || c.rootChosen || c.streams != [len(compartment.Streams)]*capability{}
}

func (in *interpreter) setROM(state *lua.Thread, c *confinement, value lua.Value) {
	list, isList := value.(*lua.Table)
	if _, isBool := value.(bool); !isList && !isBool {
		mismatch(state, "rom", "a list of files, true or false", value)
	}
	if c.rom, c.limited = nil, value != true; !isList {
		return
	}
	for _, entry := range list.All {
		file := romPrefix + strings.TrimPrefix(toText(state, "a file in rom", entry), romPrefix)
		_, err := in.files.open(file)
		check(state, err)
		c.rom = append(c.rom, file)
	}
}

func (in *interpreter) setRoot(state *lua.Thread, c *confinement, value lua.Value) {
	folder, isText := value.(string)
	if _, isBool := value.(bool); !isText && !isBool {
		mismatch(state, "root", "a folder within that of --root, true or false", value)
	}
	if c.root, c.rootChosen = "", true; value == false {
		return
	}
	if !in.files.has(rootFile) {
		raise(state, "there is no root to give: boot with --root DIR")
	}
	c.root = path.Clean("./" + path.Clean("/"+folder))
}

// toServer accepts what may lead to a native server.
func toServer(state *lua.Thread, what string, value lua.Value) *capability {
	if c, ok := objectOf[*capability](value); !ok || c.kind != kindChannel && (c.kind != kindOther || c.permanent) {
		mismatch(state, what, "a channel to a server of streams", value)
	}
	return toCapability(state, what, value)
}

func (in *interpreter) startLinux(state *lua.Thread, p *program, options ...lua.Value) *task {
	p.quota, p.isLinux = linuxQuota, true
	in.configure(state, p, options)
	if p.freestanding {
		raise(state, "freestanding is for native programs")
	}
	in.giveStreams(p)
	in.giveFiles(state, p)
	t, err := in.tasks.startLinux(p)
	check(state, err)
	return t
}

// giveSocket is an entry of caps, for a Linux program.
func giveSocket(state *lua.Thread, p *program, name string, value lua.Value) {
	at := compartment.SocketFolder + name
	if path.Base(at) != name || name == "." || name == ".." || len(at) > startup.MaxNameLength {
		raise(state, "%q in caps cannot be the name of a socket in %s", name, compartment.SocketFolder)
	}
	p.caps = slices.DeleteFunc(p.caps, func(earlier launch.NamedCap) bool { return earlier.Name == at })
	p.give(at, toServer(state, "caps."+name+" of a Linux program", value).cap, abi.ReadWrite)
}

func (in *interpreter) giveStreams(p *program) {
	streams := p.streams
	if input, output := streams[0], streams[1]; input != nil && output != nil && input.held == output.held {
		p.give(compartment.Duplex, input.cap, abi.ReadWrite)
		streams[0], streams[1] = nil, nil
	}
	for descriptor, server := range streams {
		if server != nil {
			p.give(compartment.Streams[descriptor], server.cap, abi.ReadWrite)
		}
	}
}

// giveFiles gives p's server the root, and a rom that holds only what p may see.
func (in *interpreter) giveFiles(state *lua.Thread, p *program) {
	if !p.rootChosen && in.files.has(rootFile) {
		p.root = "."
	}
	if p.root != "" {
		p.give(compartment.Root, in.toEntry(state, "", rootFile).cap, abi.Read)
	}
	if !p.limited {
		return
	}
	files := p.rom
	if strings.HasPrefix(p.args[0], romPrefix) {
		files = append(slices.Clone(files), p.args[0])
	}
	p.namespaces["rom"] = nil
	for _, file := range slices.Compact(slices.Sorted(slices.Values(files))) {
		entry := launch.NamedCap{Name: file[len(romPrefix):], Ref: in.toEntry(state, "", file).ref()}
		p.namespaces["rom"] = append(p.namespaces["rom"], entry)
	}
}
