package calls

import (
	"cmp"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/sysv"
)

const ipcSubject = "System V objects and POSIX queues"

func init() { register(ipcSubject, systemVCalls) }

const undoIsPerProcess = "`SEM_UNDO` belongs to a process: `CLONE_SYSVSEM` shares it with no other."

var systemVCalls = []Call{
	{Number: unix.SYS_SHMGET, Name: "shmget", Args: "x l o", Handler: sysShmget, Limits: "Segments share the limit of `/tmp`. No huge pages."},
	{Number: unix.SYS_SHMAT, Name: "shmat", Args: "n p o", ReturnsAddress: true, Handler: sysShmat, Limits: refusesCode},
	{Number: unix.SYS_SHMDT, Name: "shmdt", Args: "p", Handler: sysShmdt},
	{Number: unix.SYS_SHMCTL, Name: "shmctl", Args: "n n p", Handler: sysShmctl},
	{Number: unix.SYS_SEMGET, Name: "semget", Args: "x n o", Handler: sysSemget},
	{Number: unix.SYS_SEMOP, Name: "semop", Args: "n p n", Handler: sysSemop, Restart: RestartUnlessHandled, Limits: undoIsPerProcess},
	{Number: unix.SYS_SEMTIMEDOP, Name: "semtimedop", Args: "n p n p", Handler: sysSemtimedop, Restart: RestartUnlessHandled, Limits: undoIsPerProcess},
	{Number: unix.SYS_SEMCTL, Name: "semctl", Args: "n n n x", Handler: sysSemctl},
	{Number: unix.SYS_MSGGET, Name: "msgget", Args: "x o", Handler: sysMsgget},
	{Number: unix.SYS_MSGSND, Name: "msgsnd", Args: "n p l o", Handler: sysMsgsnd, Restart: RestartUnlessHandled},
	{Number: unix.SYS_MSGRCV, Name: "msgrcv", Args: "n p l l o", Handler: sysMsgrcv, Restart: RestartUnlessHandled},
	{Number: unix.SYS_MSGCTL, Name: "msgctl", Args: "n n p", Handler: sysMsgctl},
}

// The commands of the three control calls, beside IPC_RMID, IPC_SET and IPC_STAT.
const (
	ipcInfo = 3

	shmLock    = 11
	shmUnlock  = 12
	shmStat    = 13
	shmInfo    = 14
	shmStatAny = 15

	semGetPID       = 11
	semGetValue     = 12
	semGetAll       = 13
	semGetRiseCount = 14 // GETNCNT
	semGetZeroCount = 15 // GETZCNT
	semSetValue     = 16
	semSetAll       = 17
	semStat         = 18
	semInfo         = 19
	semStatAny      = 20

	msgStat    = 11
	msgInfo    = 12
	msgStatAny = 13
)

func ipcCaller(t *process.Thread) *sysv.Caller {
	c := &sysv.Caller{PID: t.PID(), Credentials: t.Identity.Files}
	c.UID, c.GID = t.Identity.User.Effective, t.Identity.Group.Effective
	return c
}

// ipcControl holds the arguments of shmctl, semctl or msgctl.
type ipcControl struct {
	t        *process.Thread
	caller   *sysv.Caller
	id       sysv.ID
	command  int
	argument Arg
}

func newIPCControl(t *process.Thread, id, command, argument Arg) (ipcControl, error) {
	c := ipcControl{t, ipcCaller(t), sysv.ID(id.Int()), command.Int(), argument}
	if c.id < 0 {
		return c, unix.EINVAL
	}
	return c, nil
}

// storeIPCStatus serves IPC_STAT, and the two commands that take an index instead.
func storeIPCStatus[T any](c ipcControl, byIndex int, status func(*sysv.Caller, sysv.ID, sysv.Lookup) (T, int, error)) (int, error) {
	how := sysv.AnyByIndex
	switch c.command {
	case unix.IPC_STAT:
		how = sysv.ByID
	case byIndex:
		how = sysv.ByIndex
	}
	description, result, err := status(c.caller, c.id, how)
	if err != nil {
		return 0, err
	}
	return result, store(c.t, c.argument, description)
}

// changeIPC serves IPC_SET.
func changeIPC[T any](c ipcControl, set func(*sysv.Caller, sysv.ID, *T) error) (int, error) {
	wanted, err := fetch[T](c.t, c.argument)
	if err != nil {
		return 0, err
	}
	return 0, set(c.caller, c.id, &wanted)
}

func sysShmget(t *process.Thread, a *Args) (int, error) {
	id, err := sysv.GetSegment(ipcCaller(t), sysv.Key(a[0].Int()), a[1].Uint64(), a[2].Int())
	return int(id), err
}

func sysShmat(t *process.Thread, a *Args) (int, error) {
	start, err := sysv.Attach(ipcCaller(t), t, t.Memory, sysv.ID(a[0].Int()), a[1].Address(), a[2].Int())
	return int(start), err
}

func sysShmdt(t *process.Thread, a *Args) (int, error) {
	return 0, sysv.Detach(ipcCaller(t), t.Memory, a[0].Address())
}

