package calls

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

const pathSubject = "Files and folders"

func init() { register(pathSubject, pathCalls) }

var pathCalls = []Call{
	{Number: unix.SYS_OPENAT, Name: "openat", Args: "fd path x o", Handler: sysOpenat},
	{Number: unix.SYS_OPENAT2, Name: "openat2", Args: "fd path p l", Handler: sysOpenat2},
	{Number: unix.SYS_MKDIRAT, Name: "mkdirat", Args: "fd path o", Handler: sysMkdirat},
	{Number: unix.SYS_MKNODAT, Name: "mknodat", Args: "fd path o x", Handler: sysMknodat, Limits: "No devices."},
	{Number: unix.SYS_SYMLINKAT, Name: "symlinkat", Args: "path fd path", Handler: sysSymlinkat},
	{Number: unix.SYS_LINKAT, Name: "linkat", Args: "fd path fd path x", Handler: sysLinkat},
	{Number: unix.SYS_UNLINKAT, Name: "unlinkat", Args: "fd path x", Handler: sysUnlinkat},
	{Number: unix.SYS_RENAMEAT, Name: "renameat", Args: "fd path fd path", Handler: sysRenameat},
	{Number: unix.SYS_RENAMEAT2, Name: "renameat2", Args: "fd path fd path x", Handler: sysRenameat2, Limits: "No RENAME_WHITEOUT."},
	{Number: unix.SYS_READLINKAT, Name: "readlinkat", Args: "fd path out n", Handler: sysReadlinkat},
	{Number: unix.SYS_TRUNCATE, Name: "truncate", Args: "path l", Handler: sysTruncate},
	{Number: unix.SYS_CHDIR, Name: "chdir", Args: "path", Handler: sysChdir},
	{Number: unix.SYS_FCHDIR, Name: "fchdir", Args: "fd", Handler: sysFchdir},
	{Number: unix.SYS_CHROOT, Name: "chroot", Args: "path", Handler: sysChroot},
	{Number: unix.SYS_GETCWD, Name: "getcwd", Args: "out l", Handler: sysGetcwd},
	{Number: unix.SYS_UMASK, Name: "umask", Args: "o", Handler: sysUmask},
}

// workingFolder is AT_FDCWD as an argument.
const workingFolder = Arg(unix.AT_FDCWD & (1<<32 - 1))

// A pathArgument is a path and the folder from which it starts.
type pathArgument struct {
	from vfs.Location
	text string
}

// fetchPath reads the descriptor and path that the *at calls take.
func fetchPath(t *process.Thread, dirfd, pointer Arg) (p pathArgument, err error) {
	if p.text, err = t.Memory.ReadString(pointer.Address(), vfs.MaxPath); err != nil {
		return p, err
	}
	if p.from = t.FS.Cwd; p.text == "" || p.text[0] != '/' {
		p.from, err = locationOf(t, dirfd)
	}
	return p, err
}

// locationOf returns what a descriptor, or AT_FDCWD, stands for.
func locationOf(t *process.Thread, fd Arg) (vfs.Location, error) {
	if fd.Int() == unix.AT_FDCWD {
		return t.FS.Cwd, nil
	}
	f, err := t.Files.GetAny(fd.Int())
	if err != nil {
		return vfs.Location{}, err
	}
	return f.Location, nil
}

// locate returns what a descriptor and path name, obeying AT_SYMLINK_NOFOLLOW
// and AT_EMPTY_PATH. It gives EINVAL for any other flag.
func locate(t *process.Thread, dirfd, pointer Arg, flags int) (vfs.Location, error) {
	return locateAs(t, t.Credentials(), dirfd, pointer, flags)
}

func locateAs(t *process.Thread, cred *vfs.Credentials, dirfd, pointer Arg, flags int) (vfs.Location, error) {
	if flags&^(unix.AT_SYMLINK_NOFOLLOW|unix.AT_EMPTY_PATH) != 0 {
		return vfs.Location{}, unix.EINVAL
	}
	p, err := fetchPath(t, dirfd, pointer)
	if err != nil || p.text == "" && flags&unix.AT_EMPTY_PATH != 0 {
		return p.from, err
	}
	return vfs.ResolveAs(t, cred, p.from, p.text, walkFor(flags))
}

// walkFor returns the walk that some AT_ flags ask for.
func walkFor(flags int) vfs.WalkFlags {
	if flags&unix.AT_SYMLINK_NOFOLLOW != 0 {
		return 0
	}
	return vfs.Follow
}

