package hostfs

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// smallFile is the size up to which a file arrives whole at its first read.
const smallFile = 64 << 10

// regular is the FileOps of an open regular file.
type regular struct{ vfs.Regular }

func (n *node) openRegular(f *vfs.File) (vfs.FileOps, error) {
	if !n.known { // Two nodes for one file would let a write go unnoticed.
		if n.Links == 0 || n.fs.nodes[n.identity()] != nil {
			return nil, unix.ESTALE
		}
		n.fs.remember(n)
	}
	if f.Writable() || f.Flags&unix.O_TRUNC != 0 {
		if f.Mount.Type != typeName {
			return nil, unix.EROFS
		}
		if err := n.openHandle(f.Location, true); err != nil {
			return nil, err
		}
	} else if n.Size > smallFile && n.expiry != sched.Never && (n.Data == nil || int64(n.Data.Resident())*vfs.PageSize < n.Size) {
		// The host may replace it, as a compiler does, before all has been read.
		_ = n.openHandle(f.Location, false) // A read tells what is wrong.
	}
	n.opened = f.Location
	n.makeData()
	return regular{}, nil
}

func (n *node) makeData() {
	if n.Data == nil {
		n.Data = memory.NewObject(n, n.Size)
	}
	if _, written := n.fs.written[n.identity()]; written {
		n.Data.MarkWritten()
	}
}

func (n *node) dropData() {
	if data := n.Data; data != nil {
		n.Data = nil
		data.Release()
	}
}

// noteWritten must come before any change to the contents reaches the host.
func (n *node) noteWritten() { n.fs.NoteWritten(n.identity()) }

// openHandle makes the host hold the file open, unless it does in that way.
func (n *node) openHandle(at vfs.Location, write bool) error {
	if n.writing || !write && (n.handle != 0 || n.stdin) {
		return nil
	}
	d, err := n.fs.callAt(&hostlink.Request{Op: hostlink.OpOpen, Write: write, Expect: n.identity()}, at, "")
	if err != nil {
		return err
	}
	attr := decodeAttr(&d)
	n.closeHandle()
	n.update(&attr, n.fs.expiry(at.Mount))
	n.keepHandle(hostlink.Handle(d.Uint32()), write)
	return nil
}

func (n *node) keepHandle(handle hostlink.Handle, write bool) {
	n.makeData()
	n.handle, n.writing = handle, write
	n.fs.held[n] = struct{}{}
	if n.fs.sweeper.Deadline() == sched.Never {
		n.fs.sweeper.Set(sched.After(trustTime))
	}
}

func (n *node) closeHandle() {
	if n.handle == 0 {
		return
	}
	n.writeBack()
	d, err := n.fs.call(&hostlink.Request{Op: hostlink.OpClose, Handle: n.handle})
	if n.writing && err == nil {
		attr := decodeAttr(&d)
		if n.takeSizeAndTimes(&attr); attr.Size != n.Data.Size() { // The host has written too.
			n.Data.Invalidate(attr.Size)
		}
	}
	if n.writing && n.Links > 0 && n.fs.failure == nil {
		n.fs.failure = firstError(n.unsynced, err)
	}
	n.handle, n.writing, n.unsynced = 0, false, nil
	delete(n.fs.held, n)
}

func firstError(first, second error) error {
	if first != nil {
		return first
	}
	return second
}

// keepOpen lets a file that is in use be read after it has lost the name at.
func (n *node) keepOpen(at vfs.Location) {
	if n.IsRegular() && n.inUse() {
		_ = n.openHandle(at, false) // Then it could not be read anyway.
	}
}

// writeBack sends the host what it lacks, and keeps a failure for the next sync.
func (n *node) writeBack() {
	if n.writing {
		n.unsynced = firstError(n.unsynced, n.Data.Sync())
	}
}

func (n *node) Idle(*vfs.Node) {
	if n.inUse() { // It is mapped, so sweep comes back to it.
		return
	}
	gone := n.Links == 0 && !n.stdin
	if gone && n.Data != nil {
		n.Data.Truncate(0)
	}
	n.closeHandle()
	if gone {
		n.dropNames(true)
	}
	if gone && n.fs.dormant[n.identity()].Value() == n {
		delete(n.fs.dormant, n.identity())
	}
	if gone || !n.known {
		n.fs.forget(n)
	}
}

// sweep writes back what has lingered, and closes files no longer mapped.
func (fs *FS) sweep() {
	for n := range fs.held {
		if n.Links > 0 {
			n.writeBack()
		}
		n.Idle(nil)
	}
	if len(fs.held) > 0 {
		fs.sweeper.Set(sched.After(trustTime))
	}
}

func (n *node) truncate(change *vfs.Change) error {
	n.noteWritten()
	_, err := n.fs.call(&hostlink.Request{Op: hostlink.OpTruncate, Handle: n.handle, Offset: change.Size})
	if err == nil {
		change.Apply(&n.Node)
	}
	return err
}

// Fill implements memory.Source.
func (n *node) Fill(offset int64, buffers [][]byte) (int, error) {
	r := hostlink.Request{Handle: n.handle, Offset: offset, Expect: n.identity()}
	switch {
	case r.Handle != 0:
	case n.stdin:
		r.Handle = hostlink.StdinHandle
	case !n.known: // Its path and number may now be those of a file that the guest wrote.
		return 0, unix.ESTALE
	default:
		if err := address(&r, n.opened, ""); err != nil {
			return 0, err
		}
	}
	count, errno := n.fs.link.Read(&r, buffers...)
	if errno != 0 {
		return 0, errno
	}
	return count, nil
}

// Store implements memory.Source.
func (n *node) Store(offset int64, buffers [][]byte) error {
	n.noteWritten()
	_, err := n.fs.call(&hostlink.Request{Op: hostlink.OpWrite, Handle: n.handle, Offset: offset}, buffers...)
	return err
}

// Punch implements memory.Source.
func (n *node) Punch(offset, length int64) error {
	n.noteWritten()
	_, err := n.fs.call(&hostlink.Request{Op: hostlink.OpPunch, Handle: n.handle, Offset: offset, Length: length})
	return err
}

// Close implements memory.Source. The node outlives its contents.
func (*node) Close() {}

func (r regular) Read(io *vfs.IO) (int, error) {
	if n := io.File.Node; io.Offset >= n.Data.Size() { // The host may have added to it, as tail -f hopes.
		n.Ops.Refresh(io.File.Location)
	}
	return r.Regular.Read(io)
}

func (r regular) Write(io *vfs.IO) (int, error) {
	n, err := r.Regular.Write(io)
	if err == nil && io.File.Flags&unix.O_DSYNC != 0 {
		err = r.Sync(io.File, true)
	}
	return n, err
}

func (regular) Sync(f *vfs.File, durable bool) error {
	n := of(f.Node)
	if !n.writing || n.Links == 0 || !durable && !f.Writable() {
		return nil
	}
	n.writeBack()
	err := n.unsynced
	if n.unsynced = nil; err == nil && durable {
		_, err = n.fs.call(&hostlink.Request{Op: hostlink.OpSync, Handle: n.handle})
	}
	return err
}
