package calls

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// The calls here are older forms that x86-64 and 32-bit ARM have, and AArch64 lacks.

func init() {
	register(pathSubject, legacyPathCalls)
	register(descriptorSubject, legacyDescriptorCalls)
	register(pollSubject, legacyPollCalls)
}

var legacyPathCalls = []Call{
	{Number: onAMD64(2), Name: "open", Args: "path x o", Handler: sysOpen},
	{Number: onAMD64(85), Name: "creat", Args: "path o", Handler: sysCreat},
	{Number: onAMD64(4), Name: "stat", Args: "path p", Handler: sysStat},
	{Number: onAMD64(6), Name: "lstat", Args: "path p", Handler: sysLstat},
	{Number: onAMD64(21), Name: "access", Args: "path o", Handler: sysAccess},
	{Number: onAMD64(83), Name: "mkdir", Args: "path o", Handler: sysMkdir},
	{Number: onAMD64(133), Name: "mknod", Args: "path o x", Handler: sysMknod, Limits: "No devices."},
	{Number: onAMD64(84), Name: "rmdir", Args: "path", Handler: sysRmdir},
	{Number: onAMD64(87), Name: "unlink", Args: "path", Handler: sysUnlink},
	{Number: onAMD64(82), Name: "rename", Args: "path path", Handler: sysRename},
	{Number: onAMD64(86), Name: "link", Args: "path path", Handler: sysLink},
	{Number: onAMD64(88), Name: "symlink", Args: "path path", Handler: sysSymlink},
	{Number: onAMD64(89), Name: "readlink", Args: "path out n", Handler: sysReadlink},
	{Number: onAMD64(90), Name: "chmod", Args: "path o", Handler: sysChmod, Limits: noSetID},
	{Number: onAMD64(92), Name: "chown", Args: "path n n", Handler: sysChown},
	{Number: onAMD64(94), Name: "lchown", Args: "path n n", Handler: sysLchown},
	{Number: onAMD64(132), Name: "utime", Args: "path p", Handler: sysUtime},
	{Number: onAMD64(235), Name: "utimes", Args: "path p", Handler: sysUtimes},
	{Number: onAMD64(261), Name: "futimesat", Args: "fd path p", Handler: sysFutimesat},
	{Number: onAMD64(78), Name: "getdents", Args: "fd p n", Handler: sysGetdents},
}

var legacyDescriptorCalls = []Call{
	{Number: onAMD64(33), Name: "dup2", Args: "fd fd", Handler: sysDup2},
	{Number: onAMD64(22), Name: "pipe", Args: "p", Handler: sysPipe},
}

var legacyPollCalls = []Call{
	{Number: onAMD64(7), Name: "poll", Args: "p n n", Handler: sysPoll, Restart: RestartUnlessHandled},
	{Number: onAMD64(23), Name: "select", Args: "n p p p p", Handler: sysSelect, Restart: RestartUnlessHandled},
	{Number: onAMD64(213), Name: "epoll_create", Args: "n", Handler: sysEpollCreate},
	{Number: onAMD64(232), Name: "epoll_wait", Args: "fd p n n", Handler: sysEpollWait, Restart: RestartUnlessHandled},
	{Number: onAMD64(284), Name: "eventfd", Args: "n", Handler: sysEventfd},
	{Number: onAMD64(253), Name: "inotify_init", Handler: sysInotifyInit},
}

func sysOpen(t *process.Thread, a *Args) (int, error) {
	return sysOpenat(t, &Args{workingFolder, a[0], a[1], a[2]})
}

func sysCreat(t *process.Thread, a *Args) (int, error) {
	return sysOpenat(t, &Args{workingFolder, a[0], unix.O_CREAT | unix.O_WRONLY | unix.O_TRUNC, a[1]})
}

func sysStat(t *process.Thread, a *Args) (int, error) {
	return sysFstatat(t, &Args{workingFolder, a[0], a[1]})
}

func sysLstat(t *process.Thread, a *Args) (int, error) {
	return sysFstatat(t, &Args{workingFolder, a[0], a[1], unix.AT_SYMLINK_NOFOLLOW})
}

func sysAccess(t *process.Thread, a *Args) (int, error) {
	return sysFaccessat2(t, &Args{workingFolder, a[0], a[1]})
}

func sysMkdir(t *process.Thread, a *Args) (int, error) {
	return sysMkdirat(t, &Args{workingFolder, a[0], a[1]})
}

func sysMknod(t *process.Thread, a *Args) (int, error) {
	return sysMknodat(t, &Args{workingFolder, a[0], a[1], a[2]})
}

func sysRmdir(t *process.Thread, a *Args) (int, error) {
	return sysUnlinkat(t, &Args{workingFolder, a[0], unix.AT_REMOVEDIR})
}