func sysOpenat(t *process.Thread, a *Args) (int, error) {
	return openPath(t, a[0], a[1], vfs.How{Flags: a[2].Int(), Mode: a[3].Uint32()})
}

func sysOpenat2(t *process.Thread, a *Args) (int, error) {
	const walkFlags = vfs.NoCrossing | vfs.NoMagicLinks | vfs.NoLinks | vfs.Beneath | vfs.InRoot
	dirfd, path, howAt, size := a[0], a[1], a[2], a[3].Uint64()
	if _, err := fetchExtension(t, howAt, size, unix.SizeofOpenHow, unix.SizeofOpenHow); err != nil {
		return 0, err
	}
	how, err := fetch[unix.OpenHow](t, howAt)
	creates := how.Flags&(unix.O_CREAT|unix.O_TMPFILE&^unix.O_DIRECTORY) != 0
	switch walk := vfs.WalkFlags(how.Resolve); {
	case err != nil:
		return 0, err
	case how.Flags>>32 != 0, how.Resolve&^uint64(walkFlags) != 0, walk&vfs.Beneath != 0 && walk&vfs.InRoot != 0,
		how.Mode&^vfs.Permissions != 0, how.Mode != 0 && !creates:
		return 0, unix.EINVAL
	}
	return openPath(t, dirfd, path, vfs.How{Flags: int(how.Flags), Mode: uint32(how.Mode), Resolve: vfs.WalkFlags(how.Resolve)})
}

func openPath(t *process.Thread, dirfd, pointer Arg, how vfs.How) (int, error) {
	p, err := fetchPath(t, dirfd, pointer)
	if err == nil && how.Resolve&vfs.InRoot != 0 { // Then even an absolute path starts there.
		p.from, err = locationOf(t, dirfd)
	}
	if err != nil {
		return 0, err
	}
	if _, err := t.Files.Free(t, 0); err != nil { // Find out before anything is created.
		return 0, err
	}
	f, err := vfs.Open(t, p.from, p.text, how)
	if err != nil {
		return 0, err
	}
	return t.Files.Add(t, f, how.Flags&unix.O_CLOEXEC != 0)
}

func makeNode(t *process.Thread, dirfd, pointer Arg, spec vfs.Spec) (int, error) {
	p, err := fetchPath(t, dirfd, pointer)
	if err == nil {
		_, err = vfs.Make(t, p.from, p.text, spec)
	}
	return 0, err
}

func sysMkdirat(t *process.Thread, a *Args) (int, error) {
	return makeNode(t, a[0], a[1], vfs.Spec{Mode: unix.S_IFDIR | a[2].Uint32()&(unix.S_ISVTX|0o777)})
}

func sysMknodat(t *process.Thread, a *Args) (int, error) {
	dirfd, path, wanted := a[0], a[1], a[2].Uint32()
	mode := wanted & (unix.S_IFMT | vfs.Permissions)
	switch mode & unix.S_IFMT {
	case 0:
		mode |= unix.S_IFREG
	case unix.S_IFREG, unix.S_IFIFO, unix.S_IFSOCK:
	case unix.S_IFCHR, unix.S_IFBLK, unix.S_IFDIR:
		return 0, unix.EPERM
	default:
		return 0, unix.EINVAL
	}
	return makeNode(t, dirfd, path, vfs.Spec{Mode: mode})
}

func sysSymlinkat(t *process.Thread, a *Args) (int, error) {
	targetAt, dirfd, path := a[0].Address(), a[1], a[2]
	target, err := t.Memory.ReadString(targetAt, vfs.MaxPath)
	if err != nil {
		return 0, err
	}
	if target == "" {
		return 0, unix.ENOENT
	}
	return makeNode(t, dirfd, path, vfs.Spec{Mode: unix.S_IFLNK | 0o777, Target: target})
}

func sysLinkat(t *process.Thread, a *Args) (int, error) {
	oldDir, oldPath, newDir, newPath, flags := a[0], a[1], a[2], a[3], a[4].Int()
	if flags&^(unix.AT_SYMLINK_FOLLOW|unix.AT_EMPTY_PATH) != 0 {
		return 0, unix.EINVAL
	}
	if flags&unix.AT_SYMLINK_FOLLOW == 0 {
		flags |= unix.AT_SYMLINK_NOFOLLOW
	}
	target, err := locate(t, oldDir, oldPath, flags&^unix.AT_SYMLINK_FOLLOW)
	if err != nil {
		return 0, err
	}
	p, err := fetchPath(t, newDir, newPath)
	if err != nil {
		return 0, err
	}
	return 0, vfs.HardLink(t, target, p.from, p.text)
}

