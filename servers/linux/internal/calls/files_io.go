package calls

import (
	"math"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

const transferSubject = "Reading and writing"

func init() { register(transferSubject, transferCalls) }

var transferCalls = []Call{
	{Number: unix.SYS_READ, Name: "read", Args: "fd out l", Handler: sysRead},
	{Number: unix.SYS_WRITE, Name: "write", Args: "fd in l", Handler: sysWrite},
	{Number: unix.SYS_PREAD64, Name: "pread64", Args: "fd out l l", Handler: sysPread},
	{Number: unix.SYS_PWRITE64, Name: "pwrite64", Args: "fd in l l", Handler: sysPwrite},
	{Number: unix.SYS_READV, Name: "readv", Args: "fd p n", Handler: sysReadv},
	{Number: unix.SYS_WRITEV, Name: "writev", Args: "fd p n", Handler: sysWritev},
	{Number: unix.SYS_PREADV, Name: "preadv", Args: "fd p n l", Handler: sysPreadv},
	{Number: unix.SYS_PWRITEV, Name: "pwritev", Args: "fd p n l", Handler: sysPwritev},
	{Number: unix.SYS_PREADV2, Name: "preadv2", Args: "fd p n l l x", Handler: sysPreadv2},
	{Number: unix.SYS_PWRITEV2, Name: "pwritev2", Args: "fd p n l l x", Handler: sysPwritev2},
	{Number: unix.SYS_LSEEK, Name: "lseek", Args: "fd l n", Handler: sysLseek},
	{Number: unix.SYS_FTRUNCATE, Name: "ftruncate", Args: "fd l", Handler: sysFtruncate},
	{
		Number: unix.SYS_FALLOCATE, Name: "fallocate", Args: "fd x l l", Handler: sysFallocate,
		Limits: "The guest's own files can only allocate and punch holes.",
	},
	{Number: unix.SYS_FSYNC, Name: "fsync", Args: "fd", Handler: sysFsync},
	{Number: unix.SYS_FDATASYNC, Name: "fdatasync", Args: "fd", Handler: sysFdatasync},
	{Number: unix.SYS_SYNC_FILE_RANGE, Name: "sync_file_range", Args: "fd l l x", Handler: sysSyncFileRange, Limits: "Hands data to the host, and does not wait for its disk."},
	{Number: unix.SYS_SYNC, Name: "sync", Handler: sysSync},
	{Number: unix.SYS_SYNCFS, Name: "syncfs", Args: "fd", Handler: sysSyncfs},
	{Number: unix.SYS_FADVISE64, Name: "fadvise64", Args: "fd l l n", Handler: sysFadvise, Limits: "Advice is checked and ignored."},
	{Number: unix.SYS_READAHEAD, Name: "readahead", Args: "fd l l", Handler: sysReadahead, Limits: "Advice is checked and ignored."},
}

// maxSpans is IOV_MAX.
const maxSpans = 1024

// direction is (*vfs.File).Read or (*vfs.File).Write.
type direction func(*vfs.File, vfs.Caller, *vfs.Buffer, int64, vfs.TransferFlags) (int, error)

func sysRead(t *process.Thread, a *Args) (int, error) {
	return transferBytes(t, a, (*vfs.File).Read, vfs.Current)
}

func sysWrite(t *process.Thread, a *Args) (int, error) {
	return transferBytes(t, a, (*vfs.File).Write, vfs.Current)
}

func sysPread(t *process.Thread, a *Args) (int, error) {
	return transferBytes(t, a, (*vfs.File).Read, explicitOffset(a[3]))
}

func sysPwrite(t *process.Thread, a *Args) (int, error) {
	return transferBytes(t, a, (*vfs.File).Write, explicitOffset(a[3]))
}

func sysReadv(t *process.Thread, a *Args) (int, error) {
	return transferSpans(t, a, (*vfs.File).Read, vfs.Current, 0)
}

func sysWritev(t *process.Thread, a *Args) (int, error) {
	return transferSpans(t, a, (*vfs.File).Write, vfs.Current, 0)
}

func sysPreadv(t *process.Thread, a *Args) (int, error) {
	return transferSpans(t, a, (*vfs.File).Read, explicitOffset(a[3]), 0)
}

func sysPwritev(t *process.Thread, a *Args) (int, error) {
	return transferSpans(t, a, (*vfs.File).Write, explicitOffset(a[3]), 0)
}

func sysPreadv2(t *process.Thread, a *Args) (int, error) {
	return transferSpans(t, a, (*vfs.File).Read, a[3].Int64(), vfs.TransferFlags(a[5].Uint32()))
}

func sysPwritev2(t *process.Thread, a *Args) (int, error) {
	return transferSpans(t, a, (*vfs.File).Write, a[3].Int64(), vfs.TransferFlags(a[5].Uint32()))
}

// explicitOffset reads an offset for which -1 is as wrong as any negative one.
func explicitOffset(a Arg) int64 {
	if a.Int64() == vfs.Current {
		return math.MinInt64
	}
	return a.Int64()
}

// fileAtOffset returns the file of a descriptor, if it can be used at offset.
func fileAtOffset(t *process.Thread, fd Arg, offset int64) (*vfs.File, error) {
	if offset < vfs.Current {
		return nil, unix.EINVAL
	}
	f, err := t.Files.Get(fd.Int())
	if err == nil && offset != vfs.Current && !f.Seekable() {
		err = unix.ESPIPE
	}
	return f, err
}

func transferBytes(t *process.Thread, a *Args, transfer direction, offset int64) (int, error) {
	fd, buffer, length := a[0], a[1].Address(), a[2]
	f, err := fileAtOffset(t, fd, offset)
	if err != nil {
		return 0, err
	}
	if length.Int64() < 0 {
		return 0, unix.EFAULT
	}
	b := vfs.UserBuffer(t.Memory, buffer, length.Uint64())
	n, err := transfer(f, t, b, offset, 0)
	b.Release()
	return n, err
}

func transferSpans(t *process.Thread, a *Args, transfer direction, offset int64, flags vfs.TransferFlags) (int, error) {
	const syncFlags = unix.RWF_SYNC | unix.RWF_DSYNC
	fd, spans, count := a[0], a[1].Address(), a[2].Uint64()
	f, err := fileAtOffset(t, fd, offset)
	if err != nil {
		return 0, err
	}
	if flags&^(syncFlags|unix.RWF_HIPRI|vfs.NoWait|vfs.Append) != 0 {
		return 0, unix.EOPNOTSUPP
	}
	b, err := fetchSpans(t, spans, count)
	if err != nil {
		return 0, err
	}
	defer b.Release()
	defer f.Hold().Release()
	n, err := transfer(f, t, b, offset, flags)
	if err == nil && flags&syncFlags != 0 && f.Node.Data != nil {
		err = f.Sync(hostlink.SyncFile)
	}
	return n, err
}

// fetchSpans returns the buffer that an array of iovecs describes.
func fetchSpans(t *process.Thread, address memory.Address, count uint64) (*vfs.Buffer, error) {
	if count > maxSpans {
		return nil, unix.EINVAL
	}
	spans := make([]vfs.Span, count)
	for i := range spans {
		var err error
		if spans[i], err = fetch[vfs.Span](t, Arg(address)+words(t, 2*i)); err != nil {
			return nil, err
		}
		if spans[i].Length > math.MaxInt64 {
			return nil, unix.EINVAL
		}
	}
	return vfs.VectorBuffer(t.Memory, spans), nil
}

func sysLseek(t *process.Thread, a *Args) (int, error) {
	fd, distance, whence := a[0].Int(), a[1].Int64(), a[2].Int()
	f, err := t.Files.Get(fd)
	if err != nil {
		return 0, err
	}
	offset, err := f.Ops.SeekTo(f, distance, whence)
	if err == nil {
		f.Offset = offset
	}
	return int(offset), err
}

func sysFtruncate(t *process.Thread, a *Args) (int, error) {
	fd, size := a[0].Int(), a[1].Int64()
	f, err := t.Files.Get(fd)
	if err != nil {
		return 0, err
	}
	return 0, f.Truncate(t, size)
}

func sysFallocate(t *process.Thread, a *Args) (int, error) {
	fd, mode, offset, length := a[0].Int(), a[1].Uint32(), a[2].Int64(), a[3].Int64()
	f, err := t.Files.Get(fd)
	if err != nil {
		return 0, err
	}
	return 0, f.Allocate(t, mode, offset, length)
}

func sysFsync(t *process.Thread, a *Args) (int, error) { return syncFile(t, a[0], hostlink.SyncFile) }

func sysFdatasync(t *process.Thread, a *Args) (int, error) {
	return syncFile(t, a[0], hostlink.SyncData)
}

func syncFile(t *process.Thread, fd Arg, scope hostlink.SyncScope) (int, error) {
	f, err := t.Files.Get(fd.Int())
	if err != nil {
		return 0, err
	}
	return 0, f.Sync(scope)
}

func sysSyncFileRange(t *process.Thread, a *Args) (int, error) {
	const known = unix.SYNC_FILE_RANGE_WAIT_BEFORE | unix.SYNC_FILE_RANGE_WRITE | unix.SYNC_FILE_RANGE_WAIT_AFTER
	fd, offset, length, flags := a[0].Int(), a[1].Int64(), a[2].Int64(), a[3].Uint32()
	f, err := t.Files.Get(fd)
	switch {
	case err != nil:
		return 0, err
	case offset < 0 || length < 0 || flags&^known != 0:
		return 0, unix.EINVAL
	case !f.Seekable():
		return 0, unix.ESPIPE
	}
	return 0, f.Ops.Sync(f, false)
}

func sysSync(*process.Thread, *Args) (int, error) {
	vfs.SyncAll()
	return 0, nil
}

func sysSyncfs(t *process.Thread, a *Args) (int, error) {
	f, err := t.Files.Get(a[0].Int())
	if err != nil {
		return 0, err
	}
	return 0, f.SyncFileSystem()
}

func sysFadvise(t *process.Thread, a *Args) (int, error) {
	fd, length, advice := a[0].Int(), a[2].Int64(), a[3].Uint32()
	f, err := t.Files.Get(fd)
	switch {
	case err != nil:
		return 0, err
	case f.Node.Type() == unix.S_IFIFO:
		return 0, unix.ESPIPE
	case length < 0 || advice > unix.FADV_NOREUSE:
		return 0, unix.EINVAL
	}
	return 0, nil
}

func sysReadahead(t *process.Thread, a *Args) (int, error) {
	switch f, err := t.Files.Get(a[0].Int()); {
	case err != nil || !f.Readable():
		return 0, unix.EBADF
	case !f.Node.IsRegular():
		return 0, unix.EINVAL
	}
	return 0, nil
}
