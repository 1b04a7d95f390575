package memory

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/sched"
)

// maxSegments is Linux's default SHMMNI.
const maxSegments = 4096

// Flags of System V shared memory, from Linux's shm.h.
const (
	shmReadOnly  = 0o10000
	shmRound     = 0o20000
	shmRemap     = 0o40000
	shmExecute   = 0o100000
	shmDestroyed = 0o1000 // in a mode
	permissions  = 0o777
)

// A sharedSegment is a piece of System V shared memory. Its file's inode number
// is its identifier.
type sharedSegment struct {
	file   File
	status unix.SysvShmDesc
}

// segmentTable holds all System V shared memory.
type segmentTable struct {
	byID   map[int]*sharedSegment
	byKey  map[int32]int
	nextID int
}

func wallSeconds() int64 { return int64(sched.Now().Wall().Seconds()) }

func (t *segmentTable) attach(f *File) { t.byID[int(f.Inode)].status.Nattch++ }

func (t *segmentTable) detach(f *File) {
	g := t.byID[int(f.Inode)]
	g.status.Nattch--
	t.collect(g)
}

// collect frees a segment that has been removed, once nobody has it attached.
func (t *segmentTable) collect(g *sharedSegment) {
	if g.status.Nattch == 0 && g.status.Perm.Mode&shmDestroyed != 0 {
		delete(t.byID, int(g.file.Inode))
		g.file.Object.Release()
	}
}

// User is who makes or uses a segment.
type User struct {
	PID        int
	UID, GID   uint32
	Groups     []uint32
	Privileged bool
}

func (u *User) owns(perm *unix.SysvIpcPerm) bool {
	return u.Privileged || u.UID == perm.Uid || u.UID == perm.Cuid
}

func (u *User) inGroup(gid uint32) bool { return u.GID == gid || slices.Contains(u.Groups, gid) }

// may reports whether a segment grants u the permissions in any part of a mode.
func (u *User) may(perm *unix.SysvIpcPerm, mode uint32) bool {
	const ownerShift, groupShift = 6, 3
	wanted, granted := (mode>>ownerShift|mode>>groupShift|mode)&unix.S_IRWXO, perm.Mode
	switch {
	case u.owns(perm):
		granted >>= ownerShift
	case u.inGroup(perm.Gid) || u.inGroup(perm.Cgid):
		granted >>= groupShift
	}
	return u.Privileged || wanted&^granted == 0
}

// GetSegment is shmget.
func GetSegment(key int32, size uint64, flags int, user *User) (int, error) {
	t := &system.segments
	if id, exists := t.byKey[key]; exists {
		switch {
		case flags&unix.IPC_CREAT != 0 && flags&unix.IPC_EXCL != 0:
			return 0, unix.EEXIST
		case size > t.byID[id].status.Segsz:
			return 0, unix.EINVAL
		case !user.may(&t.byID[id].status.Perm, uint32(flags&permissions)):
			return 0, unix.EACCES
		}
		return id, nil
	}
	switch {
	case key != unix.IPC_PRIVATE && flags&unix.IPC_CREAT == 0:
		return 0, unix.ENOENT
	case size == 0 || size > uint64(abi.UserEnd):
		return 0, unix.EINVAL
	case size/PageSize > uint64(system.cache.fileLimit):
		return 0, unix.ENOMEM
	case len(t.byID) >= maxSegments:
		return 0, unix.ENOSPC
	}
	if t.byID == nil {
		t.byID, t.byKey = make(map[int]*sharedSegment), make(map[int32]int)
	}
	id := t.nextID
	t.nextID++
	o := newAnonymousObject(int64(Address(size).PageUp()))
	o.limited = true // it outlives its users, so killing them would free nothing
	t.byID[id] = &sharedSegment{
		file: File{Object: o, Path: "/SYSV" + string(appendHex(nil, uint64(uint32(key)), 8)) + " (deleted)", Inode: uint64(id)},
		status: unix.SysvShmDesc{
			Perm: unix.SysvIpcPerm{
				Key: key, Uid: user.UID, Gid: user.GID, Cuid: user.UID, Cgid: user.GID,
				Mode: uint32(flags & permissions),
			},
			Segsz: size, Ctime: wallSeconds(), Cpid: int32(user.PID),
		},
	}
	if key != unix.IPC_PRIVATE {
		t.byKey[key] = id
	}
	return id, nil
}

