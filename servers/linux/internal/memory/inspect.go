package memory

import (
	"bytes"
	"iter"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
)

// MappingInfo describes a mapping.
type MappingInfo struct {
	Start, End    Address
	Rights        abi.Rights
	Shared        bool
	Offset        int64
	Device, Inode uint64
	Name          string
	// File is set where the mapping shows a file, not anonymous memory.
	File                         bool
	Locked, GrowsDown, NotDumped bool
	// Resident pages are in memory and in use; Private are the anonymous ones among
	// them, and Forked those of these that another process still shares.
	Resident, Private, Forked int
}

// Mappings yields the space's mappings in ascending order.
func (s *Space) Mappings() iter.Seq[MappingInfo] {
	return func(yield func(MappingInfo) bool) {
		for m := range s.mappingsIn(0, abi.UserEnd) {
			info := MappingInfo{Start: m.start, End: m.end, Rights: m.rights, Shared: m.has(shared), Name: m.name()}
			if m.file != nil {
				info.Offset, info.Device, info.Inode = m.offsetOf(m.start), m.file.Device, m.file.Inode
				info.File = m.origin() != policy.Anonymous && m.role != vdsoPage
			}
			info.Locked, info.GrowsDown, info.NotDumped = m.has(locked), m.has(growsDown), m.has(notDumped)
			for g, pages := range s.groupsIn(m.start, m.end) {
				info.Private += (pages & g.private).count()
				info.Resident += (pages & (g.private | g.ofFiles)).count()
				for slot := range (pages & g.private &^ g.writable).slots() {
					if g.frames[slot].info().refs > 1 {
						info.Forked++
					}
				}
			}
			if !yield(info) {
				return
			}
		}
	}
}

// AppendMaps appends the text of /proc/PID/maps.
func (s *Space) AppendMaps(b []byte) []byte {
	for m := range s.Mappings() {
		b = m.AppendLine(b)
	}
	return b
}

// AppendLine appends the line of /proc/PID/maps that describes m.
func (m *MappingInfo) AppendLine(b []byte) []byte {
	const nameColumn = 73
	line := len(b)
	b = append(appendHex(b, uint64(m.Start), 8), '-')
	b = append(appendHex(b, uint64(m.End), 8), ' ')
	b = append(b, pick(m.Rights.Has(abi.Read), "r-"), pick(m.Rights.Has(abi.Write), "w-"),
		pick(m.Rights.Has(abi.Execute), "x-"), pick(m.Shared, "sp"), ' ')
	b = append(appendHex(b, uint64(m.Offset), 8), ' ')
	b = append(appendHex(b, uint64(unix.Major(m.Device)), 2), ':')
	b = append(appendHex(b, uint64(unix.Minor(m.Device)), 2), ' ')
	b = append(strconv.AppendUint(b, m.Inode, 10), ' ')
	for m.Name != "" && len(b)-line < nameColumn {
		b = append(b, ' ')
	}
	for _, c := range []byte(m.Name) {
		if c == '\n' {
			b = append(b, `\012`...)
		} else {
			b = append(b, c)
		}
	}
	return append(b, '\n')
}

func pick(first bool, letters string) byte {
	if first {
		return letters[0]
	}
	return letters[1]
}

func appendHex(b []byte, n uint64, width int) []byte {
	for ; width > 1 && n>>(4*(width-1)) == 0; width-- {
		b = append(b, '0')
	}
	return strconv.AppendUint(b, n, 16)
}

// SpaceUsage describes the memory of one space, in pages.
type SpaceUsage struct {
	// Size is all that is mapped, and Data the private, writable part of it.
	Size, Data int
	// Resident pages are in memory and in use; Private are the anonymous ones among them.
	Resident, Private int
	Locked            int
}

// Usage describes the space's memory.
func (s *Space) Usage() SpaceUsage {
	return SpaceUsage{
		Size: s.totalPages, Data: s.dataPages, Locked: s.lockedPages,
		Resident: s.privatePages + s.filePages, Private: s.privatePages,
	}
}

// Landmarks are the addresses that /proc/PID/stat shows.
type Landmarks struct{ Stack, Heap, Arguments, Environment, EnvironmentEnd Address }

// Landmarks returns where the program's stack, heap and arguments started.
func (s *Space) Landmarks() Landmarks {
	return Landmarks{s.stackStart, s.heapStart, s.argStart, s.envStart, s.envEnd}
}

// Arguments returns the text of /proc/PID/cmdline. Where a program has written
// a title over them that runs on into its environment, that is the title.
func (s *Space) Arguments() []byte {
	text := s.contents(s.argStart, s.envStart)
	if len(text) > 0 && text[len(text)-1] != 0 {
		text, _, _ = bytes.Cut(s.contents(s.argStart, s.envEnd), []byte{0})
	}
	return text
}

// Environment returns the text of /proc/PID/environ.
func (s *Space) Environment() []byte { return s.contents(s.envStart, s.envEnd) }

func (s *Space) contents(start, end Address) []byte {
	text := make([]byte, end-start)
	if s.Read(start, text) != nil {
		return nil
	}
	return text
}

// Auxv returns the auxiliary vector that the program started with.
func (s *Space) Auxv() []byte { return s.auxv }
