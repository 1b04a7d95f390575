package share

import (
	"errors"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

const noDescriptor = -1

// An export is a folder or single file that the guest may reach. This file is
// the only one that turns a path from the guest into a descriptor.
type export struct {
	hostlink.Mount
	// fd is an O_PATH descriptor of the folder or file.
	fd int
	// protected lists the folders in a writable export that are read-only.
	protected []hostlink.Identity
	// public serves only what every local user could reach and read.
	public bool
}

// openExport exports the folder or regular file at a host's path.
func openExport(host, guest string, kind hostlink.MountKind) (*export, error) {
	e, err := openFolderExport(host, guest, kind)
	if errors.Is(err, unix.ENOTDIR) {
		return openFileExport(host, guest, kind)
	}
	return e, err
}

func openFolderExport(host, guest string, kind hostlink.MountKind) (*export, error) {
	return newExport(host, unix.O_DIRECTORY, hostlink.Mount{Path: guest, Kind: kind})
}

func openFileExport(host, guest string, kind hostlink.MountKind) (*export, error) {
	e, err := newExport(host, 0, hostlink.Mount{Path: guest, Kind: kind})
	if err == nil && e.Attr.Mode&unix.S_IFMT != unix.S_IFREG {
		e.close()
		return nil, errors.New("not a regular file")
	}
	return e, err
}

func newExport(host string, flags int, mount hostlink.Mount) (*export, error) {
	fd, err := unix.Open(filepath.Clean(host), unix.O_PATH|unix.O_CLOEXEC|flags, 0)
	if err != nil {
		return nil, err
	}
	e := &export{Mount: mount, fd: fd}
	if e.Attr, err = describe(fd); err != nil {
		e.close()
		return nil, err
	}
	return e, nil
}

func (e *export) close() {
	closeDescriptor(e.fd)
	e.fd = noDescriptor
}

// closeDescriptor closes a descriptor whose closing can lose no data.
func closeDescriptor(fd int) {
	if fd != noDescriptor {
		_ = unix.Close(fd)
	}
}

// checkName refuses a step that is not simply an entry of a folder.
func checkName(name string) error {
	if name == "" || name == "." || name == ".." || strings.ContainsAny(name, "/\x00") {
		return unix.EINVAL
	}
	return nil
}

// find returns a new O_PATH descriptor of the file at path, which is the link
// itself if it is one. To change the file, or a folder's entries, set write.
func (e *export) find(path string, write bool) (int, error) {
	if write && e.Kind != hostlink.MountWritable {
		return noDescriptor, unix.EROFS
	}
	if path == "" {
		return unix.FcntlInt(uintptr(e.fd), unix.F_DUPFD_CLOEXEC, 0)
	}
	fd := e.fd
	for name := range strings.SplitSeq(path, "/") {
		next, err := e.step(fd, name, write)
		if fd != e.fd {
			closeDescriptor(fd)
		}
		if err != nil {
			return noDescriptor, err
		}
		fd = next
	}
	return fd, nil
}

// step opens one entry of the folder dir. If dir is a symbolic link, the host's
// kernel gives ENOTDIR.
func (e *export) step(dir int, name string, write bool) (int, error) {
	if err := checkName(name); err != nil {
		return noDescriptor, err
	}
	if e.public {
		if err := requirePublic(dir, publicSearch); err != nil {
			return noDescriptor, err
		}
	}
	fd, err := unix.Openat(dir, name, unix.O_PATH|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	if err == nil && write && e.protects(fd, "") {
		closeDescriptor(fd)
		return noDescriptor, unix.EROFS
	}
	return fd, err
}

// protects reports whether an entry of dir, or with no name dir itself, is one
// of the protected folders.
func (e *export) protects(dir int, name string) bool {
	var st unix.Stat_t
	return len(e.protected) > 0 &&
		unix.Fstatat(dir, name, &st, unix.AT_EMPTY_PATH|unix.AT_SYMLINK_NOFOLLOW) == nil &&
		slices.Contains(e.protected, identityOf(&st))
}

// An entry is a name in a folder that the guest may change.
type entry struct {
	dir  int
	name string
}

// findEntry returns the entry at path, which need not exist. Close its dir.
func (e *export) findEntry(path string) (entry, error) {
	parent, name := "", path
	if slash := strings.LastIndexByte(path, '/'); slash > 0 {
		parent, name = path[:slash], path[slash+1:]
	}
	if err := checkName(name); err != nil {
		return entry{}, err
	}
	dir, err := e.find(parent, true)
	if err == nil && e.protects(dir, name) {
		closeDescriptor(dir)
		err = unix.EROFS
	}
	return entry{dir, name}, err
}

func (e *export) stat(path string) (hostlink.Attr, error) {
	fd, err := e.find(path, false)
	if err != nil {
		return hostlink.Attr{}, err
	}
	defer closeDescriptor(fd)
	return describe(fd)
}

// open opens the file at path if it is of the wanted type: S_IFREG or S_IFDIR.
// The type is checked first, because merely opening a device or FIFO has effects.
func (e *export) open(path string, wanted uint32, write bool) (int, hostlink.Attr, error) {
	found, err := e.find(path, write)
	if err != nil {
		return noDescriptor, hostlink.Attr{}, err
	}
	defer closeDescriptor(found)
	attr, err := describe(found)
	switch kind := attr.Mode & unix.S_IFMT; {
	case err != nil:
		return noDescriptor, attr, err
	case e.public && attr.Mode&publicRead != publicRead:
		return noDescriptor, attr, unix.EACCES
	case kind != wanted && kind == unix.S_IFDIR:
		return noDescriptor, attr, unix.EISDIR
	case kind != wanted, attr.Device != e.Attr.Device && onKernelFileSystem(pathOf(found)):
		return noDescriptor, attr, unix.EACCES
	}
	if !write {
		fd, err := unix.Open(pathOf(found), unix.O_RDONLY|unix.O_CLOEXEC, 0)
		return fd, attr, err
	}
	fd, err := unix.Open(pathOf(found), unix.O_RDWR|unix.O_CLOEXEC, 0)
	if errors.Is(err, unix.EACCES) {
		fd, err = unix.Open(pathOf(found), unix.O_WRONLY|unix.O_CLOEXEC, 0)
	}
	if err == nil && attr.Mode != safeMode(attr.Mode) {
		// Linux does this for any writer but root. If it fails, we are not root.
		_ = unix.Fchmod(fd, safeMode(attr.Mode))
	}
	return fd, attr, err
}

// pathOf returns a path that leads to the very file of a descriptor, and no
// further, for the calls that do not take an O_PATH descriptor.
func pathOf(fd int) string { return "/proc/self/fd/" + strconv.Itoa(fd) }

// safeMode takes from a mode the bits by which a file that the guest wrote
// would run with its owner's privileges on the host.
func safeMode(mode uint32) uint32 {
	if mode&unix.S_IFMT == unix.S_IFDIR {
		return mode
	}
	return mode &^ (unix.S_ISUID | unix.S_ISGID)
}

// onKernelFileSystem reports whether a path is in /proc, /sys or their like.
// Their files reach into processes, this one included, so they are served only
// where a flag names that very file system.
func onKernelFileSystem(path string) bool {
	var usage unix.Statfs_t
	if unix.Statfs(path, &usage) != nil {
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

func identityOf(st *unix.Stat_t) hostlink.Identity {
	return hostlink.Identity{Device: st.Dev, Inode: st.Ino}
}

// describe returns the attributes of the file of a descriptor.
func describe(fd int) (hostlink.Attr, error) {
	var st unix.Stat_t
	if err := unix.Fstat(fd, &st); err != nil {
		return hostlink.Attr{}, err
	}
	attr := hostlink.Attr{
		Identity: identityOf(&st),
		Mode:     st.Mode, Links: uint32(st.Nlink), UID: st.Uid, GID: st.Gid, //nolint:unconvert // Its size varies.
		Size: st.Size, Blocks: st.Blocks,
		Atime: hostlink.Time(st.Atim), Mtime: hostlink.Time(st.Mtim), Ctime: hostlink.Time(st.Ctim),
	}
	if st.Mode&unix.S_IFMT == unix.S_IFLNK {
		var text [unix.PathMax]byte
		n, err := unix.Readlinkat(fd, "", text[:])
		if err != nil {
			return attr, err
		}
		attr.Target = string(text[:n])
	}
	return attr, nil
}
