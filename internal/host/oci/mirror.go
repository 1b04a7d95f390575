package oci

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/share"
)

// Engines reach a running container's files through /proc/PID/root and /proc/PID/ns/mnt,
// as `podman cp` does. Were those the host's, a copy into the container would change the
// host. They are the first thread's, so a monitor moves that one alone into a mount
// namespace that mirrors the guest's view. It has no /proc, whose links would lead out.

func init() {
	if len(os.Args) > 1 && os.Args[1] == MonitorCommand {
		runtime.LockOSThread() // This keeps main on the first thread.
	}
}

// mirror gives the calling thread a root like the guest's, for good.
func mirror(mounts []share.Mount) error {
	if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
		return fmt.Errorf("cannot make a mount namespace: %w", err)
	}
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_SLAVE, ""); err != nil {
		return fmt.Errorf("cannot part the mount namespace from the host's: %w", err)
	}
	unix.Umask(0) // It is this thread's own now.
	trees := make([]int, len(mounts))
	for i, m := range mounts {
		if !m.Kind.IsOfHost() {
			continue
		}
		tree, err := unix.OpenTree(unix.AT_FDCWD, m.Host, unix.OPEN_TREE_CLONE|unix.OPEN_TREE_CLOEXEC|unix.AT_RECURSIVE)
		if err != nil {
			return fmt.Errorf("cannot mount %s at %s: %w", m.Host, m.Path, err)
		}
		defer unix.Close(tree)
		trees[i] = tree
	}
	if err := becomeRoot(trees[0]); err != nil {
		return fmt.Errorf("cannot make %s the root: %w", mounts[0].Host, err)
	}
	for i, m := range mounts {
		if i > 0 && m.Kind.IsOfHost() { // From here on, no symbolic link leads out.
			protect(trees[i], m)
			_ = attach(trees[i], m.Path) // The guest needs no mount point, and a read-only file system cannot have one made.
		}
	}
	protect(trees[0], mounts[0])
	return nil
}

// protect makes the mirror of a read-only mount read-only too, from Linux 5.12 on.
func protect(tree int, m share.Mount) {
	if m.Kind == hostlink.ShareReadOnly {
		_ = unix.MountSetattr(tree, "", unix.AT_EMPTY_PATH, &unix.MountAttr{Attr_set: unix.MOUNT_ATTR_RDONLY}) // The guest does not use it.
	}
}

func becomeRoot(tree int) error {
	if err := cmp.Or(unix.MoveMount(tree, "", unix.AT_FDCWD, "/", unix.MOVE_MOUNT_F_EMPTY_PATH), unix.Fchdir(tree)); err != nil {
		return err
	}
	switch err := unix.PivotRoot(".", "."); {
	case errors.Is(err, unix.EINVAL): // The host runs from its initramfs, which can only be covered.
		return unix.Chroot(".")
	case err != nil:
		return err
	}
	return unix.Unmount(".", unix.MNT_DETACH)
}

func attach(tree int, path string) error {
	var st unix.Stat_t
	err := cmp.Or(unix.Fstat(tree, &st), os.MkdirAll(filepath.Dir(path), 0o755))
	if err == nil && st.Mode&unix.S_IFMT == unix.S_IFDIR {
		err = unix.Mkdir(path, 0o755)
	} else if err == nil {
		err = unix.Mknod(path, unix.S_IFREG|0o644, 0)
	}
	if err != nil && !errors.Is(err, unix.EEXIST) {
		return err
	}
	return unix.MoveMount(tree, "", unix.AT_FDCWD, path, unix.MOVE_MOUNT_F_EMPTY_PATH|unix.MOVE_MOUNT_T_SYMLINKS)
}
