package vfs_test

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memfs"
	"github.com/manx-os/manx/servers/linux/internal/memory/memorytest"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// A process makes each call twice: on a file system in memory, through this package,
// and in a folder of the host's Linux, which is the model.
type process struct {
	vfs.Caller
	*rand.Rand
	context vfs.Context
	top     int // the host's folder
	// files and descriptors are the same open files, here and on the host.
	files       [4]*vfs.File
	descriptors [4]int
}

func (*process) Credentials() *vfs.Credentials { return vfs.NewCredentials(0, 0, nil) }
func (p *process) Context() *vfs.Context       { return &p.context }
func (*process) Limit(int) uint64              { return math.MaxUint64 }

func newProcess(t *testing.T, seed uint64) *process {
	memorytest.Start(t)
	folder, err := os.Open(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	root := vfs.MountRoot(memfs.NewMount(0o755))
	p := &process{Rand: rand.New(rand.NewPCG(seed, 0)), context: vfs.Context{Root: root, Cwd: root}, top: int(folder.Fd())}
	t.Cleanup(func() { folder.Close() })
	return p
}

func oneOf[T any](p *process, choices ...T) T { return choices[p.IntN(len(choices))] }

// path returns a relative path. It has no "..", which a link could lead out of the host's folder with.
func (p *process) path() string {
	path := oneOf(p, "a", "b", "c")
	for p.IntN(3) == 0 {
		path += oneOf(p, "/a", "/b", "/c", "/a", "/b", "//c", "/.", "/")
	}
	return path
}

// An outcome is what a call gives, in a form that can be compared.
func outcome(err error, results ...any) string {
	if err != nil {
		return err.Error()
	}
	return fmt.Sprint("ok ", results)
}

func describe(mode uint32, links uint64, size int64) string {
	if mode&unix.S_IFMT == unix.S_IFDIR { // File systems differ in a folder's links and size.
		return "folder"
	}
	return fmt.Sprintf("type %o, %d links, %d bytes", mode&unix.S_IFMT, links, size)
}

// callOnNames makes a random call that takes paths.
func (p *process) callOnNames() (call, got, want string) {
	cwd, a, b := p.context.Cwd, p.path(), p.path()
	switch p.IntN(9) {
	case 0:
		_, err := vfs.Make(p, cwd, a, vfs.Spec{Mode: unix.S_IFDIR | 0o700})
		return "mkdir " + a, outcome(err), outcome(unix.Mkdirat(p.top, a, 0o700))
	case 1:
		_, err := vfs.Make(p, cwd, a, vfs.Spec{Mode: unix.S_IFLNK | 0o777, Target: b})
		return "symlink " + b + " " + a, outcome(err), outcome(unix.Symlinkat(b, p.top, a))
	case 2, 3:
		return "unlink " + a, outcome(vfs.Unlink(p, cwd, a)), outcome(unix.Unlinkat(p.top, a, 0))
	case 4:
		return "rmdir " + a, outcome(vfs.RemoveFolder(p, cwd, a)), outcome(unix.Unlinkat(p.top, a, unix.AT_REMOVEDIR))
	case 5, 6:
		return p.rename(a, b, oneOf[uint32](p, 0, 0, unix.RENAME_NOREPLACE, unix.RENAME_EXCHANGE))
	case 7:
		target, err := vfs.Resolve(p, cwd, a, 0)
		if err == nil {
			err = vfs.HardLink(p, target, cwd, b)
		}
		return "link " + a + " " + b, outcome(err), outcome(unix.Linkat(p.top, a, p.top, b, 0))
	default:
		var attr vfs.Attr
		var st unix.Stat_t
		at, err := vfs.Resolve(p, cwd, a, vfs.Follow)
		if err == nil {
			attr = at.Stat()
		}
		hostErr := unix.Fstatat(p.top, a, &st, 0)
		return "stat " + a, outcome(err, describe(attr.Mode, uint64(attr.Links), attr.Size)),
			outcome(hostErr, describe(st.Mode, uint64(st.Nlink), st.Size)) //nolint:unconvert // Its size varies.
	}
}

// rename takes either answer where Linux has two.
func (p *process) rename(a, b string, flags uint32) (call, got, want string) {
	err, hostErr := vfs.Rename(p, p.context.Cwd, a, p.context.Cwd, b, flags), unix.Renameat2(p.top, a, p.top, b, uint(flags))
	nested := errors.Is(hostErr, unix.ENOTEMPTY) || errors.Is(hostErr, unix.EINVAL)
	switch {
	case errors.Is(err, unix.ENOTDIR) && nested && (strings.HasSuffix(a, "/") || strings.HasSuffix(b, "/")):
		hostErr = err // Newer kernels see that one name is inside the other before they see a slash after a file's.
	case errors.Is(hostErr, unix.EEXIST) && errors.Is(err, unix.ENOTEMPTY) && flags == 0:
		hostErr = err // XFS says this of a folder that is not empty.
	}
	return fmt.Sprint("rename ", a, " ", b, " ", flags), outcome(err), outcome(hostErr)
}

func (p *process) open(slot int) (call, got, want string) {
	path, flags := p.path(), oneOf(p, unix.O_RDONLY, unix.O_WRONLY, unix.O_RDWR, unix.O_RDWR)
	flags |= oneOf(p, 0, unix.O_CREAT, unix.O_CREAT, unix.O_CREAT|unix.O_EXCL, unix.O_DIRECTORY) | oneOf(p, 0, 0, unix.O_TRUNC, unix.O_APPEND, unix.O_NOFOLLOW)
	f, err := vfs.Open(p, p.context.Cwd, path, vfs.How{Flags: flags, Mode: 0o600})
	fd, hostErr := unix.Openat(p.top, path, flags|unix.O_CLOEXEC, 0o600)
	p.files[slot], p.descriptors[slot] = f, fd
	return fmt.Sprintf("open %s %#o as %d", path, flags, slot), outcome(err), outcome(hostErr)
}

func (p *process) close(slot int) {
	if f := p.files[slot]; f != nil {
		f.Release()
		unix.Close(p.descriptors[slot])
		p.files[slot] = nil
	}
}

func (p *process) list(f *vfs.File, fd int) (got, want string) {
	var names []string
	f.Offset = 0
	err := f.List(p, func(entry vfs.Entry) bool {
		names = append(names, entry.Name)
		return true
	})
	records := make([]byte, 4096)
	_, _ = unix.Seek(fd, 0, io.SeekStart)
	n, hostErr := unix.Getdents(fd, records)
	_, _, hostNames := unix.ParseDirent(records[:max(n, 0)], -1, []string{".", ".."})
	return outcome(err, slices.Sorted(slices.Values(names))), outcome(hostErr, slices.Sorted(slices.Values(hostNames)))
}

// callOnFile makes a random call on the file in a slot, or opens one there.
func (p *process) callOnFile(slot int) (call, got, want string) {
	f, fd, size := p.files[slot], p.descriptors[slot], p.IntN(2*vfs.PageSize)
	switch choice := p.IntN(8); {
	case f == nil:
		return p.open(slot)
	case choice < 2:
		p.close(slot)
		return fmt.Sprint("close ", slot), "", ""
	case f.Node.IsDir():
		got, want = p.list(f, fd)
		return fmt.Sprint("list ", slot), got, want
	case choice < 4:
		data := []byte(strings.Repeat(oneOf(p, "x", "y", "z"), size))
		n, err := f.Write(p, vfs.BytesBuffer(data), vfs.Current, 0)
		hostN, hostErr := unix.Write(fd, data)
		return fmt.Sprint("write ", slot, size), outcome(err, n), outcome(hostErr, hostN)
	case choice < 6:
		data, hostData := make([]byte, size), make([]byte, size)
		n, err := f.Read(p, vfs.BytesBuffer(data), vfs.Current, 0)
		hostN, hostErr := unix.Read(fd, hostData)
		return fmt.Sprint("read ", slot, size), outcome(err, n, string(data)), outcome(hostErr, hostN, string(hostData))
	case choice < 7:
		return fmt.Sprint("truncate ", slot, size), outcome(f.Truncate(p, int64(size))), outcome(unix.Ftruncate(fd, int64(size)))
	default:
		offset, whence := int64(size-vfs.PageSize), p.IntN(3)
		position, err := f.Ops.SeekTo(f, offset, whence)
		if err == nil {
			f.Offset = position
		}
		hostPosition, hostErr := unix.Seek(fd, offset, whence)
		return fmt.Sprint("seek ", slot, offset, whence), outcome(err, position), outcome(hostErr, hostPosition)
	}
}

func TestAgainstLinux(t *testing.T) {
	for seed := range uint64(16) {
		p, open := newProcess(t, seed), vfs.OpenBudget.Used
		var calls []string
		for range 1000 {
			var call, got, want string
			if p.IntN(2) == 0 {
				call, got, want = p.callOnNames()
			} else {
				call, got, want = p.callOnFile(p.IntN(len(p.files)))
			}
			if calls = append(calls, call); got != want {
				t.Errorf("seed %d: %s gave %.80s, and on Linux %.80s; it came after %q", seed, call, got, want, calls[max(len(calls)-9, 0):len(calls)-1])
				break
			}
		}
		for slot := range p.files {
			p.close(slot)
		}
		if vfs.OpenBudget.Used != open {
			t.Errorf("seed %d: closed files still take %d bytes", seed, vfs.OpenBudget.Used-open)
		}
	}
}
