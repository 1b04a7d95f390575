// Package landlock confines threads to some folders and files, with Linux's
// Landlock. See landlock(7).
package landlock

import (
	"errors"
	"fmt"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The rights that rules give. Devices get none.
const (
	readFile   = unix.LANDLOCK_ACCESS_FS_READ_FILE
	writeFile  = unix.LANDLOCK_ACCESS_FS_WRITE_FILE | unix.LANDLOCK_ACCESS_FS_TRUNCATE
	readFolder = unix.LANDLOCK_ACCESS_FS_READ_DIR

	changeFolder = unix.LANDLOCK_ACCESS_FS_REMOVE_DIR | unix.LANDLOCK_ACCESS_FS_REMOVE_FILE | unix.LANDLOCK_ACCESS_FS_REFER |
		unix.LANDLOCK_ACCESS_FS_MAKE_DIR | unix.LANDLOCK_ACCESS_FS_MAKE_REG | unix.LANDLOCK_ACCESS_FS_MAKE_SYM |
		unix.LANDLOCK_ACCESS_FS_MAKE_SOCK | unix.LANDLOCK_ACCESS_FS_MAKE_FIFO

	neverGiven = unix.LANDLOCK_ACCESS_FS_EXECUTE | unix.LANDLOCK_ACCESS_FS_MAKE_CHAR | unix.LANDLOCK_ACCESS_FS_MAKE_BLOCK
)

// The versions of Landlock that matter here.
const (
	// The first version forbids every rename from one folder to another.
	versionWithRefer    = 2
	versionWithTruncate = 3
)

func version() (int, error) {
	v, _, errno := unix.Syscall(unix.SYS_LANDLOCK_CREATE_RULESET, 0, 0, unix.LANDLOCK_CREATE_RULESET_VERSION)
	switch {
	case errno == unix.EOPNOTSUPP:
		return 0, errors.New("this Linux was started without Landlock")
	case errno != 0:
		return 0, fmt.Errorf("this Linux offers no Landlock: %w", errno)
	case v < versionWithRefer:
		return 0, errors.New("this Linux has only the first version of Landlock; it takes 5.19 or later")
	}
	return int(v), nil
}

// Check returns why the host cannot confine threads, or nil.
func Check() error {
	_, err := version()
	return err
}

// Rules say what a confined thread may open and change. It may do nothing else to
// files but look at them, set their attributes and use descriptors that it has.
type Rules struct {
	handled uint64

	mu sync.Mutex
	fd int // negative once closed
}

// NewRules returns rules that allow nothing.
func NewRules() (*Rules, error) {
	v, err := version()
	if err != nil {
		return nil, err
	}
	attr := unix.LandlockRulesetAttr{Handled_access_fs: readFile | writeFile | readFolder | changeFolder | neverGiven}
	if v < versionWithTruncate {
		attr.Handled_access_fs &^= unix.LANDLOCK_ACCESS_FS_TRUNCATE
	}
	fd, _, errno := unix.Syscall(unix.SYS_LANDLOCK_CREATE_RULESET, uintptr(unsafe.Pointer(&attr)), unsafe.Sizeof(attr.Handled_access_fs), 0)
	if errno != 0 {
		return nil, fmt.Errorf("cannot make Landlock's rules: %w", errno)
	}
	return &Rules{fd: int(fd), handled: attr.Handled_access_fs}, nil
}

// Allow adds the file of a descriptor or, for a folder, all that lies beneath it.
func (r *Rules) Allow(fd int, isFolder, writable bool) error {
	rights := uint64(readFile | readFolder)
	if writable {
		rights |= writeFile | changeFolder
	}
	if !isFolder {
		rights &= readFile | writeFile
	}
	rule := unix.LandlockPathBeneathAttr{Allowed_access: rights & r.handled, Parent_fd: int32(fd)}
	_, _, errno := unix.Syscall6(unix.SYS_LANDLOCK_ADD_RULE, uintptr(r.fd), unix.LANDLOCK_RULE_PATH_BENEATH, uintptr(unsafe.Pointer(&rule)), 0, 0, 0)
	if errno != 0 && errno != unix.EBADFD { // A memfd and its like take no rule, and need none.
		return fmt.Errorf("cannot add it to Landlock's rules: %w", errno)
	}
	return nil
}

// ConfineThread holds the calling thread to the rules for good. Its goroutine must
// be locked to it, and stay so.
func (r *Rules) ConfineThread() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)
	if _, _, errno := unix.Syscall(unix.SYS_LANDLOCK_RESTRICT_SELF, uintptr(r.fd), 0, 0); err == nil && errno != 0 {
		err = errno
	}
	if err != nil {
		return fmt.Errorf("cannot confine a thread with Landlock: %w", err)
	}
	return nil
}

// Close gives up rules, which may be nil. Threads stay confined.
func (r *Rules) Close() {
	if r == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	_ = unix.Close(r.fd) // Nothing was written to it.
	r.fd = -1
}
