package calls

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

func init() { register(memorySubject, processMemoryCalls) }

var processMemoryCalls = []Call{
	{
		Number: unix.SYS_PERSONALITY, Name: "personality", Args: "x", Handler: sysPersonality,
		Limits: "`READ_IMPLIES_EXEC` needs `wx`, and `ADDR_NO_RANDOMIZE` needs `--aslr=off`. Other flags have no effect.",
	},
	{
		Number: unix.SYS_MEMBARRIER, Name: "membarrier", Args: "x x n", Handler: sysMembarrier,
		Limits: "Not the commands for restartable sequences.",
	},
	{Number: unix.SYS_PROCESS_VM_READV, Name: "process_vm_readv", Args: "n p l p l x", Handler: sysProcessVMReadv},
	{
		Number: unix.SYS_PROCESS_VM_WRITEV, Name: "process_vm_writev", Args: "n p l p l x", Handler: sysProcessVMWritev,
	},
}

func sysPersonality(t *process.Thread, a *Args) (int, error) {
	const query = 0xffff_ffff
	old, wanted := t.Personality, a[0].Uint32()
	if wanted != query {
		if err := t.Memory.Personality(t, wanted); err != nil {
			return 0, err
		}
		t.Personality = wanted
	}
	return int(old), nil
}

// The commands of membarrier. Each expedited one has its registration in the next bit.
const (
	barrierQuery           = 0
	barrierPrivate         = 1 << 3 // MEMBARRIER_CMD_PRIVATE_EXPEDITED
	barrierPrivateSyncCore = 1 << 5
	barrierRegistrations   = 1<<2 | barrierPrivate<<1 | barrierPrivateSyncCore<<1
	barrierCommands        = 1<<7 - 1
)

func sysMembarrier(t *process.Thread, a *Args) (int, error) {
	switch command, flags := a[0].Int(), a[1].Int(); {
	case flags != 0, command&^barrierCommands != 0, command&(command-1) != 0:
		return 0, unix.EINVAL
	case command == barrierQuery:
		return barrierCommands, nil
	case command&barrierRegistrations != 0:
		t.Memory.Barriers |= command
	case command&(barrierPrivate|barrierPrivateSyncCore) == 0:
		for _, p := range process.All() {
			p.Barrier()
		}
	case t.Memory.Barriers&(command<<1) == 0:
		return 0, unix.EPERM
	default:
		t.Process.Barrier()
	}
	return 0, nil
}

func sysProcessVMReadv(t *process.Thread, a *Args) (int, error) {
	return betweenProcesses(t, a, func(local, remote *vfs.Buffer) (int, error) { return local.Fill(local.Len(), remote.Get) })
}

func sysProcessVMWritev(t *process.Thread, a *Args) (int, error) {
	return betweenProcesses(t, a, func(local, remote *vfs.Buffer) (int, error) { return remote.Fill(remote.Len(), local.Get) })
}

// betweenProcesses decodes the arguments that the two calls share, and has move
// do the copying.
func betweenProcesses(t *process.Thread, a *Args, move func(local, remote *vfs.Buffer) (int, error)) (int, error) {
	id, localSpans, localCount := a[0].Int(), a[1].Address(), a[2].Uint64()
	remoteSpans, remoteCount, flags := a[3].Address(), a[4].Uint64(), a[5].Uint64()
	if flags != 0 {
		return 0, unix.EINVAL
	}
	other := process.FindThread(process.ID(id))
	switch {
	case other == nil || other.Memory == nil:
		return 0, unix.ESRCH
	case !t.MayInspect(other):
		return 0, unix.EPERM
	}
	local, err := fetchSpans(t, localSpans, localCount)
	if err != nil {
		return 0, err
	}
	defer local.Release()
	remote, err := fetchSpans(t, remoteSpans, remoteCount)
	if err != nil {
		return 0, err
	}
	defer remote.Release()
	return move(local, remote.In(other.Memory))
}
