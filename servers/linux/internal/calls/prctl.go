package calls

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/process"
)

func init() {
	register(processSubject, []Call{{
		Number: unix.SYS_PRCTL, Name: "prctl", Args: "n x x x x", Handler: sysPrctl,
		Limits: "The name, parent-death signal, subreaper, dumpable, no-new-privs, timer slack, the TID's address, and all that concerns capabilities. Others give EINVAL.",
	}})
}

// prctlRequest holds the arguments of prctl.
type prctlRequest struct {
	option        int
	value, detail Arg
	// reserved has the bits of the last two arguments, which many options want zero.
	reserved Arg
}

func sysPrctl(t *process.Thread, a *Args) (int, error) {
	r := prctlRequest{option: a[0].Int(), value: a[1], detail: a[2], reserved: a[3] | a[4]}
	p, value := t.Process, r.value
	switch r.option {
	case unix.PR_SET_NAME:
		return 0, setThreadName(t, value.Address())
	case unix.PR_GET_NAME:
		var name [process.MaxName + 1]byte
		copy(name[:], t.Name)
		return 0, store(t, value, name)
	case unix.PR_SET_PDEATHSIG:
		if value != 0 && (!asSignal(value).Valid() || value != Arg(asSignal(value))) {
			return 0, unix.EINVAL
		}
		t.ParentDeathSignal = asSignal(value)
	case unix.PR_GET_PDEATHSIG:
		return 0, store(t, value, t.ParentDeathSignal)
	case unix.PR_SET_CHILD_SUBREAPER:
		p.Subreaper = value != 0
	case unix.PR_GET_CHILD_SUBREAPER:
		return 0, store(t, value, int32(oneIf(p.Subreaper)))
	case unix.PR_SET_DUMPABLE:
		if value > 1 {
			return 0, unix.EINVAL
		}
		p.Dumpable = value == 1
	case unix.PR_GET_DUMPABLE:
		return oneIf(p.Dumpable), nil
	case unix.PR_SET_NO_NEW_PRIVS:
		if value != 1 || r.detail|r.reserved != 0 {
			return 0, unix.EINVAL
		}
		t.NoNewPrivileges = true
	case unix.PR_GET_NO_NEW_PRIVS:
		if value|r.detail|r.reserved != 0 {
			return 0, unix.EINVAL
		}
		return oneIf(t.NoNewPrivileges), nil
	case unix.PR_GET_TID_ADDRESS:
		return 0, store(t, value, t.ClearOnExit)
	case unix.PR_SET_TIMERSLACK:
		if t.TimerSlack = time.Duration(value); t.TimerSlack <= 0 {
			t.TimerSlack = t.DefaultTimerSlack
		}
	case unix.PR_GET_TIMERSLACK:
		return int(t.TimerSlack), nil
	default:
		return controlCapabilities(t, &r)
	}
	return 0, nil
}

// setThreadName takes a name that is cut short where it is too long.
func setThreadName(t *process.Thread, address abi.Address) error {
	name, err := t.Memory.ReadString(address, process.MaxName+1)
	if errors.Is(err, unix.ENAMETOOLONG) {
		head := make([]byte, process.MaxName)
		err = t.Memory.Read(address, head)
		name = string(head)
	}
	if err == nil {
		t.SetName(name)
	}
	return err
}
