package calls

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memfs"
	"github.com/manx-os/manx/servers/linux/internal/pipe"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/tty"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

const descriptorSubject = "Descriptors"

func init() { register(descriptorSubject, descriptorCalls) }

var descriptorCalls = []Call{
	{Number: unix.SYS_CLOSE, Name: "close", Args: "fd", Handler: sysClose},
	{Number: unix.SYS_CLOSE_RANGE, Name: "close_range", Args: "fd n x", Handler: sysCloseRange},
	{Number: unix.SYS_DUP, Name: "dup", Args: "fd", Handler: sysDup},
	{Number: unix.SYS_DUP3, Name: "dup3", Args: "fd fd x", Handler: sysDup3},
	{Number: unix.SYS_PIPE2, Name: "pipe2", Args: "p x", Handler: sysPipe2},
	{Number: unix.SYS_MEMFD_CREATE, Name: "memfd_create", Args: "s x", Handler: sysMemfdCreate, Limits: "No huge pages."},
	{Number: unix.SYS_IOCTL, Name: "ioctl", Args: "fd x p", Handler: sysIoctl, Limits: "Those of terminals, and the FIO family."},
	{Number: unix.SYS_FCNTL, Name: "fcntl", Args: "fd n x", Handler: sysFcntl, Limits: "Only the guest's own opens break a lease. " + hostLocks},
	{Number: unix.SYS_FLOCK, Name: "flock", Args: "fd x", Handler: sysFlock, Limits: hostLocks},
}

const hostLocks = "A lock that is held outside the guest is polled for, and shows the PID -1."

// The ioctls that any file has, as in asm-generic/ioctls.h.
const (
	ioctlNonBlocking   = 0x5421 // FIONBIO
	ioctlNoCloseOnExec = 0x5450 // FIONCLEX
	ioctlCloseOnExec   = 0x5451 // FIOCLEX
	ioctlAsync         = 0x5452 // FIOASYNC
)

func sysClose(t *process.Thread, a *Args) (int, error) { return 0, t.Files.Close(a[0].Int()) }

func sysCloseRange(t *process.Thread, a *Args) (int, error) {
	first, last, flags := int(a[0].Uint32()), int(a[1].Uint32()), a[2].Uint32()
	if first > last || flags&^(unix.CLOSE_RANGE_UNSHARE|unix.CLOSE_RANGE_CLOEXEC) != 0 {
		return 0, unix.EINVAL
	}
	if flags&unix.CLOSE_RANGE_UNSHARE != 0 {
		if err := t.Unshare(unix.CLONE_FILES); err != nil {
			return 0, err
		}
	}
	if flags&unix.CLOSE_RANGE_CLOEXEC == 0 {
		t.Files.CloseRange(first, last)
		return 0, nil
	}
	for fd := range t.Files.All() {
		if first <= fd && fd <= last {
			t.Files.SetCloseOnExec(fd, true)
		}
	}
	return 0, nil
}

func sysDup(t *process.Thread, a *Args) (int, error) {
	f, err := t.Files.GetAny(a[0].Int())
	if err != nil {
		return 0, err
	}
	return t.Files.Add(t, f.Hold(), false)
}

func sysDup3(t *process.Thread, a *Args) (int, error) {
	from, to, flags := a[0].Int(), a[1].Int(), a[2].Int()
	if flags&^unix.O_CLOEXEC != 0 || to == from {
		return 0, unix.EINVAL
	}
	f, err := t.Files.GetAny(from)
	if err != nil || to < 0 || to >= vfs.DescriptorLimit(t) {
		return 0, unix.EBADF
	}
	return to, t.Files.Set(to, f.Hold(), flags != 0)
}

func sysPipe2(t *process.Thread, a *Args) (int, error) {
	ends, flags := a[0], a[1].Int()
	if flags&^(unix.O_CLOEXEC|unix.O_NONBLOCK|unix.O_DIRECT) != 0 {
		return 0, unix.EINVAL
	}
	reader, writer, err := pipe.New(t, flags)
	if err != nil {
		return 0, err
	}
	return 0, storeFilePair(t, ends, reader, writer, flags&unix.O_CLOEXEC != 0)
}

