package check

import (
	"bytes"
	"debug/elf"
	"errors"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/host/target"
)

// An object is what the loader and ld.so would learn from one ELF file.
type object struct {
	loader.File
	// problem is OK, or why the file is malformed.
	problem loader.Problem
	id      fileID

	interpreter  string
	dependencies []dependency
	// auditors is a list with colons between, as rpath and runpath are.
	soname, rpath, runpath, auditors string
	skipsDefaultFolders              bool
	textRelocations, packed          bool
	// These two are looked for only where they change the advice.
	buildsTrampolines, relocatesWhileRunning bool
	// hardening is nil unless it was asked for, and the file is sound.
	hardening *Hardening
	telltales telltales
}

// A dependency is an entry of the dynamic section that names a library to load.
type dependency struct {
	tag  loader.Tag
	name string
}

// A depth says how much of a file to read.
type depth int

const (
	forLoading depth = iota
	withHardening
)

type fileID struct{ device, inode uint64 }

// errNotLoadable marks a file that is neither a program nor a library.
var errNotLoadable = errors.New("not an ELF program or library")

const (
	// headSize holds the headers of nearly every file.
	headSize = 1024
	// maxDynamic is far above any real dynamic section; a sparse file can claim gigabytes.
	maxDynamic = 1 << 20
)

// readObject reads the file that a folder's descriptor and a name lead to. It
// uses bare system calls because most files in a folder are not ELF, and three
// calls are then the whole cost.
func readObject(folder int, name string, wanted depth) (*object, error) {
	// O_NONBLOCK keeps a FIFO that has a library's name from stopping us.
	fd, err := retry(func() (int, error) {
		return unix.Openat(folder, name, unix.O_RDONLY|unix.O_CLOEXEC|unix.O_NONBLOCK|unix.O_NOCTTY, 0)
	})
	if err != nil {
		return nil, err
	}
	defer func() { _ = unix.Close(fd) }() // nothing was written

	in := input{fd: fd}
	var buffer [headSize]byte
	head := in.readInto(buffer[:], 0)
	if in.err != nil {
		return nil, in.err
	}
	if !loader.IsELF(head) {
		return nil, errNotLoadable
	}
	var stat unix.Stat_t
	if err := unix.Fstat(fd, &stat); err != nil {
		return nil, err
	}
	o := &object{id: fileID{stat.Dev, stat.Ino}}
	o.problem = o.parse(&in, bytes.Clone(head), uint64(stat.Size), wanted)
	if o.problem == loader.NotAProgram || o.problem == loader.DebugInfoOnly {
		return nil, errNotLoadable
	}
	return o, in.err
}

// parse takes the loader's own steps, without the one that refuses other processors.
func (o *object) parse(in *input, head []byte, size uint64, wanted depth) loader.Problem {
	if problem := o.ReadHeader(head, size); problem != loader.OK {
		return problem
	}
	contents := func(e loader.Extent) []byte {
		if part := e.Of(head); part != nil {
			return part
		}
		return in.read(e)
	}
	if problem := o.ReadSegments(contents(o.HeaderTable)); problem != loader.OK {
		return problem
	}
	if o.isProgram() && o.CheckEntry() != loader.OK {
		return loader.BadEntry
	}
	o.packed = !o.HasSections && bytes.Contains(head, []byte("UPX!"))
	if o.Interpreter.Size != 0 {
		path, problem := loader.InterpreterPath(contents(o.Interpreter))
		if problem != loader.OK {
			return problem
		}
		o.interpreter = string(path)
	}
	entries := in.read(loader.Extent{Offset: o.Dynamic.Offset, Size: min(o.Dynamic.Size, maxDynamic)})
	dynamic := o.ReadDynamic(entries)
	if o.Dynamic.Size > maxDynamic && !dynamic.Ends() {
		return loader.TooManyNames
	}
	if problem := o.parseDynamic(in, dynamic, size); problem != loader.OK {
		return problem
	}
	o.buildsTrampolines = o.Stack == loader.StackExecutable && o.findTrampoline(in, size)
	o.relocatesWhileRunning = o.textRelocations && o.runsWhileRelocated(in, dynamic)
	if wanted == withHardening {
		o.hardening = o.readHardening(in, head, dynamic)
	}
	return loader.OK
}

// parseDynamic reads the names in the dynamic section of a file of some size.
func (o *object) parseDynamic(in *input, d loader.Dynamic, size uint64) loader.Problem {
	o.textRelocations, o.skipsDefaultFolders = d.TextRelocations(), d.SkipsDefaultFolders()
	extent, problem := o.Strings(d)
	table := stringTable{in: in, extent: extent, allowed: size}
	name := func(offset uint64) (text string) {
		if problem == loader.OK {
			text, problem = table.at(offset)
		}
		return text
	}
	last := func(tag loader.Tag) string {
		if offset, found := d.Lookup(tag); found {
			return name(offset)
		}
		return ""
	}
	o.soname, o.rpath, o.runpath = last(loader.TagSoname), last(loader.TagRpath), last(loader.TagRunpath)
	o.auditors = last(loader.TagAudit) + ":" + last(loader.TagDepAudit)

	type entry struct {
		tag    loader.Tag
		offset uint64
	}
	seen := map[entry]bool{}
	for i := 0; i < d.Len && problem == loader.OK; i++ {
		var e entry
		e.tag, e.offset = d.Entry(i)
		if (e.tag == loader.TagNeeded || e.tag == loader.TagAuxiliary || e.tag == loader.TagFilter) && !seen[e] {
			seen[e] = true
			o.dependencies = append(o.dependencies, dependency{e.tag, name(e.offset)})
		}
	}
	return problem
}

// isProgram reports whether the object is meant to be started.
func (o *object) isProgram() bool { return !o.Movable || o.Interpreter.Size != 0 && o.Entry != 0 }

// arch returns the object's architecture, or nil if Manx does not run it.
func (o *object) arch() *target.Arch {
	if o.RunsOn(o.Machine) != loader.OK {
		return nil
	}
	return target.OfPrograms.ByMachine(elf.Machine(o.Machine))
}

func (o *object) describeMachine() string {
	name := strings.TrimPrefix(elf.Machine(o.Machine).String(), "EM_")
	if o.BigEndian {
		name = "big-endian " + name
	}
	if o.Is32Bit {
		name = "32-bit " + name
	}
	if o.RunsOn(o.Machine) == loader.IsOldABI {
		name += " with the old ABI"
	}
	return name
}
