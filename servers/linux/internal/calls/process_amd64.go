package calls

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/process"
)

func init() {
	register(processSubject, []Call{
		{Number: unix.SYS_ARCH_PRCTL, Name: "arch_prctl", Args: "x p", Handler: sysArchPrctl, Limits: "Only the bases of FS and GS."},
	})
}

func sysClone(t *process.Thread, a *Args) (int, error) {
	return cloneArguments(t, a[0], a[1], a[2], a[3], a[4])
}

func sysArchPrctl(t *process.Thread, a *Args) (int, error) {
	const setGS, setFS, getFS, getGS = 0x1001, 0x1002, 0x1003, 0x1004 // ARCH_SET_GS and so on
	operation, base := a[0].Int(), a[1]
	r := t.Registers()
	switch operation {
	case getFS:
		return 0, store(t, base, r.TLS)
	case getGS:
		return 0, store(t, base, r.GSBase)
	case setFS:
		r.TLS = base.Address()
	case setGS:
		r.GSBase = base.Address()
	default:
		return 0, unix.EINVAL
	}
	if base.Address() >= abi.UserEnd {
		return 0, unix.EPERM
	}
	t.SetRegisters(&r)
	return 0, nil
}
