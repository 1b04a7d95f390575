package calls

import (
	"cmp"
	"errors"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/aio"
	"github.com/manx-os/manx/servers/linux/internal/events"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

func init() { register(transferSubject, asyncCalls) }

const doneAtOnce = "A request is carried out as it is submitted, so none can be cancelled. No `IOCB_CMD_POLL`: EINVAL."

var asyncCalls = []Call{
	{Number: unix.SYS_IO_SETUP, Name: "io_setup", Args: "n p", Handler: sysIoSetup},
	{Number: unix.SYS_IO_DESTROY, Name: "io_destroy", Args: "p", Handler: sysIoDestroy},
	{Number: unix.SYS_IO_SUBMIT, Name: "io_submit", Args: "p l p", Handler: sysIoSubmit, Limits: doneAtOnce},
	{Number: unix.SYS_IO_CANCEL, Name: "io_cancel", Args: "p p p", Handler: sysIoCancel, Limits: doneAtOnce},
	{Number: unix.SYS_IO_GETEVENTS, Name: "io_getevents", Args: "p l l p p", Handler: sysIoGetevents, Restart: RestartUnlessHandled},
	{Number: unix.SYS_IO_PGETEVENTS, Name: "io_pgetevents", Args: "p l l p p p", Handler: sysIoPgetevents, Restart: RestartUnlessHandled},
}

// asyncRequest is struct iocb.
type asyncRequest struct {
	Data                    uint64
	Key, TransferFlags      uint32
	Command, Priority       uint16
	Descriptor              uint32
	Buffer, Length, Offset  Arg
	Reserved                uint64
	Flags, ResultDescriptor uint32
}

// The IOCB_CMD_ commands, and IOCB_FLAG_RESFD.
const (
	asyncRead      = 0
	asyncWrite     = 1
	asyncSync      = 2
	asyncDataSync  = 3
	asyncReadMany  = 7
	asyncWriteMany = 8

	asyncCounts = 1
)

func sysIoSetup(t *process.Thread, a *Args) (int, error) {
	events, pointer := a[0].Uint32(), a[1]
	switch old, err := fetch[abi.Address](t, pointer); {
	case err != nil:
		return 0, err
	case old != null:
		return 0, unix.EINVAL
	}
	ring, err := aio.New(t, t.Memory, events)
	if err != nil {
		return 0, err
	}
	return 0, store(t, pointer, ring)
}

func sysIoDestroy(t *process.Thread, a *Args) (int, error) {
	c, err := aio.Find(t.Memory, a[0].Address())
	if err != nil {
		return 0, err
	}
	return 0, c.Destroy()
}

func sysIoCancel(t *process.Thread, a *Args) (int, error) {
	_, err := fetch[asyncRequest](t, a[1])
	return 0, cmp.Or(err, error(unix.EINVAL))
}

func sysIoSubmit(t *process.Thread, a *Args) (done int, err error) {
	ring, count, list := a[0].Address(), a[1].Int64(), a[2]
	if _, err = aio.Find(t.Memory, ring); err != nil || count < 0 {
		return 0, unix.EINVAL
	}
	for ; done < int(min(count, aio.MaxEvents)); done++ {
		var request abi.Address
		if request, err = fetch[abi.Address](t, list+words(t, done)); err == nil {
			err = submit(t, ring, Arg(request))
		}
		if err != nil {
			break
		}
	}
	if done > 0 {
		return done, nil
	}
	return 0, err
}

func submit(t *process.Thread, ring abi.Address, pointer Arg) error {
	r, err := fetch[asyncRequest](t, pointer)
	if err != nil {
		return err
	}
	var counter *events.Counter
	if r.Flags&asyncCounts != 0 {
		if _, counter, err = fileOfKind[*events.Counter](t, Arg(r.ResultDescriptor), unix.EINVAL); err != nil {
			return err
		}
	}
	if c, err := aio.Find(t.Memory, ring); err != nil || c.Full() {
		return cmp.Or(err, error(unix.EAGAIN))
	}
	result, err := r.perform(t)
	switch errno := errnoOf(err, unix.EIO); {
	case errno == unix.EBADF || errno == unix.EINVAL: // It was never under way.
		return err
	case err != nil:
		result = -int(errno)
	}
	c, err := aio.Find(t.Memory, ring) // The transfer may have waited.
	if err == nil {
		err = c.Add(&aio.Event{Data: r.Data, Request: pointer.Uint64(), Result: int64(result)})
	}
	if err == nil && counter != nil {
		counter.Increment()
	}
	return err
}

// perform makes the ordinary call that r stands for.
func (r *asyncRequest) perform(t *process.Thread) (int, error) {
	handler := map[uint16]Handler{
		asyncRead: sysPread, asyncWrite: sysPwrite, asyncSync: sysFsync, asyncDataSync: sysFsync,
		asyncReadMany: sysPreadv2, asyncWriteMany: sysPwritev2,
	}[r.Command]
	switch {
	case handler == nil || r.Reserved != 0 || r.Offset.Int64() < 0:
		return 0, unix.EINVAL
	case r.TransferFlags != 0 && r.Command != asyncReadMany && r.Command != asyncWriteMany:
		return 0, unix.EOPNOTSUPP
	}
	return handler(t, &Args{Arg(r.Descriptor), r.Buffer, r.Length, r.Offset, 0, Arg(r.TransferFlags)})
}

func sysIoGetevents(t *process.Thread, a *Args) (done int, err error) {
	const eventSize = 32
	ring, array, timeout := a[0].Address(), a[3].Address(), a[4]
	least, most := int(a[1].Int64()), int(a[2].Int64())
	deadline, err := fetchDeadline(t, timeout)
	if err == nil && (least < 0 || least > most) {
		return 0, unix.EINVAL
	}
	for err == nil {
		var c *aio.Context
		if c, err = aio.Find(t.Memory, ring); err != nil {
			break
		}
		var n int
		n, err = c.Take(array+abi.Address(done*eventSize), most-done)
		if done += n; done >= least {
			break
		}
		if err == nil {
			err = aio.Finished.Wait(deadline)
		}
	}
	if done > 0 || errors.Is(err, sched.ErrTimedOut) {
		return done, nil
	}
	return 0, err
}

func sysIoPgetevents(t *process.Thread, a *Args) (int, error) {
	mask, err := fetchOptional[vfs.Span](t, a[5])
	if err == nil && mask != nil {
		err = t.WithSignalMask(mask.Address, mask.Length)
	}
	if err != nil {
		return 0, err
	}
	return sysIoGetevents(t, a)
}