func sysShmctl(t *process.Thread, a *Args) (int, error) {
	c, err := newIPCControl(t, a[0], a[1], a[2])
	if err != nil {
		return 0, err
	}
	switch c.command {
	case unix.IPC_STAT, shmStat, shmStatAny:
		return storeIPCStatus(c, shmStat, sysv.SegmentStatus)
	case unix.IPC_SET:
		return changeIPC(c, sysv.SetSegment)
	case unix.IPC_RMID:
		return 0, sysv.RemoveSegment(c.caller, c.id)
	case ipcInfo:
		limits, highest := sysv.LimitsOfSegments()
		return highest, store(t, c.argument, limits)
	case shmInfo:
		usage, highest := sysv.UsageOfSegments()
		return highest, store(t, c.argument, usage)
	case shmLock, shmUnlock:
		return 0, sysv.LockSegment(c.caller, c.id, c.command == shmLock, t.Limit(unix.RLIMIT_MEMLOCK))
	}
	return 0, unix.EINVAL
}

func sysSemget(t *process.Thread, a *Args) (int, error) {
	id, err := sysv.GetSemaphores(ipcCaller(t), sysv.Key(a[0].Int()), a[1].Int(), a[2].Int())
	return int(id), err
}

func sysSemop(t *process.Thread, a *Args) (int, error) {
	return sysSemtimedop(t, &Args{a[0], a[1], a[2]})
}

func sysSemtimedop(t *process.Thread, a *Args) (int, error) {
	id, list, count, timeout := sysv.ID(a[0].Int()), a[1].Address(), a[2].Uint32(), a[3]
	deadline, err := fetchDeadline(t, timeout)
	switch {
	case err != nil:
		return 0, err
	case count > sysv.MaxOperations:
		return 0, unix.E2BIG
	case count == 0:
		return 0, unix.EINVAL
	}
	operations := make([]sysv.Operation, count)
	if err := memory.GetSlice(t.Memory, list, operations); err != nil {
		return 0, err
	}
	return 0, sysv.Operate(ipcCaller(t), id, operations, deadline)
}

func sysSemctl(t *process.Thread, a *Args) (int, error) {
	id, index, command, argument := a[0], a[1].Int(), a[2], a[3]
	c, err := newIPCControl(t, id, command, argument)
	if err != nil {
		return 0, err
	}
	switch c.command {
	case unix.IPC_STAT, semStat, semStatAny:
		return storeIPCStatus(c, semStat, sysv.SetStatus)
	case unix.IPC_SET:
		return changeIPC(c, sysv.SetSemaphores)
	case unix.IPC_RMID:
		return 0, sysv.RemoveSemaphores(c.caller, c.id)
	case ipcInfo, semInfo:
		info, highest := sysv.DescribeSemaphores(c.command == semInfo)
		return highest, store(t, c.argument, info)
	case semSetValue:
		return 0, sysv.SetValue(c.caller, c.id, index, c.argument.Int())
	case semSetAll:
		return 0, sysv.SetValues(c.caller, c.id, func(values []uint16) error {
			return memory.GetSlice(t.Memory, c.argument.Address(), values)
		})
	case semGetAll:
		values, err := sysv.Values(c.caller, c.id)
		return 0, cmp.Or(err, memory.PutSlice(t.Memory, c.argument.Address(), values))
	}
	switch state, err := sysv.StateOf(c.caller, c.id, index); c.command {
	case semGetValue:
		return state.Value, err
	case semGetPID:
		return state.LastUser, err
	case semGetRiseCount:
		return state.AwaitingRise, err
	case semGetZeroCount:
		return state.AwaitingZero, err
	}
	return 0, unix.EINVAL
}

func sysMsgget(t *process.Thread, a *Args) (int, error) {
	id, err := sysv.GetQueue(ipcCaller(t), sysv.Key(a[0].Int()), a[1].Int())
	return int(id), err
}

func sysMsgsnd(t *process.Thread, a *Args) (int, error) {
	id, buffer, size, flags := sysv.ID(a[0].Int()), a[1], a[2].Uint64(), a[3].Int()
	kind, err := fetch[messageType](t, buffer)
	switch {
	case err != nil:
		return 0, err
	case size > sysv.MaxMessageSize || kind < 1:
		return 0, unix.EINVAL
	}
	m := sysv.Message{Type: int64(kind), Text: make([]byte, size)}
	if err := t.Memory.Read((buffer + words(t, 1)).Address(), m.Text); err != nil {
		return 0, err
	}
	return 0, sysv.Send(ipcCaller(t), id, m, flags)
}

func sysMsgrcv(t *process.Thread, a *Args) (int, error) {
	id, buffer, room, wanted, flags := sysv.ID(a[0].Int()), a[1], a[2].Int64(), a[3].Int64(), a[4].Int()
	if room < 0 {
		return 0, unix.EINVAL
	}
	m, err := sysv.Receive(ipcCaller(t), id, wanted, int(room), flags)
	if err != nil {
		return 0, err
	}
	return len(m.Text), cmp.Or(store(t, buffer, messageType(m.Type)), t.Memory.Write((buffer+words(t, 1)).Address(), m.Text))
}

func sysMsgctl(t *process.Thread, a *Args) (int, error) {
	c, err := newIPCControl(t, a[0], a[1], a[2])
	if err != nil {
		return 0, err
	}
	switch c.command {
	case unix.IPC_STAT, msgStat, msgStatAny:
		return storeIPCStatus(c, msgStat, sysv.QueueStatus)
	case unix.IPC_SET:
		return changeIPC(c, sysv.SetQueue)
	case unix.IPC_RMID:
		return 0, sysv.RemoveQueue(c.caller, c.id)
	case ipcInfo, msgInfo:
		info, highest := sysv.DescribeQueues(c.command == msgInfo)
		return highest, store(t, c.argument, info)
	}
	return 0, unix.EINVAL
}
