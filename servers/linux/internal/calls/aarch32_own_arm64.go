package calls

import (
	"math"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/compat"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/socket"
)

// The calls here are 32-bit ARM's own, or need more than their registers rearranged.

func sysLseek32(t *process.Thread, a *Args) (int, error) {
	offset, err := sysLseek(t, &Args{a[0], signed(a[1]), a[2]})
	if err == nil && offset > math.MaxInt32 {
		return 0, unix.EOVERFLOW
	}
	return offset, err
}

func sysLlseek(t *process.Thread, a *Args) (int, error) {
	fd, high, low, result, whence := a[0], a[1], a[2], a[3], a[4]
	offset, err := sysLseek(t, &Args{fd, pair(low, high), whence})
	if err != nil {
		return 0, err
	}
	return 0, store(t, result, int64(offset))
}

// sysGetdents32 lets getdents64 fill the buffer, and then rewrites that.
func sysGetdents32(t *process.Thread, a *Args) (int, error) {
	size, err := sysGetdents64(t, a)
	if err != nil {
		return 0, err
	}
	entries := make([]byte, size)
	if err := t.Memory.Read(a[1].Address(), entries); err != nil {
		return 0, err
	}
	if entries, err = compat.NarrowEntries(entries); err != nil {
		return 0, err
	}
	return len(entries), t.Memory.Write(a[1].Address(), entries)
}

// timeoutOption returns the 64-bit name of the socket option that a names, and the
// form of its value, if it is one of the time-outs. Each has two names on ARM.
func timeoutOption(a *Args) (socket.Option, compat.Members) {
	option := socket.Option{Level: a[1].Int(), Name: a[2].Int()}
	switch {
	case option.Level != unix.SOL_SOCKET:
	case option.Name == unix.SO_RCVTIMEO_OLD || option.Name == unix.SO_SNDTIMEO_OLD:
		return option, compat.Timeval
	case option.Name == unix.SO_RCVTIMEO_NEW || option.Name == unix.SO_SNDTIMEO_NEW:
		option.Name += unix.SO_RCVTIMEO_OLD - unix.SO_RCVTIMEO_NEW
		return option, compat.Timeval64
	}
	return option, ""
}

const timevalSize = 16

func sysSetsockopt32(t *process.Thread, a *Args) (int, error) {
	option, form := timeoutOption(a)
	return withSocket(func(t *process.Thread, s socket.Socket, a *Args) (int, error) {
		switch {
		case form == "":
			return setSocketOption(t, s, a)
		case a[4].Int() < form.Size():
			return 0, unix.EINVAL
		}
		narrow, wide := make([]byte, form.Size()), make([]byte, timevalSize)
		if err := t.Memory.Read(a[3].Address(), narrow); err != nil {
			return 0, err
		}
		form.Widen(wide, narrow)
		return 0, s.SetOption(t, option, wide)
	})(t, a)
}

func sysGetsockopt32(t *process.Thread, a *Args) (int, error) {
	option, form := timeoutOption(a)
	return withSocket(func(t *process.Thread, s socket.Socket, a *Args) (int, error) {
		if form == "" {
			return getSocketOption(t, s, a)
		}
		wide, err := s.Option(option)
		narrow := make([]byte, form.Size())
		if err == nil {
			err = form.Narrow(narrow, wide)
		}
		if err != nil {
			return 0, err
		}
		return 0, storeSized(t, a[3], a[4], narrow, false)
	})(t, a)
}

func sysNice(t *process.Thread, a *Args) (int, error) {
	const wholeRange = 40
	wanted := t.Nice + min(max(a[0].Int(), -wholeRange), wholeRange)
	if _, err := sysSetpriority(t, &Args{unix.PRIO_PROCESS, 0, Arg(wanted)}); err != nil {
		return 0, unix.EPERM
	}
	return 0, nil
}

func sysOldSigreturn(t *process.Thread, _ *Args) (int, error) { return t.ReturnFromHandler(false), nil }

func sysCacheflush(t *process.Thread, a *Args) (int, error) {
	start, end, flags := a[0].Address(), a[1].Address(), a[2].Int()
	if flags != 0 {
		return 0, unix.EINVAL
	}
	return 0, t.Memory.SyncCode(start, end)
}

func sysSetTLS(t *process.Thread, a *Args) (int, error) {
	r := t.Registers()
	r.TLS = a[0].Address()
	t.SetRegisters(&r)
	return 0, nil
}

func sysGetTLS(t *process.Thread, _ *Args) (int, error) { return int(t.Registers().TLS), nil }
