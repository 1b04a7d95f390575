package process

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/coredump"
	"github.com/manx-os/manx/servers/linux/internal/regset"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// CoreName is what a core dump is called, in the folder that its process was in.
const CoreName = "core"

// wouldDump reports whether a signal that ends p would leave a core dump.
func (p *Process) wouldDump(signal signals.Signal) bool {
	return signals.Dumping.Has(signal) && p.Dumpable && p.limits[unix.RLIMIT_CORE].Cur >= abi.PageSize
}

// dieOf ends the process of the running thread t by the default action of a signal.
func (t *Thread) dieOf(info *signals.Info) {
	p := t.Process
	if !p.wouldDump(info.Signal) || t.Memory.Is32Bit() { // Dumps are laid out for 64-bit programs.
		p.Terminate(KilledBy(info.Signal))
		return
	}
	// The registers of the others go with them, and their memory must hold still.
	core := t.describeForDump(info)
	p.Terminate(KilledBy(info.Signal))
	t.fiber.SetInterrupted(false) // Writing may have to wait for the host.
	if err := t.writeCore(core); err != nil {
		config.Notice(fmt.Sprintf("process %d (%s) left no core dump in %s: %v", p.ID, t.Name, t.FS.Cwd.Path(), err))
	} else {
		p.status |= dumpedCore
	}
}

func (t *Thread) describeForDump(info *signals.Info) *coredump.Core {
	p := t.Process
	core := &coredump.Core{
		Signal: *info, Space: t.Memory, Name: p.Leader.Name, UID: t.Identity.User.Real, GID: t.Identity.Group.Real,
		Relatives: coredump.Relatives{Parent: int32(p.ParentID()), Group: int32(p.group.ID), Session: int32(p.group.Session.ID)},
		PID:       int32(p.ID),
	}
	add := func(t *Thread) {
		core.Threads = append(core.Threads, coredump.Thread{
			ID: int32(t.ID), Pending: t.Pending(), Blocked: t.mask,
			Registers: regset.State{General: t.Registers(), Call: regset.NoCall, Vector: *t.readVector()},
		})
	}
	t.storeResult()
	add(t)
	for _, other := range p.Threads() {
		if other != t && !other.killed {
			add(other)
		}
	}
	return core
}

func (t *Thread) writeCore(core *coredump.Core) error {
	// A new file, so that the dump cannot go through a link that somebody has left there.
	_ = vfs.Unlink(t, t.FS.Cwd, CoreName) // If that matters, the open fails.
	f, err := vfs.Open(t, t.FS.Cwd, CoreName, vfs.How{Flags: unix.O_WRONLY | unix.O_CREAT | unix.O_EXCL, Mode: 0o600})
	if err != nil {
		return err
	}
	defer f.Release()
	room := t.Limit(unix.RLIMIT_CORE)
	return core.Write(func(p []byte, offset int64) error {
		if uint64(len(p)) > room {
			return errors.New("it was cut short by the limit of `ulimit -c`")
		}
		room -= uint64(len(p))
		b := vfs.BytesBuffer(p)
		defer b.Release()
		n, err := f.Write(t, b, offset, 0)
		if err == nil && n < len(p) {
			return unix.ENOSPC
		}
		return err
	})
}