func sysUnlinkat(t *process.Thread, a *Args) (int, error) {
	dirfd, path, flags := a[0], a[1], a[2].Int()
	if flags&^unix.AT_REMOVEDIR != 0 {
		return 0, unix.EINVAL
	}
	p, err := fetchPath(t, dirfd, path)
	switch {
	case err != nil:
		return 0, err
	case flags == unix.AT_REMOVEDIR:
		return 0, vfs.RemoveFolder(t, p.from, p.text)
	}
	return 0, vfs.Unlink(t, p.from, p.text)
}

func sysRenameat(t *process.Thread, a *Args) (int, error) {
	return sysRenameat2(t, &Args{a[0], a[1], a[2], a[3]})
}

func sysRenameat2(t *process.Thread, a *Args) (int, error) {
	oldDir, oldPath, newDir, newPath, flags := a[0], a[1], a[2], a[3], a[4].Uint32()
	from, err := fetchPath(t, oldDir, oldPath)
	if err != nil {
		return 0, err
	}
	to, err := fetchPath(t, newDir, newPath)
	if err != nil {
		return 0, err
	}
	return 0, vfs.Rename(t, from.from, from.text, to.from, to.text, flags)
}

func sysReadlinkat(t *process.Thread, a *Args) (int, error) {
	dirfd, path, buffer, size := a[0], a[1], a[2].Address(), a[3].Int()
	if size <= 0 {
		return 0, unix.EINVAL
	}
	p, err := fetchPath(t, dirfd, path)
	at := p.from
	if err == nil && (p.text != "" || !at.Node.IsLink()) {
		at, err = vfs.Resolve(t, p.from, p.text, 0)
	}
	if err != nil {
		return 0, err
	}
	if !at.Node.IsLink() {
		return 0, unix.EINVAL
	}
	link, err := at.Node.Ops.ReadLink(t)
	if err != nil {
		return 0, err
	}
	if len(link.Text) >= vfs.MaxPath { // as those of /proc can be
		return 0, unix.ENAMETOOLONG
	}
	text := link.Text[:min(len(link.Text), size)]
	return len(text), t.Memory.Write(buffer, []byte(text))
}

func sysTruncate(t *process.Thread, a *Args) (int, error) {
	path, size := a[0], a[1].Int64()
	if size < 0 {
		return 0, unix.EINVAL
	}
	at, err := locate(t, workingFolder, path, 0)
	if err != nil {
		return 0, err
	}
	return 0, vfs.Truncate(t, at, size)
}

func sysChdir(t *process.Thread, a *Args) (int, error) {
	p, err := fetchPath(t, workingFolder, a[0])
	if err != nil {
		return 0, err
	}
	return 0, vfs.ChangeFolder(t, p.from, p.text)
}

func sysFchdir(t *process.Thread, a *Args) (int, error) {
	f, err := t.Files.GetAny(a[0].Int())
	if err != nil {
		return 0, err
	}
	return 0, vfs.ChangeFolder(t, f.Location, ".")
}

func sysChroot(t *process.Thread, a *Args) (int, error) {
	at, err := locate(t, workingFolder, a[0], 0)
	if err == nil {
		err = at.MayEnter(t)
	}
	if err != nil {
		return 0, err
	}
	if !t.Identity.Can(unix.CAP_SYS_CHROOT) {
		return 0, unix.EPERM
	}
	t.FS.Root = at
	return 0, nil
}

func sysGetcwd(t *process.Thread, a *Args) (int, error) {
	buffer, size := a[0].Address(), a[1].Uint64()
	path := t.FS.Cwd.PathFrom(t.FS.Root) + "\x00"
	switch {
	case t.FS.Cwd.Node.Links == 0:
		return 0, unix.ENOENT
	case len(path) > vfs.MaxPath:
		return 0, unix.ENAMETOOLONG
	case uint64(len(path)) > size:
		return 0, unix.ERANGE
	}
	return len(path), t.Memory.Write(buffer, []byte(path))
}

func sysUmask(t *process.Thread, a *Args) (int, error) {
	mask := a[0].Uint32()
	old := t.FS.Umask
	t.FS.Umask = mask & 0o777
	return int(old), nil
}
