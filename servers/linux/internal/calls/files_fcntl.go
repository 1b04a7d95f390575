package calls

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/pipe"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

func sysFcntl(t *process.Thread, a *Args) (int, error) {
	fd, command, argument := a[0].Int(), a[1].Int(), a[2]
	f, err := t.Files.GetAny(fd)
	if err != nil {
		return 0, err
	}
	switch command {
	case unix.F_DUPFD, unix.F_DUPFD_CLOEXEC:
		if argument.Int() < 0 || argument.Int() >= vfs.DescriptorLimit(t) {
			return 0, unix.EINVAL
		}
		return t.Files.AddFrom(t, argument.Int(), f.Hold(), command == unix.F_DUPFD_CLOEXEC)
	case unix.F_GETFD:
		return oneIf(t.Files.ClosesOnExec(fd)), nil
	case unix.F_SETFD:
		t.Files.SetCloseOnExec(fd, argument.Int()&unix.FD_CLOEXEC != 0)
		return 0, nil
	case unix.F_GETFL:
		return f.Flags, nil
	}
	if f.IsPath() {
		return 0, unix.EBADF
	}
	return controlFile(t, fd, f, command, argument)
}

// controlFile serves the commands of fcntl that concern the open file.
func controlFile(t *process.Thread, fd int, f *vfs.File, command int, argument Arg) (int, error) {
	switch command {
	case unix.F_SETFL:
		return 0, setStatus(t, fd, f, argument.Int())
	case unix.F_GETLEASE:
		return f.Lease(), nil
	case unix.F_SETLEASE:
		err := f.SetLease(t.Credentials(), argument.Int())
		if err == nil && argument.Int() != unix.F_UNLCK {
			signalCaller(t, fd, f)
		}
		return 0, err
	case unix.F_GETLK, unix.F_SETLK, unix.F_SETLKW, unix.F_OFD_GETLK, unix.F_OFD_SETLK, unix.F_OFD_SETLKW:
		return 0, lockRecord(t, fd, f, command, argument)
	case unix.F_GET_SEALS:
		seals, err := f.Seals()
		return int(seals), err
	case unix.F_ADD_SEALS:
		return 0, f.AddSeals(vfs.Seals(argument.Uint32()))
	case unix.F_GETPIPE_SZ, unix.F_SETPIPE_SZ:
		return sizePipe(f, command, argument)
	}
	return controlNotices(t, fd, f, command, argument)
}

// setStatus is F_SETFL.
func setStatus(t *process.Thread, fd int, f *vfs.File, flags int) error {
	added := flags &^ f.Flags
	if added&unix.O_NOATIME != 0 && !t.Credentials().Owns(f.Node) {
		return unix.EPERM
	}
	if f.SetStatus(flags); added&unix.O_ASYNC != 0 {
		f.SignalAs(fd)
	}
	return nil
}

// signalCaller makes f's signals name a descriptor, and go to t's process unless f has an owner.
func signalCaller(t *process.Thread, fd int, f *vfs.File) {
	if f.SignalAs(fd); f.Owner() == 0 {
		f.SetOwner(t.FileOwner(t.Process.ID))
	}
}

func sizePipe(f *vfs.File, command int, argument Arg) (int, error) {
	end, ok := f.Ops.(*pipe.End)
	if !ok {
		return 0, unix.EBADF
	}
	if command == unix.F_SETPIPE_SZ {
		if err := end.SetCapacity(argument.Uint32()); err != nil {
			return 0, err
		}
	}
	return end.Capacity(), nil
}

// fileOwner is struct f_owner_ex, with its types below.
type fileOwner struct{ Type, ID int32 }

const (
	ownerIsProcess = 1 // F_OWNER_PID
	ownerIsGroup   = 2 // F_OWNER_PGRP
)

// controlNotices serves the commands of fcntl for signal-driven input.
func controlNotices(t *process.Thread, fd int, f *vfs.File, command int, argument Arg) (int, error) {
	switch command {
	case unix.F_GETOWN:
		return f.Owner(), nil
	case unix.F_SETOWN:
		return 0, setFileOwner(t, f, argument.Int())
	case unix.F_GETOWN_EX:
		if f.Owner() < 0 {
			return 0, store(t, argument, fileOwner{ownerIsGroup, int32(-f.Owner())})
		}
		return 0, store(t, argument, fileOwner{ownerIsProcess, int32(f.Owner())})
	case unix.F_SETOWN_EX:
		switch owner, err := fetch[fileOwner](t, argument); {
		case err != nil:
			return 0, err
		case owner.Type == ownerIsGroup:
			return 0, setFileOwner(t, f, -int(owner.ID))
		case owner.Type >= 0 && owner.Type < ownerIsGroup:
			return 0, setFileOwner(t, f, int(owner.ID))
		}
	case unix.F_NOTIFY:
		if !f.Node.IsDir() {
			return 0, unix.ENOTDIR
		}
		f.WatchFolder(argument.Uint32())
		signalCaller(t, fd, f)
		return 0, nil
	case unix.F_GETSIG:
		return int(f.Signal()), nil
	case unix.F_SETSIG:
		if argument.Int() == 0 || asSignal(argument).Valid() {
			f.SetSignal(unix.Signal(argument.Int()))
			return 0, nil
		}
	}
	return 0, unix.EINVAL
}

func setFileOwner(t *process.Thread, f *vfs.File, owner int) error {
	if owner > 0 && process.FindOwner(process.ID(owner)) == nil || owner < 0 && process.FindGroup(process.ID(-owner)) == nil {
		return unix.ESRCH
	}
	f.SetOwner(t.FileOwner(process.ID(owner)))
	return nil
}
