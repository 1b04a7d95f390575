package calls

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/events"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/sched"
)

func init() { register(pollSubject, epollCalls) }

var epollCalls = []Call{
	{Number: unix.SYS_EPOLL_CREATE1, Name: "epoll_create1", Args: "x", Handler: sysEpollCreate1},
	{Number: unix.SYS_EPOLL_CTL, Name: "epoll_ctl", Args: "fd n fd p", Handler: sysEpollCtl, Limits: "EPOLLEXCLUSIVE wakes every waiter."},
	{Number: unix.SYS_EPOLL_PWAIT, Name: "epoll_pwait", Args: "fd p n n p l", Handler: sysEpollPwait, Restart: RestartUnlessHandled},
	{Number: unix.SYS_EPOLL_PWAIT2, Name: "epoll_pwait2", Args: "fd p n p p l", Handler: sysEpollPwait2, Restart: RestartUnlessHandled},
}

func sysEpollCreate1(t *process.Thread, a *Args) (int, error) {
	flags := a[0].Int()
	if flags&^unix.EPOLL_CLOEXEC != 0 {
		return 0, unix.EINVAL
	}
	return addAnonymous(t, "[eventpoll]", flags, new(events.Epoll))
}

func sysEpollCtl(t *process.Thread, a *Args) (_ int, err error) {
	epollFD, op, fd, eventAt := a[0], a[1].Int(), a[2].Int(), a[3]
	var event unix.EpollEvent
	if op != unix.EPOLL_CTL_DEL {
		if event, err = fetch[unix.EpollEvent](t, eventAt); err != nil {
			return 0, err
		}
	}
	target, err := t.Files.Get(fd)
	if err != nil {
		return 0, err
	}
	_, epoll, err := fileOfKind[*events.Epoll](t, epollFD, unix.EINVAL)
	if err != nil {
		return 0, err
	}
	return 0, epoll.Change(t, op, fd, target, event)
}

func sysEpollPwait(t *process.Thread, a *Args) (int, error) {
	timeout, mask, maskSize := a[3], a[4].Address(), a[5].Uint64()
	if err := t.WithSignalMask(mask, maskSize); err != nil {
		return 0, err
	}
	return awaitEpoll(t, a, deadlineInMilliseconds(t, timeout))
}

func sysEpollPwait2(t *process.Thread, a *Args) (int, error) {
	deadline, err := fetchDeadline(t, a[3])
	if err == nil {
		err = t.WithSignalMask(a[4].Address(), a[5].Uint64())
	}
	if err != nil {
		return 0, err
	}
	return awaitEpoll(t, a, deadline)
}

func awaitEpoll(t *process.Thread, a *Args, deadline sched.Time) (int, error) {
	fd, array, limit := a[0], a[1].Address(), a[2].Int()
	if limit <= 0 {
		return 0, unix.EINVAL
	}
	f, epoll, err := fileOfKind[*events.Epoll](t, fd, unix.EINVAL)
	if err != nil {
		return 0, err
	}
	defer f.Hold().Release()
	next := array
	return epoll.Await(t, limit, deadline, func(event unix.EpollEvent) error {
		err := memory.Put(t.Memory, next, &event)
		next += events.EventSize
		return err
	})
}
