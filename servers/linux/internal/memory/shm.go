package memory

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
)

// A Segment is the memory of a piece of System V shared memory. Package sysv
// gives it a name and permissions.
type Segment struct {
	file File
	// attachments counts the mappings of the segment, in all spaces.
	attachments int
	// freed is set by Remove, and called when the segment goes.
	freed func()
}

// NewSegment returns size bytes of zeroes. Its key and identifier are what
// /proc/PID/maps shows.
func NewSegment(size uint64, key int32, id int) (*Segment, error) {
	if size == 0 || size > uint64(system.cache.fileLimit)*PageSize { // That is what SHMMAX reads as.
		return nil, unix.EINVAL
	}
	o := newAnonymousObject(int64(Address(size).PageUp()))
	o.limited = true // It outlives its users, so killing them would free nothing.
	g := &Segment{file: File{Object: o, Path: "/SYSV" + string(appendHex(nil, uint64(uint32(key)), 8)) + " (deleted)", Inode: uint64(id)}}
	if system.segments == nil {
		system.segments = map[*File]*Segment{}
	}
	system.segments[&g.file] = g
	return g, nil
}

// Attachments returns how many mappings show g.
func (g *Segment) Attachments() int { return g.attachments }

// Resident returns how many of g's pages are in memory.
func (g *Segment) Resident() int { return g.file.Object.Resident() }

// Remove frees g, and calls freed, as soon as nobody has it attached.
func (g *Segment) Remove(freed func()) {
	g.freed = freed
	g.count(0)
}

// count changes the number of attachments.
func (g *Segment) count(change int) {
	if g.attachments += change; g.attachments == 0 && g.freed != nil {
		delete(system.segments, &g.file)
		g.file.Object.Release()
		g.freed()
	}
}

// Attach is shmat. An address of zero leaves the place open. With replace, the
// segment takes the place of what is mapped at the address.
func (s *Space) Attach(caller Caller, g *Segment, at Address, rights abi.Rights, replace bool) (Address, error) {
	a := area{rights: rights, maxRights: rights | abi.Execute, role: systemV, traits: shared, file: &g.file}
	size, r := Address(g.file.Object.size), Request{Address: at}
	if at != 0 {
		if !replace && !s.isFree(at, at+size) {
			return 0, unix.EINVAL
		}
		r.Placement = Fixed
	}
	return s.establish(call{caller, "shmat"}, a, &r, size, 0)
}

// Detach is shmdt. It returns the identifier of the segment that was at the address.
func (s *Space) Detach(at Address) (id int, err error) {
	m := s.mappings.after(at)
	if m == nil || m.role != systemV || m.base != at {
		return 0, unix.EINVAL
	}
	file := m.file
	for m := range s.mappingsIn(at, at+Address(file.Object.size)) {
		if m.file == file && m.base == at && !m.has(sealed) {
			s.clear(m.start, m.end)
		}
	}
	return int(file.Inode), nil
}
