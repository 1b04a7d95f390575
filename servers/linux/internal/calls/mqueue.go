package calls

import (
	"cmp"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/servers/linux/internal/mqueue"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

func init() { register(ipcSubject, queueCalls) }

var queueCalls = []Call{
	{Number: unix.SYS_MQ_OPEN, Name: "mq_open", Args: "s x o p", Handler: sysMqOpen, Limits: "There is no `/dev/mqueue`."},
	{Number: unix.SYS_MQ_UNLINK, Name: "mq_unlink", Args: "s", Handler: sysMqUnlink},
	{Number: unix.SYS_MQ_TIMEDSEND, Name: "mq_timedsend", Args: "fd in l n p", Handler: sysMqSend},
	{Number: unix.SYS_MQ_TIMEDRECEIVE, Name: "mq_timedreceive", Args: "fd out l p p", Handler: sysMqReceive},
	{Number: unix.SYS_MQ_NOTIFY, Name: "mq_notify", Args: "fd p", Handler: sysMqNotify, Limits: "No `SIGEV_THREAD`: ENOSYS."},
	{Number: unix.SYS_MQ_GETSETATTR, Name: "mq_getsetattr", Args: "fd p p", Handler: sysMqAttributes},
}

func sysMqOpen(t *process.Thread, a *Args) (int, error) {
	nameAt, flags, mode, attributes := a[0].Address(), a[1].Int(), a[2].Uint32(), a[3]
	how := vfs.How{Flags: flags, Mode: mode}
	wanted, err := fetchOptional[mqueue.Attributes](t, attributes)
	if err != nil {
		return 0, err
	}
	name, err := t.Memory.ReadString(nameAt, vfs.MaxPath)
	if err == nil {
		_, err = t.Files.Free(t, 0) // Find out before anything is created.
	}
	if err != nil {
		return 0, err
	}
	f, err := mqueue.Open(t, t.Identity.User.Real, name, how, wanted)
	if err != nil {
		return 0, err
	}
	return t.Files.Add(t, f, true)
}

func sysMqUnlink(t *process.Thread, a *Args) (int, error) {
	name, err := t.Memory.ReadString(a[0].Address(), vfs.MaxPath)
	if err != nil {
		return 0, err
	}
	return 0, mqueue.Unlink(t, name)
}

// findQueue returns the queue of a descriptor, and the deadline that a time of day stands for.
func findQueue(t *process.Thread, fd, timeout Arg) (f *vfs.File, q *mqueue.Queue, deadline sched.Time, err error) {
	deadline = sched.Never
	if timeout.Address() != null {
		at, err := fetchDuration(t, timeout)
		if err != nil {
			return nil, nil, 0, err
		}
		deadline = sched.AtWall(at)
	}
	f, q, err = fileOfKind[*mqueue.Queue](t, fd, unix.EBADF)
	return f, q, deadline, err
}

func sysMqSend(t *process.Thread, a *Args) (int, error) {
	fd, buffer, length, timeout := a[0], a[1].Address(), a[2].Uint64(), a[4]
	text, priority := vfs.Span{Address: buffer, Length: length}, a[3].Uint32()
	if priority >= mqueue.Priorities {
		return 0, unix.EINVAL
	}
	f, q, deadline, err := findQueue(t, fd, timeout)
	if err != nil {
		return 0, err
	}
	defer f.Hold().Release()
	return 0, q.Send(t, f, text, priority, deadline)
}

func sysMqReceive(t *process.Thread, a *Args) (int, error) {
	fd, buffer, room, priorityAt, timeout := a[0], a[1].Address(), a[2].Uint64(), a[3], a[4]
	f, q, deadline, err := findQueue(t, fd, timeout)
	if err != nil {
		return 0, err
	}
	defer f.Hold().Release()
	text, priority, err := q.Receive(f, room, deadline)
	if err != nil {
		return 0, err
	}
	return len(text), cmp.Or(storeOptional(t, priorityAt, priority), t.Memory.Write(buffer, text))
}

func sysMqNotify(t *process.Thread, a *Args) (int, error) {
	fd, eventAt := a[0], a[1]
	event, err := fetchOptional[sigevent](t, eventAt)
	switch {
	case err != nil:
		return 0, err
	case event == nil || event.Notify == notifyNone:
	case event.Notify == notifyThread:
		return 0, unix.ENOSYS
	case event.Notify != notifySignal || event.Signal != 0 && !event.Signal.Valid():
		return 0, unix.EINVAL
	}
	f, q, err := fileOfKind[*mqueue.Queue](t, fd, unix.EBADF)
	switch {
	case err != nil:
		return 0, err
	case event == nil:
		q.Cancel(t.PID())
		return 0, nil
	}
	p := t.Process
	return 0, q.Notify(&mqueue.Notification{
		PID: t.PID(), Through: f, Kind: int(event.Notify), Signal: int(event.Signal),
		Send: func(sender vfs.Caller) {
			if event.Notify == notifySignal && event.Signal != 0 {
				info := signals.SentInfo(event.Signal, sigframe.FromMessageQueue, sender.(*process.Thread).AsSender(), event.Value)
				p.Signal(&info)
			}
		},
	})
}

func sysMqAttributes(t *process.Thread, a *Args) (int, error) {
	fd, setting, previous := a[0], a[1], a[2]
	wanted, err := fetchOptional[mqueue.Attributes](t, setting)
	switch {
	case err != nil:
		return 0, err
	case wanted != nil && wanted.Flags&^unix.O_NONBLOCK != 0:
		return 0, unix.EINVAL
	}
	f, q, err := fileOfKind[*mqueue.Queue](t, fd, unix.EBADF)
	if err != nil {
		return 0, err
	}
	old := q.Attributes(f)
	if wanted != nil {
		f.SetStatus(f.Flags&^unix.O_NONBLOCK | int(wanted.Flags))
	}
	return 0, storeOptional(t, previous, old)
}
