package calls

import (
	"cmp"
	"encoding/binary"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/cstruct"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/sysinfo"
)

func init() { register(resourceSubject, affinityCalls) }

var affinityCalls = []Call{
	{Number: unix.SYS_SCHED_GETAFFINITY, Name: "sched_getaffinity", Args: "n n p", Handler: sysGetaffinity},
	{Number: unix.SYS_SCHED_SETAFFINITY, Name: "sched_setaffinity", Args: "n n p", Handler: sysSetaffinity},
	{Number: unix.SYS_GETCPU, Name: "getcpu", Args: "p p", Handler: sysGetcpu},
}

// processorMaskSize is the size of a set of processors, of which there are 64 at most.
const processorMaskSize = 8

func sysGetaffinity(t *process.Thread, a *Args) (int, error) {
	id, size, mask := a[0].ID(), a[1].Uint32(), a[2]
	if size == 0 || size%uint32(words(t, 1)) != 0 {
		return 0, unix.EINVAL
	}
	other, err := threadOrSelf(t, id)
	if err != nil {
		return 0, err
	}
	set := cstruct.Of(&other.Affinity)[:min(size, processorMaskSize)]
	return len(set), t.Memory.Write(mask.Address(), set)
}

func sysSetaffinity(t *process.Thread, a *Args) (int, error) {
	id, size, pointer := a[0].ID(), a[1].Uint32(), a[2].Address()
	var mask [processorMaskSize]byte
	if err := t.Memory.Read(pointer, mask[:min(size, processorMaskSize)]); err != nil {
		return 0, err
	}
	wanted := binary.NativeEndian.Uint64(mask[:]) & sysinfo.AllProcessors()
	other, err := threadOrSelf(t, id)
	switch {
	case err != nil:
		return 0, err
	case !t.Identity.Controls(other.Identity):
		return 0, unix.EPERM
	case wanted == 0:
		return 0, unix.EINVAL
	}
	other.SetAffinity(wanted)
	return 0, nil
}

func sysGetcpu(t *process.Thread, a *Args) (int, error) {
	processor, node := a[0], a[1]
	return 0, cmp.Or(storeOptional(t, processor, uint32(t.Processor())), storeOptional(t, node, uint32(0)))
}