// storeFilePair gives two files descriptors and tells the caller both, or
// neither. It takes over the references.
func storeFilePair(t *process.Thread, pointer Arg, first, second *vfs.File, closeOnExec bool) error {
	one, err := t.Files.Add(t, first, closeOnExec)
	if err != nil {
		second.Release()
		return err
	}
	other, err := t.Files.Add(t, second, closeOnExec)
	if err == nil {
		if err = store(t, pointer, [2]int32{int32(one), int32(other)}); err != nil {
			t.Files.CloseRange(other, other)
		}
	}
	if err != nil {
		t.Files.CloseRange(one, one)
	}
	return err
}

func sysMemfdCreate(t *process.Thread, a *Args) (int, error) {
	const (
		executeFlags = unix.MFD_EXEC | unix.MFD_NOEXEC_SEAL
		maxName      = vfs.MaxName - len("memfd:")
	)
	nameAt, flags := a[0].Address(), a[1].Uint32()
	name, err := t.Memory.ReadString(nameAt, maxName+1)
	switch {
	case flags&^(unix.MFD_CLOEXEC|unix.MFD_ALLOW_SEALING|executeFlags) != 0, flags&executeFlags == executeFlags,
		errnoOf(err, 0) == unix.ENAMETOOLONG:
		return 0, unix.EINVAL
	case err != nil:
		return 0, err
	}
	seals, mode := vfs.SealSeal, uint32(0o777)
	if flags&unix.MFD_NOEXEC_SEAL != 0 {
		seals, mode = vfs.SealExecute, 0o666
	} else if flags&unix.MFD_ALLOW_SEALING != 0 {
		seals = 0
	}
	f, err := memfs.NewFile(t, name, seals, mode)
	if err != nil {
		return 0, err
	}
	return t.Files.Add(t, f, flags&unix.MFD_CLOEXEC != 0)
}

func sysIoctl(t *process.Thread, a *Args) (int, error) {
	fd, request, argument := a[0].Int(), a[1].Uint32(), a[2]
	f, err := t.Files.Get(fd)
	if err != nil {
		return 0, err
	}
	switch request {
	case ioctlCloseOnExec, ioctlNoCloseOnExec:
		t.Files.SetCloseOnExec(fd, request == ioctlCloseOnExec)
		return 0, nil
	case ioctlNonBlocking:
		return 0, switchStatusFlag(t, fd, f, unix.O_NONBLOCK, argument)
	case ioctlAsync:
		return 0, switchStatusFlag(t, fd, f, unix.O_ASYNC, argument)
	case unix.TIOCGPTPEER:
		peer, err := tty.OpenPeer(t, f, argument.Int())
		if err != nil {
			return 0, err
		}
		return t.Files.Add(t, peer, argument.Int()&unix.O_CLOEXEC != 0)
	default:
		return f.Ops.Control(t, f, request, argument.Address())
	}
}

// switchStatusFlag sets or clears a flag of f, as the int at pointer says.
func switchStatusFlag(t *process.Thread, fd int, f *vfs.File, flag int, pointer Arg) error {
	on, err := fetch[int32](t, pointer)
	if err != nil {
		return err
	}
	return setStatus(t, fd, f, f.Flags&^flag|flag*oneIf(on != 0))
}

// addAnonymous gives a descriptor to a new file that has only behaviour. The
// flags are O_CLOEXEC and O_NONBLOCK, under whatever names.
func addAnonymous(t *process.Thread, kind string, flags int, ops vfs.FileOps) (int, error) {
	if flags&^(unix.O_CLOEXEC|unix.O_NONBLOCK) != 0 {
		return 0, unix.EINVAL
	}
	f, err := vfs.NewAnonymous(kind, unix.O_RDWR|flags, ops)
	if err != nil {
		return 0, err
	}
	return t.Files.Add(t, f, flags&unix.O_CLOEXEC != 0)
}

// fileOfKind returns the file of a descriptor and its behaviour, or wrong if
// that is not a T.
func fileOfKind[T vfs.FileOps](t *process.Thread, fd Arg, wrong unix.Errno) (f *vfs.File, ops T, err error) {
	if f, err = t.Files.Get(fd.Int()); err != nil {
		return nil, ops, err
	}
	ops, ok := f.Ops.(T)
	if !ok {
		return nil, ops, wrong
	}
	return f, ops, nil
}
