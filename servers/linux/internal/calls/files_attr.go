package calls

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

func init() { register(pathSubject, attributeCalls) }

var attributeCalls = []Call{
	{Number: unix.SYS_FSTAT, Name: "fstat", Args: "fd p", Handler: sysFstat},
	{Number: unix.SYS_NEWFSTATAT, Name: "newfstatat", Args: "fd path p x", Handler: sysFstatat},
	{Number: unix.SYS_STATX, Name: "statx", Args: "fd path x x p", Handler: sysStatx, Limits: "The basic fields, the mount's ID and, for the guest's own files, the time of birth."},
	{Number: unix.SYS_STATFS, Name: "statfs", Args: "path p", Handler: sysStatfs},
	{Number: unix.SYS_FSTATFS, Name: "fstatfs", Args: "fd p", Handler: sysFstatfs},
	{Number: unix.SYS_FACCESSAT, Name: "faccessat", Args: "fd path o", Handler: sysFaccessat},
	{Number: unix.SYS_FACCESSAT2, Name: "faccessat2", Args: "fd path o x", Handler: sysFaccessat2},
	{Number: unix.SYS_FCHMOD, Name: "fchmod", Args: "fd o", Handler: sysFchmod, Limits: noSetID},
	{Number: unix.SYS_FCHMODAT, Name: "fchmodat", Args: "fd path o", Handler: sysFchmodat, Limits: noSetID},
	{Number: unix.SYS_FCHMODAT2, Name: "fchmodat2", Args: "fd path o x", Handler: sysFchmodat2, Limits: noSetID},
	{Number: unix.SYS_FCHOWN, Name: "fchown", Args: "fd n n", Handler: sysFchown},
	{Number: unix.SYS_FCHOWNAT, Name: "fchownat", Args: "fd path n n x", Handler: sysFchownat},
	{Number: unix.SYS_UTIMENSAT, Name: "utimensat", Args: "fd path p x", Handler: sysUtimensat},
}

const noSetID = "A file of the host gets no set-ID bits."

const statxSyncFlags = unix.AT_STATX_FORCE_SYNC | unix.AT_STATX_DONT_SYNC

func storeStat(t *process.Thread, pointer Arg, at vfs.Location) (int, error) {
	attr := at.Stat()
	st := unix.Stat_t{
		Dev: attr.Device, Ino: attr.Inode, Mode: attr.Mode, Uid: attr.UID, Gid: attr.GID, Rdev: attr.Rdev,
		Size: attr.Size, Blksize: vfs.PageSize, Blocks: attr.Blocks, Atim: attr.Atime, Mtim: attr.Mtime, Ctim: attr.Ctime,
	}
	setLinks(&st.Nlink, attr.Links)
	return 0, store(t, pointer, st)
}

// setLinks sets st_nlink, whose size depends on the architecture.
func setLinks[T uint32 | uint64](field *T, links uint32) { *field = T(links) }

func sysFstat(t *process.Thread, a *Args) (int, error) {
	fd, buffer := a[0].Int(), a[1]
	f, err := t.Files.GetAny(fd)
	if err != nil {
		return 0, err
	}
	return storeStat(t, buffer, f.Location)
}

// locateForStat is locate with the further flags of the stat calls, which may
// also leave out an empty path.
func locateForStat(t *process.Thread, dirfd, pointer Arg, flags int) (vfs.Location, error) {
	flags &^= unix.AT_NO_AUTOMOUNT | statxSyncFlags
	if pointer.Address() == null && flags&^unix.AT_SYMLINK_NOFOLLOW == unix.AT_EMPTY_PATH {
		return locationOf(t, dirfd)
	}
	return locate(t, dirfd, pointer, flags)
}

func sysFstatat(t *process.Thread, a *Args) (int, error) {
	dirfd, path, buffer, flags := a[0], a[1], a[2], a[3].Int()
	at, err := locateForStat(t, dirfd, path, flags)
	if err != nil {
		return 0, err
	}
	return storeStat(t, buffer, at)
}

func sysStatx(t *process.Thread, a *Args) (int, error) {
	dirfd, path, flags, mask, buffer := a[0], a[1], a[2].Int(), a[3].Uint32(), a[4]
	if mask&unix.STATX__RESERVED != 0 || flags&statxSyncFlags == statxSyncFlags {
		return 0, unix.EINVAL
	}
	at, err := locateForStat(t, dirfd, path, flags)
	if err != nil {
		return 0, err
	}
	attr := at.Stat()
	stamp := func(at unix.Timespec) unix.StatxTimestamp {
		return unix.StatxTimestamp{Sec: at.Sec, Nsec: uint32(at.Nsec)}
	}
	mountID, _ := at.Mount.ID()
	status := unix.Statx_t{
		Mask: unix.STATX_BASIC_STATS | unix.STATX_MNT_ID, Mnt_id: uint64(mountID),
		Attributes_mask: unix.STATX_ATTR_MOUNT_ROOT, Attributes: uint64(unix.STATX_ATTR_MOUNT_ROOT * oneIf(at.IsMountRoot())), Blksize: vfs.PageSize, Nlink: attr.Links, Uid: attr.UID, Gid: attr.GID,
		Mode: uint16(attr.Mode), Ino: attr.Inode, Size: uint64(attr.Size), Blocks: uint64(attr.Blocks),
		Atime: stamp(attr.Atime), Ctime: stamp(attr.Ctime), Mtime: stamp(attr.Mtime),
		Rdev_major: unix.Major(attr.Rdev), Rdev_minor: unix.Minor(attr.Rdev),
		Dev_major: unix.Major(attr.Device), Dev_minor: unix.Minor(attr.Device),
	}
	if node, knows := at.Node.Ops.(vfs.Birthday); knows {
		status.Mask, status.Btime = status.Mask|unix.STATX_BTIME, stamp(node.Born())
	}
	return 0, store(t, buffer, status)
}

