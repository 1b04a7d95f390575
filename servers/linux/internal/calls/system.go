package calls

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/sysinfo"
)

func init() { register("The system", systemCalls) }

var systemCalls = []Call{
	{Number: unix.SYS_UNAME, Name: "uname", Args: "p", Handler: sysUname},
	{Number: unix.SYS_SETHOSTNAME, Name: "sethostname", Args: "in n", Handler: setName(&sysinfo.HostName)},
	{Number: unix.SYS_SETDOMAINNAME, Name: "setdomainname", Args: "in n", Handler: setName(&sysinfo.DomainName)},
	{Number: unix.SYS_SYSINFO, Name: "sysinfo", Args: "p", Handler: sysSysinfo, Limits: "The load averages are zero."},
	{Number: unix.SYS_REBOOT, Name: "reboot", Args: "x x x p", Handler: refuseWith(unix.EPERM),
		Limits: "Always EPERM: a run ends with its first process."},
	{Number: unix.SYS_GETRANDOM, Name: "getrandom", Args: "p l x", Handler: sysGetrandom},
	{Number: unix.SYS_RSEQ, Name: "rseq", Args: "p n x x", Handler: refuseWith(unix.ENOSYS),
		Limits: "Always ENOSYS, and not reported: every glibc program tries it and does without."},
}

func sysUname(t *process.Thread, a *Args) (int, error) {
	buffer := a[0]
	var names unix.Utsname
	copy(names.Sysname[:], sysinfo.System)
	copy(names.Nodename[:], sysinfo.HostName)
	copy(names.Release[:], sysinfo.Release)
	copy(names.Version[:], sysinfo.Version)
	if copy(names.Machine[:], sysinfo.Architecture); t.Memory.Is32Bit() {
		names.Machine = [len(names.Machine)]byte{}
		copy(names.Machine[:], "arm"+memory.AArch32Platform)
	}
	copy(names.Domainname[:], sysinfo.DomainName)
	return 0, store(t, buffer, names)
}

func setName(name *string) Handler {
	return func(t *process.Thread, a *Args) (int, error) {
		switch {
		case !t.Identity.Can(unix.CAP_SYS_ADMIN):
			return 0, unix.EPERM
		case a[1].Uint32() > sysinfo.MaxName:
			return 0, unix.EINVAL
		}
		text := make([]byte, a[1].Uint32())
		err := t.Memory.Read(a[0].Address(), text)
		if err == nil {
			*name = string(text)
		}
		return 0, err
	}
}

func sysSysinfo(t *process.Thread, a *Args) (int, error) {
	buffer := a[0]
	usage := memory.Usage()
	bytes := func(pages int) uint64 { return uint64(pages) * abi.PageSize }
	return 0, store(t, buffer, unix.Sysinfo_t{
		Uptime:   int64((process.Monotonic.Now() + time.Second - 1) / time.Second),
		Totalram: bytes(usage.Total), Freeram: bytes(usage.Free), Sharedram: bytes(usage.Shared),
		Procs: uint16(process.TakeCensus().Threads), Unit: 1,
	})
}

func sysGetrandom(t *process.Thread, a *Args) (int, error) {
	const (
		either = unix.GRND_RANDOM | unix.GRND_INSECURE
		// The server does nothing else meanwhile, so a call may come back short.
		maxBytes = 32 << 20
	)
	buffer, length, flags := a[0].Address(), a[1].Uint64(), a[2].Uint32()
	if flags&^(either|unix.GRND_NONBLOCK) != 0 || flags&either == either {
		return 0, unix.EINVAL
	}
	return t.Memory.Access(buffer, int(min(length, maxBytes)), abi.Write, func(p []byte) (int, error) {
		sysinfo.FillRandom(p)
		return len(p), nil
	})
}
