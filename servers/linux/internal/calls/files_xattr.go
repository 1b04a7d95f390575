package calls

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

func init() { register("Extended attributes", xattrCalls) }

const xattrLimits = "The user namespace only, and the ACLs of the host's files. A file has at most 64 KiB of names."

var xattrCalls = []Call{
	{Number: unix.SYS_GETXATTR, Name: "getxattr", Args: "path s out l", Handler: xattrCall{getXattr}.byPath, Limits: xattrLimits},
	{Number: unix.SYS_LGETXATTR, Name: "lgetxattr", Args: "path s out l", Handler: xattrCall{getXattr}.byLink, Limits: xattrLimits},
	{Number: unix.SYS_FGETXATTR, Name: "fgetxattr", Args: "fd s out l", Handler: xattrCall{getXattr}.byFile, Limits: xattrLimits},
	{Number: unix.SYS_SETXATTR, Name: "setxattr", Args: "path s in l x", Handler: xattrCall{setXattr}.byPath, Limits: xattrLimits},
	{Number: unix.SYS_LSETXATTR, Name: "lsetxattr", Args: "path s in l x", Handler: xattrCall{setXattr}.byLink, Limits: xattrLimits},
	{Number: unix.SYS_FSETXATTR, Name: "fsetxattr", Args: "fd s in l x", Handler: xattrCall{setXattr}.byFile, Limits: xattrLimits},
	{Number: unix.SYS_LISTXATTR, Name: "listxattr", Args: "path out l", Handler: xattrCall{listXattrs}.byPath},
	{Number: unix.SYS_LLISTXATTR, Name: "llistxattr", Args: "path out l", Handler: xattrCall{listXattrs}.byLink},
	{Number: unix.SYS_FLISTXATTR, Name: "flistxattr", Args: "fd out l", Handler: xattrCall{listXattrs}.byFile},
	{Number: unix.SYS_REMOVEXATTR, Name: "removexattr", Args: "path s", Handler: xattrCall{removeXattr}.byPath},
	{Number: unix.SYS_LREMOVEXATTR, Name: "lremovexattr", Args: "path s", Handler: xattrCall{removeXattr}.byLink},
	{Number: unix.SYS_FREMOVEXATTR, Name: "fremovexattr", Args: "fd s", Handler: xattrCall{removeXattr}.byFile},
}

// An xattrCall comes in three forms, which differ in how they name the file.
type xattrCall struct {
	serve func(t *process.Thread, at vfs.Location, a *Args) (int, error)
}

func (c xattrCall) byPath(t *process.Thread, a *Args) (int, error) { return c.byName(t, a, 0) }

func (c xattrCall) byLink(t *process.Thread, a *Args) (int, error) {
	return c.byName(t, a, unix.AT_SYMLINK_NOFOLLOW)
}

func (c xattrCall) byName(t *process.Thread, a *Args, flags int) (int, error) {
	at, err := locate(t, workingFolder, a[0], flags)
	if err != nil {
		return 0, err
	}
	return c.serve(t, at, a)
}

func (c xattrCall) byFile(t *process.Thread, a *Args) (int, error) {
	f, err := t.Files.Get(a[0].Int())
	if err != nil {
		return 0, err
	}
	return c.serve(t, f.Location, a)
}

func fetchXattrName(t *process.Thread, pointer Arg) (string, error) {
	name, err := t.Memory.ReadString(pointer.Address(), vfs.MaxXattrName+1)
	if errnoOf(err, 0) == unix.ENAMETOOLONG || err == nil && name == "" {
		err = unix.ERANGE
	}
	return name, err
}

// storeXattr returns a value in a buffer or, given no buffer, its size.
func storeXattr(t *process.Thread, buffer, size Arg, value string) (int, error) {
	switch {
	case size == 0:
		return len(value), nil
	case size.Uint64() < uint64(len(value)):
		return 0, unix.ERANGE
	}
	return len(value), t.Memory.Write(buffer.Address(), []byte(value))
}

func getXattr(t *process.Thread, at vfs.Location, a *Args) (int, error) {
	name, err := fetchXattrName(t, a[1])
	if err != nil {
		return 0, err
	}
	value, err := at.Xattr(t, name)
	if err != nil {
		return 0, err
	}
	return storeXattr(t, a[2], a[3], value)
}

func listXattrs(t *process.Thread, at vfs.Location, a *Args) (int, error) {
	names, err := at.XattrNames()
	if err != nil {
		return 0, err
	}
	return storeXattr(t, a[1], a[2], names)
}

func setXattr(t *process.Thread, at vfs.Location, a *Args) (int, error) {
	name, err := fetchXattrName(t, a[1])
	switch {
	case a[4].Int()&^(unix.XATTR_CREATE|unix.XATTR_REPLACE) != 0:
		return 0, unix.EINVAL
	case err != nil:
		return 0, err
	case a[3].Uint64() > vfs.MaxXattrSize:
		return 0, unix.E2BIG
	}
	value := make([]byte, a[3].Uint64())
	if err := t.Memory.Read(a[2].Address(), value); err != nil {
		return 0, err
	}
	return 0, at.SetXattr(t, name, string(value), a[4].Int())
}

func removeXattr(t *process.Thread, at vfs.Location, a *Args) (int, error) {
	name, err := fetchXattrName(t, a[1])
	if err != nil {
		return 0, err
	}
	return 0, at.RemoveXattr(t, name)
}