func storeUsage(t *process.Thread, pointer Arg, at vfs.Location) (int, error) {
	usage, err := at.Usage()
	if err != nil {
		return 0, err
	}
	return 0, store(t, pointer, usage)
}

func sysStatfs(t *process.Thread, a *Args) (int, error) {
	path, buffer := a[0], a[1]
	at, err := locate(t, workingFolder, path, 0)
	if err != nil {
		return 0, err
	}
	return storeUsage(t, buffer, at)
}

func sysFstatfs(t *process.Thread, a *Args) (int, error) {
	fd, buffer := a[0].Int(), a[1]
	f, err := t.Files.GetAny(fd)
	if err != nil {
		return 0, err
	}
	return storeUsage(t, buffer, f.Location)
}

func sysFaccessat(t *process.Thread, a *Args) (int, error) {
	return sysFaccessat2(t, &Args{a[0], a[1], a[2]})
}

func sysFaccessat2(t *process.Thread, a *Args) (int, error) {
	dirfd, path, mode, flags := a[0], a[1], a[2].Uint32(), a[3].Int()
	wanted, cred := vfs.Access(mode), t.Credentials()
	if wanted&^(vfs.MayRead|vfs.MayWrite|vfs.MayExecute) != 0 {
		return 0, unix.EINVAL
	}
	if flags&unix.AT_EACCESS == 0 {
		cred = t.Identity.RealCredentials()
	}
	at, err := locateAs(t, cred, dirfd, path, flags&^unix.AT_EACCESS)
	if err != nil {
		return 0, err
	}
	return 0, at.Check(cred, wanted)
}

func sysFchmod(t *process.Thread, a *Args) (int, error) {
	fd, mode := a[0].Int(), a[1].Uint32()
	f, err := t.Files.Get(fd)
	if err != nil {
		return 0, err
	}
	return 0, vfs.Chmod(t, f.Location, mode)
}

func sysFchmodat(t *process.Thread, a *Args) (int, error) {
	return sysFchmodat2(t, &Args{a[0], a[1], a[2]})
}

func sysFchmodat2(t *process.Thread, a *Args) (int, error) {
	dirfd, path, mode, flags := a[0], a[1], a[2].Uint32(), a[3].Int()
	at, err := locate(t, dirfd, path, flags)
	if err != nil {
		return 0, err
	}
	return 0, vfs.Chmod(t, at, mode)
}

func sysFchown(t *process.Thread, a *Args) (int, error) {
	fd, uid, gid := a[0].Int(), a[1].Uint32(), a[2].Uint32()
	f, err := t.Files.Get(fd)
	if err != nil {
		return 0, err
	}
	return 0, vfs.Chown(t, f.Location, uid, gid)
}

func sysFchownat(t *process.Thread, a *Args) (int, error) {
	dirfd, path, uid, gid, flags := a[0], a[1], a[2].Uint32(), a[3].Uint32(), a[4].Int()
	at, err := locate(t, dirfd, path, flags)
	if err != nil {
		return 0, err
	}
	return 0, vfs.Chown(t, at, uid, gid)
}

// fileTimes are the times of access and of change, as utimensat takes them.
type fileTimes [2]unix.Timespec

// bothNow is what a call means that leaves its times out.
func bothNow() fileTimes { return fileTimes{{Nsec: unix.UTIME_NOW}, {Nsec: unix.UTIME_NOW}} }

func sysUtimensat(t *process.Thread, a *Args) (_ int, err error) {
	dirfd, path, given, flags := a[0], a[1], a[2], a[3].Int()
	times := bothNow()
	if given.Address() != null {
		if times, err = fetch[fileTimes](t, given); err != nil {
			return 0, err
		}
	}
	if times[0].Nsec == unix.UTIME_OMIT && times[1].Nsec == unix.UTIME_OMIT {
		return 0, nil
	}
	for _, at := range times {
		if uint64(at.Nsec) >= uint64(time.Second) && at.Nsec != unix.UTIME_NOW && at.Nsec != unix.UTIME_OMIT {
			return 0, unix.EINVAL
		}
	}
	return setFileTimes(t, dirfd, path, flags, times)
}

// setFileTimes sets the times of a path or, without one, of the descriptor.
func setFileTimes(t *process.Thread, dirfd, pointer Arg, flags int, times fileTimes) (int, error) {
	if pointer.Address() != null || dirfd.Int() == unix.AT_FDCWD {
		at, err := locate(t, dirfd, pointer, flags)
		if err != nil {
			return 0, err
		}
		return 0, vfs.SetTimes(t, at, times[0], times[1])
	}
	if flags != 0 {
		return 0, unix.EINVAL
	}
	f, err := t.Files.Get(dirfd.Int())
	if err != nil {
		return 0, err
	}
	return 0, vfs.SetTimes(t, f.Location, times[0], times[1])
}
