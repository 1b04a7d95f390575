package calls

import (
	"encoding/binary"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// signalFile is a signalfd: it hands over the pending signals of whoever reads it.
type signalFile struct {
	vfs.Inert
	wanted signals.Set
}

// signalRecordSize is the size of struct signalfd_siginfo.
const signalRecordSize = 128

func sysSignalfd4(t *process.Thread, a *Args) (int, error) {
	descriptor, mask, maskSize, flags := a[0], a[1].Address(), a[2].Uint64(), a[3].Int()
	fd := descriptor.Int()
	wanted, err := t.ReadSignalSet(mask, maskSize)
	if err != nil {
		return 0, err
	}
	if flags&^(unix.SFD_CLOEXEC|unix.SFD_NONBLOCK) != 0 {
		return 0, unix.EINVAL
	}
	wanted &^= signals.Unblockable
	if fd == -1 {
		return addAnonymous(t, "[signalfd]", flags, &signalFile{wanted: wanted})
	}
	_, existing, err := fileOfKind[*signalFile](t, descriptor, unix.EINVAL)
	if err != nil {
		return 0, err
	}
	existing.wanted = wanted
	process.SignalArrived.WakeAll()
	return fd, nil
}

func (f *signalFile) Queues() (in, out *sched.Queue) {
	return &process.SignalArrived, &process.SignalArrived
}

func (f *signalFile) Poll(c vfs.Caller) vfs.Events {
	if t, ok := c.(*process.Thread); ok && (t.Pending()|t.Process.Pending())&f.wanted != 0 {
		return vfs.Readable
	}
	return 0
}

func (f *signalFile) Read(io *vfs.IO) (int, error) {
	t, ok := io.Caller.(*process.Thread)
	if !ok || io.Len() < signalRecordSize {
		return 0, unix.EINVAL
	}
	var records []byte
	var info signals.Info
	for len(records)+signalRecordSize <= io.Len() && t.TakeSignal(f.wanted, &info) {
		records, _ = binary.Append(records, binary.NativeEndian, signals.Record(&info)) // Its size is fixed.
	}
	if records == nil {
		return 0, unix.EAGAIN
	}
	return io.Put(records)
}
