package sysv

import (
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// MaxSegments is Linux's default SHMMNI.
const MaxSegments = 4096

// The flags of shmat, and the bits that a segment's mode has beside its permissions.
const (
	attachReadOnly = 0o10000  // SHM_RDONLY
	attachRound    = 0o20000  // SHM_RND
	attachRemap    = 0o40000  // SHM_REMAP
	attachExecute  = 0o100000 // SHM_EXEC
	hugePages      = 0o4000   // SHM_HUGETLB, for shmget

	modeRemoved = 0o1000 // SHM_DEST
	modeLocked  = 0o2000 // SHM_LOCKED
)

type segment struct {
	header
	memory             *memory.Segment
	size               uint64
	attached, detached int64 // when
	creator, lastUser  int32
}

var segments table[*segment]

// GetSegment is shmget.
func GetSegment(c *Caller, key Key, size uint64, flags int) (ID, error) {
	return segments.get(c, getRequest[*segment]{
		key: key, flags: flags, limit: MaxSegments,
		suits: func(g *segment) bool { return size <= g.size },
		create: func(id ID) (*segment, error) {
			if flags&hugePages != 0 {
				return nil, unix.ENOMEM
			}
			pages, err := memory.NewSegment(size, key, int(id))
			return &segment{memory: pages, size: size, creator: int32(c.PID)}, err
		},
	})
}

// Attach is shmat. The thread is blamed if the segment may not be executed.
func Attach(c *Caller, thread memory.Caller, s *memory.Space, id ID, at memory.Address, flags int) (memory.Address, error) {
	if flags&attachRound != 0 {
		at = at.PageDown()
	}
	if at != at.PageDown() || at == 0 && flags&attachRemap != 0 {
		return 0, unix.EINVAL
	}
	rights, wanted := abi.ReadWrite, vfs.MayRead|vfs.MayWrite
	if flags&attachReadOnly != 0 {
		rights, wanted = abi.Read, vfs.MayRead
	}
	if flags&attachExecute != 0 {
		rights, wanted = rights|abi.Execute, wanted|vfs.MayExecute
	}
	g, err := segments.find(c, id, wanted)
	if err == nil {
		at, err = s.Attach(thread, g.memory, at, rights, flags&attachRemap != 0)
	}
	if err == nil {
		g.attached, g.lastUser = now(), int32(c.PID)
	}
	return at, err
}

// Detach is shmdt.
func Detach(c *Caller, s *memory.Space, at memory.Address) error {
	id, err := s.Detach(at)
	if g, gone := segments.find(c, ID(id), 0); err == nil && gone == nil {
		g.detached, g.lastUser = now(), int32(c.PID)
	}
	return err
}

// SegmentStatus is IPC_STAT and its like.
func SegmentStatus(c *Caller, id ID, how Lookup) (status unix.SysvShmDesc, result int, err error) {
	g, result, err := segments.inspect(c, id, how)
	if err != nil {
		return status, 0, err
	}
	return unix.SysvShmDesc{
		Perm: g.perm, Segsz: g.size, Atime: g.attached, Dtime: g.detached, Ctime: g.changed,
		Cpid: g.creator, Lpid: g.lastUser, Nattch: uint64(g.memory.Attachments()),
	}, result, nil
}

// SetSegment is IPC_SET.
func SetSegment(c *Caller, id ID, wanted *unix.SysvShmDesc) error {
	g, err := segments.findOwn(c, id)
	if err != nil {
		return err
	}
	return g.setOwner(&wanted.Perm)
}

// RemoveSegment is IPC_RMID. The key goes at once, and the ID with the last attachment.
func RemoveSegment(c *Caller, id ID) error {
	g, err := segments.findOwn(c, id)
	if err == nil {
		delete(segments.byKey, g.perm.Key)
		g.perm.Key, g.perm.Mode = unix.IPC_PRIVATE, g.perm.Mode|modeRemoved
		g.memory.Remove(func() { segments.remove(g) })
	}
	return err
}

// LockSegment is SHM_LOCK or SHM_UNLOCK, under a limit on locked memory. With no
// swap, it only has to mark the segment.
func LockSegment(c *Caller, id ID, lock bool, limit uint64) error {
	g, err := segments.find(c, id, 0)
	switch {
	case err != nil:
		return err
	case c.Can(unix.CAP_IPC_LOCK):
	case !g.ownedBy(c) || lock && limit == 0:
		return unix.EPERM
	case lock && g.size > limit:
		return unix.ENOMEM
	}
	if g.perm.Mode &^= modeLocked; lock {
		g.perm.Mode |= modeLocked
	}
	return nil
}

// SegmentLimits is struct shminfo64.
type SegmentLimits struct {
	MaxSize, MinSize, MaxCount, MaxPerProcess, MaxPages uint64
	_                                                   [4]uint64
}

// LimitsOfSegments is IPC_INFO.
func LimitsOfSegments() (limits SegmentLimits, highestIndex int) {
	pages := uint64(memory.Usage().TmpLimit)
	return SegmentLimits{
		MaxSize: pages * memory.PageSize, MinSize: 1, MaxCount: MaxSegments, MaxPerProcess: MaxSegments, MaxPages: pages,
	}, segments.highestIndex()
}

// SegmentUsage is struct shm_info. Sizes are in pages.
type SegmentUsage struct {
	Count           int64
	Total, Resident uint64
	_               [3]uint64 // swap
}

// UsageOfSegments is SHM_INFO.
func UsageOfSegments() (usage SegmentUsage, highestIndex int) {
	for g := range segments.all() {
		usage.Count++
		usage.Total += uint64(memory.Address(g.size).PageUp() / memory.PageSize)
		usage.Resident += uint64(g.memory.Resident())
	}
	return usage, segments.highestIndex()
}

// ListSegments returns the text of /proc/sysvipc/shm.
func ListSegments() string {
	b := []byte("       key      shmid perms                  size  cpid  lpid nattch   uid   gid  cuid  cgid" +
		"      atime      dtime      ctime                   rss                  swap\n")
	for g := range segments.all() {
		b = fmt.Appendf(g.appendNames(b), "%21d %5d %5d  %5d", g.size, g.creator, g.lastUser, g.memory.Attachments())
		b = fmt.Appendf(g.appendOwners(b), "%10d %10d %10d %21d %21d\n",
			g.attached, g.detached, g.changed, g.memory.Resident()*memory.PageSize, 0)
	}
	return string(b)
}