// Attach is shmat.
func (s *Space) Attach(caller Caller, user *User, id int, at Address, flags int) (Address, error) {
	g := system.segments.byID[id]
	if flags&shmRound != 0 {
		at = at.PageDown()
	}
	if g == nil || !pageAligned(at) || at == 0 && flags&shmRemap != 0 {
		return 0, unix.EINVAL
	}
	a := area{rights: abi.ReadWrite, maxRights: abi.ReadWriteExecute, role: systemV, traits: shared, file: &g.file}
	mode := uint32(unix.S_IROTH | unix.S_IWOTH)
	if flags&shmReadOnly != 0 {
		a.rights, a.maxRights, mode = abi.Read, abi.ReadExecute, unix.S_IROTH
	}
	if flags&shmExecute != 0 {
		a.rights, mode = a.rights|abi.Execute, mode|unix.S_IXOTH
	}
	if !user.may(&g.status.Perm, mode) {
		return 0, unix.EACCES
	}
	size, r := Address(g.file.Object.size), Request{Address: at}
	if at != 0 {
		if flags&shmRemap == 0 && !s.isFree(at, at+size) {
			return 0, unix.EINVAL
		}
		r.Placement = Fixed
	}
	start, err := s.establish(call{caller, "shmat"}, a, &r, size, 0)
	if err == nil {
		g.status.Atime, g.status.Lpid = wallSeconds(), int32(caller.PID())
	}
	return start, err
}

// Detach is shmdt.
func (s *Space) Detach(caller Caller, at Address) error {
	m := s.mappings.after(at)
	if m == nil || m.role != systemV || m.base != at {
		return unix.EINVAL
	}
	file := m.file
	g := system.segments.byID[int(file.Inode)]
	g.status.Dtime, g.status.Lpid = wallSeconds(), int32(caller.PID())
	for m := range s.mappingsIn(at, at+Address(file.Object.size)) {
		if m.file == file && m.base == at {
			s.clear(m.start, m.end)
		}
	}
	return nil
}

// The commands of shmctl that list segments. A segment's index is its identifier.
const (
	shmStat = 13
	shmInfo = 14
)

// segmentUsage is Linux's struct shm_info. Sizes are in pages.
type segmentUsage struct {
	count           int64
	total, resident uint64
	_               [3]uint64 // swap
}

// ControlSegment is shmctl.
func (s *Space) ControlSegment(user *User, id, command int, buffer Address) (int, error) {
	switch command {
	case shmInfo:
		usage, highest := segmentUsage{count: int64(len(system.segments.byID))}, 0
		for id, g := range system.segments.byID {
			usage.total += uint64(g.file.Object.size / PageSize)
			usage.resident += uint64(g.file.Object.Resident())
			highest = max(highest, id)
		}
		return highest, Put(s, buffer, &usage)
	case shmStat:
		return id, s.controlOneSegment(user, id, unix.IPC_STAT, buffer)
	}
	return 0, s.controlOneSegment(user, id, command, buffer)
}

func (s *Space) controlOneSegment(user *User, id, command int, buffer Address) error {
	t := &system.segments
	g := t.byID[id]
	if g == nil {
		return unix.EINVAL
	}
	perm := &g.status.Perm
	if command == unix.IPC_STAT && !user.may(perm, unix.S_IROTH) {
		return unix.EACCES
	}
	if (command == unix.IPC_SET || command == unix.IPC_RMID) && !user.owns(perm) {
		return unix.EPERM
	}
	switch command {
	case unix.IPC_STAT:
		return Put(s, buffer, &g.status)
	case unix.IPC_SET:
		var wanted unix.SysvShmDesc
		if err := Get(s, buffer, &wanted); err != nil {
			return err
		}
		perm.Uid, perm.Gid = wanted.Perm.Uid, wanted.Perm.Gid
		perm.Mode = perm.Mode&^permissions | wanted.Perm.Mode&permissions
		g.status.Ctime = wallSeconds()
	case unix.IPC_RMID:
		delete(t.byKey, perm.Key)
		perm.Key = unix.IPC_PRIVATE
		perm.Mode |= shmDestroyed
		t.collect(g)
	default:
		return unix.EINVAL
	}
	return nil
}
