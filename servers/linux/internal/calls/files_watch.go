package calls

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/events"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

func init() { register(pollSubject, watchCalls) }

var watchCalls = []Call{
	{Number: unix.SYS_INOTIFY_INIT1, Name: "inotify_init1", Args: "x", Handler: sysInotifyInit1},
	{
		Number: unix.SYS_INOTIFY_ADD_WATCH, Name: "inotify_add_watch", Args: "fd path x", Handler: sysInotifyAddWatch,
		Limits: "Tells what the guest's programs do, not what the host's do.",
	},
	{Number: unix.SYS_INOTIFY_RM_WATCH, Name: "inotify_rm_watch", Args: "fd n", Handler: sysInotifyRemoveWatch},
}

func sysInotifyInit1(t *process.Thread, a *Args) (int, error) {
	return addAnonymous(t, "inotify", a[0].Int(), new(events.Inotify))
}

func sysInotifyAddWatch(t *process.Thread, a *Args) (int, error) {
	const contradictory = unix.IN_MASK_ADD | unix.IN_MASK_CREATE
	fd, path, mask := a[0], a[1], a[2].Uint32()
	if mask == 0 || mask&contradictory == contradictory {
		return 0, unix.EINVAL
	}
	_, inotify, err := fileOfKind[*events.Inotify](t, fd, unix.EINVAL)
	if err != nil {
		return 0, err
	}
	at, err := locate(t, workingFolder, path, unix.AT_SYMLINK_NOFOLLOW*oneIf(mask&unix.IN_DONT_FOLLOW != 0))
	switch {
	case err != nil:
		return 0, err
	case mask&unix.IN_ONLYDIR != 0 && !at.Node.IsDir():
		return 0, unix.ENOTDIR
	case t.Credentials().May(at.Node, vfs.MayRead) != nil:
		return 0, unix.EACCES
	}
	return inotify.Add(at.Node, mask)
}

func sysInotifyRemoveWatch(t *process.Thread, a *Args) (int, error) {
	fd, watch := a[0], a[1].Int()
	_, inotify, err := fileOfKind[*events.Inotify](t, fd, unix.EINVAL)
	if err != nil {
		return 0, err
	}
	return 0, inotify.Remove(int32(watch))
}
