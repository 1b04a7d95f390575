package vfs

import (
	"cmp"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// Remote is the NodeOps of a file that the host keeps. These are the operations
// that package vfs does by itself for the guest's own files. All but Unlock may wait.
type Remote interface {
	// Sync waits until the file, or its file system, is on the host's disk.
	Sync(at Location, scope hostlink.SyncScope) error
	// Allocate is fallocate, of an open file.
	Allocate(f *File, mode uint32, offset, length int64) error
	// ShareWrites is asked before the file is mapped shared and writable.
	ShareWrites() error

	// Lock takes on the host a lock that no program of the guest stands in the way
	// of, or gives EAGAIN.
	Lock(f *File, request Lock) error
	// TestLock returns a lock of the host's that stands in the way of a request,
	// or one of the type F_UNLCK.
	TestLock(f *File, request Lock) (Lock, error)
	// Unlock says that the guest's programs may hold less of an extent than before.
	Unlock(extent Lock)

	// The names have been checked. Names returns them each ended by a NUL.
	GetXattr(at Location, name string) (string, error)
	XattrNames(at Location) (string, error)
	SetXattr(at Location, name, value string, flags int) error
	RemoveXattr(at Location, name string) error
}

// remote returns the NodeOps of n if the host keeps it, or nil.
func (n *Node) remote() Remote {
	r, _ := n.Ops.(Remote)
	return r
}

// LateFailer is the FileOps of a file whose writes can fail after they have returned.
type LateFailer interface {
	// TakeFailure returns such an error, once, to a caller that will report it.
	TakeFailure() error
	// FailureAtClose is TakeFailure for close, whose result few programs look at.
	FailureAtClose() error
}

// Sync is fsync or fdatasync.
func (f *File) Sync(scope hostlink.SyncScope) error {
	defer f.Hold().Release()
	err := f.Ops.Sync(f, true)
	if r := f.Node.remote(); r != nil && err == nil {
		err = r.Sync(f.Location, scope)
	}
	if late, ok := f.Ops.(LateFailer); ok {
		err = cmp.Or(late.TakeFailure(), err)
	}
	return err
}

// SyncFileSystem is syncfs.
func (l Location) SyncFileSystem() error {
	if r := l.Node.remote(); r != nil && !l.Mount.ReadOnly {
		return r.Sync(l, hostlink.SyncFileSystem)
	}
	return nil
}

// SyncAll is sync, which tells no error.
func SyncAll() {
	for _, m := range Mounts() {
		_ = m.Top().SyncFileSystem()
	}
}

// ShareWrites readies f to be mapped shared and writable. It may wait, so the
// caller holds f.
func (f *File) ShareWrites() error {
	if r := f.Node.remote(); r != nil && f.Writable() && f.Readable() {
		return r.ShareWrites()
	}
	return nil
}
