package calls

import (
	"io"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

func sysFlock(t *process.Thread, a *Args) (int, error) {
	request := vfs.Lock{Kind: vfs.WholeLock, Last: vfs.ToEnd, PID: t.PID()}
	switch a[1].Int() &^ unix.LOCK_NB {
	case unix.LOCK_SH:
		request.Type = unix.F_RDLCK
	case unix.LOCK_EX:
		request.Type = unix.F_WRLCK
	case unix.LOCK_UN:
		request.Type = unix.F_UNLCK
	default:
		return 0, unix.EINVAL
	}
	f, err := t.Files.Get(a[0].Int())
	if err != nil {
		return 0, err
	}
	defer f.Hold().Release()
	return 0, f.SetLock(t.Files, request, a[1].Int()&unix.LOCK_NB == 0)
}

// lockRecord serves the commands of fcntl that take a struct flock.
func lockRecord(t *process.Thread, fd int, f *vfs.File, command int, pointer Arg) error {
	defer f.Hold().Release()
	record, err := fetch[unix.Flock_t](t, pointer)
	if err != nil {
		return err
	}
	request, err := lockedRange(f, &record)
	if err != nil {
		return err
	}
	if request.PID = t.PID(); command >= unix.F_OFD_GETLK {
		if request.Kind, request.PID = vfs.FileLock, -1; record.Pid != 0 {
			return unix.EINVAL
		}
	}
	switch {
	case command == unix.F_GETLK || command == unix.F_OFD_GETLK:
		return testLock(t, f, request, pointer, record)
	case request.Type == unix.F_RDLCK && !f.Readable(), request.Type == unix.F_WRLCK && !f.Writable():
		return unix.EBADF
	}
	err = f.SetLock(t.Files, request, command == unix.F_SETLKW || command == unix.F_OFD_SETLKW)
	// If the descriptor was closed during the wait, nothing would give the lock up.
	if now, _ := t.Files.Get(fd); err == nil && now != f && request.Kind == vfs.ProcessLock {
		f.DropLocks(t.Files)
		return unix.EBADF
	}
	return err
}

func testLock(t *process.Thread, f *vfs.File, request vfs.Lock, pointer Arg, record unix.Flock_t) error {
	if request.Type == unix.F_UNLCK {
		return unix.EINVAL
	}
	held, err := f.TestLock(t.Files, request)
	if err != nil {
		return err
	}
	if record.Type = unix.F_UNLCK; held.Type != unix.F_UNLCK {
		record = unix.Flock_t{Type: held.Type, Start: held.First, Pid: int32(held.PID)}
		if held.Last != vfs.ToEnd {
			record.Len = held.Last - held.First + 1
		}
	}
	return store(t, pointer, record)
}

// lockedRange returns the lock that a record asks for, in absolute offsets.
func lockedRange(f *vfs.File, record *unix.Flock_t) (vfs.Lock, error) {
	var base int64
	switch record.Whence {
	case io.SeekStart:
	case io.SeekCurrent:
		base = f.Offset
	case io.SeekEnd:
		base = f.Stat().Size
	default:
		return vfs.Lock{}, unix.EINVAL
	}
	start := base + record.Start
	lock := vfs.Lock{Type: record.Type, First: start, Last: vfs.ToEnd}
	switch {
	case record.Start > vfs.ToEnd-base, start >= 0 && record.Len > 0 && record.Len-1 > vfs.ToEnd-start:
		return lock, unix.EOVERFLOW
	case record.Len > 0:
		lock.Last = start + record.Len - 1
	case record.Len < 0:
		lock.First, lock.Last = start+record.Len, start-1
	}
	if start < 0 || lock.First < 0 || lock.Type < unix.F_RDLCK || lock.Type > unix.F_UNLCK {
		return lock, unix.EINVAL
	}
	return lock, nil
}
