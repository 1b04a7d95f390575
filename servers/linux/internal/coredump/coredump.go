// Package coredump writes the ELF file that a debugger reads of a dead process,
// as Linux does with its default filter (see core(5)):
//
//	| header | program headers | notes | the memory of each mapping, from a page boundary |
//
// Memory that was never touched is left as holes in the file.
package coredump

import (
	"bytes"
	"cmp"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/servers/linux/internal/cstruct"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/regset"
	"github.com/manx-os/manx/servers/linux/internal/signals"
)

// Core is a process at the moment of its death.
type Core struct {
	PID int32
	Relatives
	UID, GID uint32
	Name     string
	Signal   signals.Info
	// Threads starts with the one that took the signal.
	Threads []Thread
	Space   *memory.Space
}

// Relatives are the IDs that the notes give after a thread's own.
type Relatives struct{ Parent, Group, Session int32 }

// Thread is one thread of it.
type Thread struct {
	ID               int32
	Pending, Blocked signals.Set
	Registers        regset.State
}

// The kinds of note that are not sets of registers.
const (
	noteProcess = 3          // NT_PRPSINFO
	noteAuxv    = 6          // NT_AUXV
	noteSignal  = 0x53494749 // NT_SIGINFO
	noteFiles   = 0x46494c45 // NT_FILE
)

// threadStatus is struct elf_prstatus, up to its registers.
type threadStatus struct {
	Signal, Code, Errno int32
	CurrentSignal       int32
	Pending, Blocked    signals.Set
	ID                  int32
	Relatives
	Times [4]unix.Timeval
}

// processInfo is struct elf_prpsinfo.
type processInfo struct {
	State, Letter, Zombie, Nice uint8
	_                           uint32
	Flags                       uint64
	UID, GID                    uint32
	PID                         int32
	Relatives
	Name      [16]byte
	Arguments [80]byte
}

// A Writer stores a part of the file.
type Writer func(p []byte, offset int64) error

// Write writes c. It may wait wherever write does.
func (c *Core) Write(write Writer) error {
	mappings := slices.Collect(c.Space.Mappings())
	notes := c.notes(mappings)
	notesAt := uint64(headerSize + segmentSize*(1+len(mappings)))
	h := header{
		Type: typeCore, Machine: uint16(loader.Native), Version: elfVersion,
		Segments: headerSize, Size: headerSize, SegmentSize: segmentSize, NumSegments: uint16(1 + len(mappings)),
	}
	copy(h.Identity[:], elfIdentity)
	head := cstruct.Append(cstruct.Append(nil, h), segment{Type: segmentNote, Offset: notesAt, FileSize: uint64(len(notes)), Align: 4})
	segments, end := make([]segment, len(mappings)), uint64(memory.Address(notesAt+uint64(len(notes))).PageUp())
	for i := range mappings {
		m := &mappings[i]
		segments[i] = segment{
			Type: segmentLoad, Flags: flagsOf(m.Rights), Offset: end, Address: m.Start,
			FileSize: c.dumpedSize(m), MemorySize: uint64(m.End - m.Start), Align: memory.PageSize,
		}
		head, end = cstruct.Append(head, segments[i]), end+segments[i].FileSize
	}
	// The last byte comes first, to give the file its size whatever holes it ends with.
	if err := cmp.Or(write([]byte{0}, int64(end)-1), write(append(head, notes...), 0)); err != nil {
		return err
	}
	page := make([]byte, memory.PageSize)
	for _, s := range segments {
		for at := range c.Space.PagesWithContents(s.Address, s.Address+memory.Address(s.FileSize)) {
			if c.Space.ForceRead(at, page) < len(page) {
				continue
			}
			if err := write(page, int64(s.Offset+uint64(at-s.Address))); err != nil {
				return err
			}
		}
	}
	return nil
}

// dumpedSize returns how much of m goes into the file. A debugger finds the rest in
// the mapped files, which it knows by their first page.
func (c *Core) dumpedSize(m *memory.MappingInfo) uint64 {
	var magic [len(elfMagic)]byte
	switch {
	case m.NotDumped, c.Space.IsHidden(m.Start):
	case m.Private > 0, !m.File && (m.Shared || m.Name == "[vdso]"):
		return uint64(m.End - m.Start)
	case m.File && m.Offset == 0 && m.Rights != 0 && c.Space.ForceRead(m.Start, magic[:]) > 0 && string(magic[:]) == elfMagic:
		return memory.PageSize
	}
	return 0
}

func (c *Core) notes(mappings []memory.MappingInfo) (b []byte) {
	for i := range c.Threads {
		t := &c.Threads[i]
		status := cstruct.Append(nil, threadStatus{
			Signal: int32(c.Signal.Signal), CurrentSignal: int32(c.Signal.Signal),
			Pending: t.Pending, Blocked: t.Blocked, ID: t.ID, Relatives: c.Relatives,
		})
		const hasVector = uint64(1) // pr_fpvalid
		b = appendNote(b, "CORE", uint32(regset.General), cstruct.Append(append(status, t.Registers.Read(regset.General)...), hasVector))
		if i == 0 {
			b = appendNote(b, "CORE", noteProcess, c.process())
			b = appendNote(b, "CORE", noteSignal, cstruct.Of(&c.Signal))
			b = appendNote(b, "CORE", noteAuxv, c.Space.Auxv())
			b = appendNote(b, "CORE", noteFiles, mappedFiles(mappings))
		}
		b = appendNote(b, "CORE", uint32(regset.Float), t.Registers.Read(regset.Float))
		b = appendNote(b, "LINUX", uint32(regset.Extra), t.Registers.Read(regset.Extra))
	}
	return b
}

func (c *Core) process() []byte {
	info := processInfo{Letter: 'R', UID: c.UID, GID: c.GID, PID: c.PID, Relatives: c.Relatives}
	copy(info.Name[:], c.Name)
	copy(info.Arguments[:len(info.Arguments)-1], bytes.ReplaceAll(c.Space.Arguments(), []byte{0}, []byte{' '}))
	return cstruct.Of(&info)
}

// mappedFiles is NT_FILE: a count and the page size, a range for each file, and then their names.
func mappedFiles(mappings []memory.MappingInfo) []byte {
	var ranges, names []byte
	count := uint64(0)
	for _, m := range mappings {
		if m.File {
			ranges = cstruct.Append(ranges, [...]uint64{uint64(m.Start), uint64(m.End), uint64(m.Offset / memory.PageSize)})
			names, count = append(append(names, m.Name...), 0), count+1
		}
	}
	return slices.Concat(cstruct.Append(nil, [...]uint64{count, memory.PageSize}), ranges, names)
}

func appendNote(b []byte, owner string, kind uint32, contents []byte) []byte {
	padded := func(b []byte) []byte { return append(b, make([]byte, -len(b)&3)...) }
	b = cstruct.Append(b, [...]uint32{uint32(len(owner) + 1), uint32(len(contents)), kind})
	return padded(append(padded(append(append(b, owner...), 0)), contents...))
}
