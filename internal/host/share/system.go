package share

import (
	"errors"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// This file wraps the host's system calls.

const noDescriptor = -1

// permissions masks the bits of a mode that chmod sets.
const permissions = 0o7777

// retry repeats a call that a signal has interrupted. FUSE and CIFS let that
// happen to any call, and Go's runtime sends itself signals.
func retry(call func() error) error {
	for {
		if err := call(); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

// retryFor is retry for a call with a result.
func retryFor[T any](call func() (T, error)) (result T, err error) {
	err = retry(func() (err error) {
		result, err = call()
		return err
	})
	return result, err
}

func openAt(dir int, name string, flags int, mode uint32) (int, error) {
	return retryFor(func() (int, error) { return unix.Openat(dir, name, flags|unix.O_CLOEXEC, mode) })
}

func duplicate(fd int) (int, error) { return unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0) }

// closeDescriptor closes a descriptor whose closing can lose no data.
func closeDescriptor(fd int) {
	if fd != noDescriptor {
		_ = unix.Close(fd)
	}
}

// pathOf returns a path that leads to the very file of a descriptor, and no
// further, for the calls that do not take an O_PATH descriptor.
func pathOf(fd int) string { return "/proc/self/fd/" + strconv.Itoa(fd) }

func typeOf(attr *hostlink.Attr) uint32 { return attr.Mode & unix.S_IFMT }

// safeMode takes from a mode the bits by which a file that the guest wrote
// would run with its owner's privileges on the host.
func safeMode(mode uint32) uint32 {
	if mode&unix.S_IFMT == unix.S_IFDIR {
		return mode
	}
	return mode &^ (unix.S_ISUID | unix.S_ISGID)
}

func statFS(fd int) (usage unix.Statfs_t, err error) {
	err = retry(func() error { return unix.Fstatfs(fd, &usage) })
	return usage, err
}

// onKernelFileSystem reports whether a path is in /proc, /sys or their like.
// Their files reach into processes, this one included, so they are served only
// where a flag names that very file system.
func onKernelFileSystem(path string) bool {
	var usage unix.Statfs_t
	if retry(func() error { return unix.Statfs(path, &usage) }) != nil {
		return true
	}
	switch usage.Type {
	case unix.PROC_SUPER_MAGIC, unix.SYSFS_MAGIC, unix.DEBUGFS_MAGIC, unix.TRACEFS_MAGIC, unix.SECURITYFS_MAGIC,
		unix.CGROUP_SUPER_MAGIC, unix.CGROUP2_SUPER_MAGIC, unix.BPF_FS_MAGIC, unix.EFIVARFS_MAGIC,
		unix.BINFMTFS_MAGIC, unix.SELINUX_MAGIC, unix.PSTOREFS_MAGIC, unix.NSFS_MAGIC:
		return true
	}
	return false
}

// zfsMagic is the type that statfs gives ZFS, which is not in Linux's headers.
const zfsMagic = 0x2fc12fc1

// isLocal reports whether a file system changes only through this kernel, so that
// inotify sees every change. NFS, FUSE and whatever is not known do not count.
func isLocal(fileSystem int64) bool {
	switch fileSystem {
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC,
		unix.BCACHEFS_SUPER_MAGIC, unix.TMPFS_MAGIC, unix.RAMFS_MAGIC, unix.OVERLAYFS_SUPER_MAGIC,
		unix.SQUASHFS_MAGIC, unix.EROFS_SUPER_MAGIC_V1, zfsMagic:
		return true
	}
	return false
}

// fileSystemOf returns the type of a descriptor's file system, or zero.
func fileSystemOf(fd int) int64 {
	usage, _ := statFS(fd) // An unknown one is trusted least.
	return usage.Type
}

func identityOf(st *unix.Stat_t) hostlink.Identity {
	return hostlink.Identity{Device: st.Dev, Inode: st.Ino}
}

// statAt returns what lstat says of an entry of dir or, with no name, of dir itself.
func statAt(dir int, name string) (hostlink.Attr, error) {
	var st unix.Stat_t
	if err := retry(func() error { return unix.Fstatat(dir, name, &st, unix.AT_EMPTY_PATH|unix.AT_SYMLINK_NOFOLLOW) }); err != nil {
		return hostlink.Attr{}, err
	}
	attr := hostlink.Attr{
		Identity: identityOf(&st),
		Mode:     st.Mode, Links: uint32(st.Nlink), UID: st.Uid, GID: st.Gid, //nolint:unconvert // Its size varies.
		Size: st.Size, Blocks: st.Blocks,
		Atime: hostlink.Time(st.Atim), Mtime: hostlink.Time(st.Mtim), Ctime: hostlink.Time(st.Ctim),
	}
	if typeOf(&attr) != unix.S_IFLNK {
		return attr, nil
	}
	text := make([]byte, unix.PathMax)
	n, err := retryFor(func() (int, error) { return unix.Readlinkat(dir, name, text) })
	attr.Target = string(text[:max(n, 0)])
	return attr, err
}
