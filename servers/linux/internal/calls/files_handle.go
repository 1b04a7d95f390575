package calls

import (
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/process"
)

func init() { register(pathSubject, handleCalls) }

var handleCalls = []Call{
	{
		Number: unix.SYS_NAME_TO_HANDLE_AT, Name: "name_to_handle_at", Args: "fd path p p x", Handler: sysNameToHandleAt,
		Limits: "A handle tells files apart, and cannot be opened.",
	},
	{
		Number: unix.SYS_OPEN_BY_HANDLE_AT, Name: "open_by_handle_at", Args: "fd p x", Handler: refuseWith(unix.EPERM),
		Limits: "`EPERM`, as in a container: it would reach a file without its path, by which the host decides.",
	},
}

// A handleHeader starts a struct file_handle.
type handleHeader struct {
	Length uint32
	Kind   int32
}

// A fileHandle is the bytes that follow it.
type fileHandle struct{ Device, Inode uint64 }

// The kinds of handle, and the most room that a program may offer, as Linux has them.
const (
	handleOfInode   = 0x81
	handleInvalid   = 0xff
	maxHandleLength = 128
)

func sysNameToHandleAt(t *process.Thread, a *Args) (int, error) {
	dirfd, path, buffer, mountBuffer, flags := a[0], a[1], a[2], a[3], a[4].Int()
	if flags&^(unix.AT_SYMLINK_FOLLOW|unix.AT_EMPTY_PATH) != 0 {
		return 0, unix.EINVAL
	}
	walk := flags & unix.AT_EMPTY_PATH
	if flags&unix.AT_SYMLINK_FOLLOW == 0 {
		walk |= unix.AT_SYMLINK_NOFOLLOW
	}
	at, err := locate(t, dirfd, path, walk)
	if err != nil {
		return 0, err
	}
	room, err := fetch[handleHeader](t, buffer)
	if err != nil {
		return 0, err
	}
	if room.Length > maxHandleLength {
		return 0, unix.EINVAL
	}
	mountID, _ := at.Mount.ID()
	header := handleHeader{Length: uint32(unsafe.Sizeof(fileHandle{})), Kind: handleOfInode}
	fits := room.Length >= header.Length
	if !fits { // That is how a program asks for the length, or for the mount alone.
		header.Kind = handleInvalid
	}
	if store(t, mountBuffer, int32(mountID)) != nil || store(t, buffer, header) != nil {
		return 0, unix.EFAULT
	}
	if !fits {
		return 0, unix.EOVERFLOW
	}
	attr := at.Stat()
	return 0, store(t, buffer+Arg(unsafe.Sizeof(header)), fileHandle{attr.Device, attr.Inode})
}
