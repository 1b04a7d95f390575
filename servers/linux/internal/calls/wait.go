package calls

import (
	"cmp"
	"math"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/process"
)

// commonWaitOptions are those that wait4 and waitid both take.
const commonWaitOptions = unix.WNOHANG | unix.WSTOPPED | unix.WCONTINUED | unix.WNOTHREAD | unix.WCLONE | unix.WALL

// selectGroup selects the children in a group, where zero means that of t.
func selectGroup(t *process.Thread, id process.ID) process.Selection {
	return process.Selection{Group: cmp.Or(id, t.Process.Group().ID)}
}

func sysWait4(t *process.Thread, a *Args) (int, error) {
	id, status, options, usage := a[0].ID(), a[1], process.WaitOptions(a[2].Uint32()), a[3]
	var selected process.Selection
	switch {
	case options&^commonWaitOptions != 0:
		return 0, unix.EINVAL
	case id == math.MinInt32:
		return 0, unix.ESRCH
	case id > 0:
		selected.ID = id
	case id != -1:
		selected = selectGroup(t, -id)
	}
	event, err := t.Process.WaitForChild(selected, options|unix.WEXITED)
	if err != nil || event.ID == 0 {
		return 0, err
	}
	if err := storeOptional(t, status, event.Status); err != nil {
		return 0, err
	}
	return int(event.ID), storeOptional(t, usage, asRusage(event.Usage))
}

func sysWaitid(t *process.Thread, a *Args) (int, error) {
	kind, id, info, options, usage := a[0].Int(), a[1].ID(), a[2], process.WaitOptions(a[3].Uint32()), a[4]
	if options&^(commonWaitOptions|unix.WEXITED|unix.WNOWAIT) != 0 ||
		options&(unix.WEXITED|unix.WSTOPPED|unix.WCONTINUED) == 0 {
		return 0, unix.EINVAL
	}
	selected, asked := process.Selection{}, options
	switch {
	case kind == unix.P_ALL:
	case kind == unix.P_PID && id > 0:
		selected.ID = id
	case kind == unix.P_PGID && id >= 0:
		selected = selectGroup(t, id)
	case kind == unix.P_PIDFD && id >= 0:
		child, flags, err := processOfDescriptor(t, int(id))
		if err != nil {
			return 0, err
		}
		if selected.ID = child.ID; child.Reaped() { // Its ID may be another's by now.
			return 0, unix.ECHILD
		}
		if flags&unix.O_NONBLOCK != 0 {
			options |= unix.WNOHANG
		}
	default:
		return 0, unix.EINVAL
	}
	event, err := t.Process.WaitForChild(selected, options)
	switch {
	case err != nil:
		return 0, err
	case event.ID == 0 && options != asked:
		return 0, unix.EAGAIN
	}
	if err := storeOptional(t, info, event.Info); err != nil {
		return 0, err
	}
	return 0, storeOptional(t, usage, asRusage(event.Usage))
}
