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

	interpreter             string
	needed                  []string
	soname, rpath, runpath  string
	skipsDefaultFolders     bool
	textRelocations, packed bool
}

type fileID struct{ device, inode uint64 }

// errNotLoadable marks a file that is neither a program nor a library.
var errNotLoadable = errors.New("not an ELF program or library")

const (
	// headSize holds the headers of nearly every file.
	headSize = 1024
	// maxDynamic is far above any real dynamic section; a sparse file can claim gigabytes.
	maxDynamic = 1 << 20
	// maxName bounds a name or search path in the string table.
	maxName = 64 << 10
)

// An input is an open file. It keeps the first error, so that a run of reads
// needs one check.
type input struct {
	fd  int
	err error
}

// read returns what the file holds of an extent.
func (in *input) read(e loader.Extent) []byte {
	return in.readInto(make([]byte, e.Size), e.Offset)
}

func (in *input) readInto(buffer []byte, offset uint64) []byte {
	if len(buffer) == 0 || in.err != nil {
		return nil
	}
	var n int
	n, in.err = retry(func() (int, error) { return unix.Pread(in.fd, buffer, int64(offset)) })
	return buffer[:max(n, 0)]
}

// retry repeats a call that a signal interrupted, as happens on network file systems.
func retry(call func() (int, error)) (int, error) {
	for {
		if n, err := call(); !errors.Is(err, unix.EINTR) {
			return n, err
		}
	}
}

// readObject reads the file that a folder's descriptor and a name lead to. It
// uses bare system calls because most files in a folder are not ELF, and three
// calls are then the whole cost.
func readObject(folder int, name string) (*object, error) {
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
	o.problem = o.parse(&in, bytes.Clone(head), uint64(stat.Size))
	if o.problem == loader.NotAProgram || o.problem == loader.DebugInfoOnly {
		return nil, errNotLoadable
	}
	return o, in.err
}

// parse takes the loader's own steps, without the one that refuses other processors.
func (o *object) parse(in *input, head []byte, size uint64) loader.Problem {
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
	if isProgram := !o.Movable || o.Interpreter.Size != 0 && o.Entry != 0; isProgram && o.CheckEntry() != loader.OK {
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
	return o.parseDynamic(in, o.ReadDynamic(in.read(loader.Extent{Offset: o.Dynamic.Offset, Size: min(o.Dynamic.Size, maxDynamic)})))
}

func (o *object) parseDynamic(in *input, d loader.Dynamic) loader.Problem {
	o.textRelocations, o.skipsDefaultFolders = d.TextRelocations(), d.SkipsDefaultFolders()
	extent, problem := o.Strings(d)
	table := stringTable{in: in, extent: extent}
	for i := 0; i < d.Len && problem == loader.OK; i++ {
		switch tag, value := d.Entry(i); tag {
		case loader.TagNeeded:
			var name string
			name, problem = table.at(value)
			o.needed = append(o.needed, name)
		case loader.TagSoname:
			o.soname, problem = table.at(value)
		case loader.TagRpath:
			o.rpath, problem = table.at(value)
		case loader.TagRunpath:
			o.runpath, problem = table.at(value)
		default:
		}
	}
	return problem
}

// A stringTable reads names through a window, since a table can be megabytes
// long and the few names that matter lie together.
type stringTable struct {
	in     *input
	extent loader.Extent
	start  uint64
	window []byte
}

func (t *stringTable) at(offset uint64) (string, loader.Problem) {
	for size := uint64(headSize); offset < t.extent.Size; size *= 8 {
		if offset-t.start < uint64(len(t.window)) {
			if name, _, ended := bytes.Cut(t.window[offset-t.start:], []byte{0}); ended {
				return string(name), loader.OK
			}
		}
		if size > maxName {
			break
		}
		t.start = offset
		t.window = t.in.read(loader.Extent{Offset: t.extent.Offset + offset, Size: min(size, t.extent.Size-offset)})
	}
	return "", loader.BadDynamic
}

// arch returns the object's architecture, or nil if Manx does not run it.
func (o *object) arch() *target.Arch {
	if o.RunsOn(o.Machine) != loader.OK {
		return nil
	}
	return target.ByMachine(elf.Machine(o.Machine))
}

func (o *object) describeMachine() string {
	name := strings.TrimPrefix(elf.Machine(o.Machine).String(), "EM_")
	if o.BigEndian {
		name = "big-endian " + name
	}
	if o.Is32Bit {
		name = "32-bit " + name
	}
	return name
}