func sysUnlink(t *process.Thread, a *Args) (int, error) {
	return sysUnlinkat(t, &Args{workingFolder, a[0]})
}

func sysRename(t *process.Thread, a *Args) (int, error) {
	return sysRenameat2(t, &Args{workingFolder, a[0], workingFolder, a[1]})
}

func sysLink(t *process.Thread, a *Args) (int, error) {
	return sysLinkat(t, &Args{workingFolder, a[0], workingFolder, a[1]})
}

func sysSymlink(t *process.Thread, a *Args) (int, error) {
	return sysSymlinkat(t, &Args{a[0], workingFolder, a[1]})
}

func sysReadlink(t *process.Thread, a *Args) (int, error) {
	return sysReadlinkat(t, &Args{workingFolder, a[0], a[1], a[2]})
}

func sysChmod(t *process.Thread, a *Args) (int, error) {
	return sysFchmodat2(t, &Args{workingFolder, a[0], a[1]})
}

func sysChown(t *process.Thread, a *Args) (int, error) {
	return sysFchownat(t, &Args{workingFolder, a[0], a[1], a[2]})
}

func sysLchown(t *process.Thread, a *Args) (int, error) {
	return sysFchownat(t, &Args{workingFolder, a[0], a[1], a[2], unix.AT_SYMLINK_NOFOLLOW})
}

func sysUtime(t *process.Thread, a *Args) (int, error) {
	path, timesAt := a[0], a[1]
	times := bothNow()
	if timesAt.Address() != null {
		given, err := fetch[unix.Utimbuf](t, timesAt)
		if err != nil {
			return 0, err
		}
		times = fileTimes{{Sec: given.Actime}, {Sec: given.Modtime}}
	}
	return setFileTimes(t, workingFolder, path, 0, times)
}

func sysUtimes(t *process.Thread, a *Args) (int, error) {
	return sysFutimesat(t, &Args{workingFolder, a[0], a[1]})
}

func sysFutimesat(t *process.Thread, a *Args) (int, error) {
	dirfd, path, timesAt := a[0], a[1], a[2]
	times := bothNow()
	if timesAt.Address() != null {
		given, err := fetch[[2]unix.Timeval](t, timesAt)
		if err != nil {
			return 0, err
		}
		for i, at := range given {
			if uint64(at.Usec) >= uint64(time.Second/time.Microsecond) {
				return 0, unix.EINVAL
			}
			times[i] = unix.Timespec{Sec: at.Sec, Nsec: at.Usec * int64(time.Microsecond)}
		}
	}
	return setFileTimes(t, dirfd, path, 0, times)
}

func sysGetdents(t *process.Thread, a *Args) (int, error) {
	return listFolder(t, a, func(record []byte, entry vfs.Entry) {
		copy(record, entry.Name)
		record[len(record)-1] = entry.Type
	})
}

func sysDup2(t *process.Thread, a *Args) (int, error) {
	from, to := a[0], a[1]
	if from.Int() == to.Int() {
		_, err := t.Files.GetAny(from.Int())
		return from.Int(), err
	}
	return sysDup3(t, &Args{from, to})
}

func sysPipe(t *process.Thread, a *Args) (int, error) { return sysPipe2(t, &Args{a[0]}) }

func sysPoll(t *process.Thread, a *Args) (int, error) {
	return pollDescriptors(t, a[0], a[1], deadlineInMilliseconds(t, a[2]))
}

func sysSelect(t *process.Thread, a *Args) (int, error) {
	timeoutAt := a[4]
	if timeoutAt.Address() == null {
		return selectDescriptors(t, a, noDeadline)
	}
	given, err := fetch[unix.Timeval](t, timeoutAt)
	if err != nil {
		return 0, err
	}
	const perSecond = int64(time.Second / time.Microsecond) // Linux takes any number of microseconds.
	timeout, err := joinDuration(given.Sec+given.Usec/perSecond, given.Usec%perSecond, time.Microsecond)
	if err != nil {
		return 0, err
	}
	deadline := deadlineAfter(t, timeout)
	n, err := selectDescriptors(t, a, deadline)
	if timeout != 0 {
		_ = store(t, timeoutAt, asTimeval(timeLeft(deadline))) // As in Linux, it may be read-only.
	}
	return n, err
}

func sysEpollCreate(t *process.Thread, a *Args) (int, error) {
	size := a[0].Int()
	if size <= 0 {
		return 0, unix.EINVAL
	}
	return sysEpollCreate1(t, &Args{})
}

func sysEpollWait(t *process.Thread, a *Args) (int, error) {
	return awaitEpoll(t, a, deadlineInMilliseconds(t, a[3]))
}

func sysInotifyInit(t *process.Thread, _ *Args) (int, error) { return sysInotifyInit1(t, &Args{}) }

func sysEventfd(t *process.Thread, a *Args) (int, error) { return sysEventfd2(t, &Args{a[0]}) }
