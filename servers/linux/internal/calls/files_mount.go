package calls

import (
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memfs"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/procfs"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

func init() { register(pathSubject, mountCalls) }

var mountCalls = []Call{
	{Number: unix.SYS_MOUNT, Name: "mount", Args: "s path s x s", Handler: sysMount,
		Limits: "tmpfs (with `mode`, `uid` and `gid`; no `size`), proc and bind mounts, with `ro` and `noexec`. " +
			"Nothing over `/` or deep in `/proc`. What the guest started with cannot be remounted, but a bind mount of it can be made stricter."},
	{Number: unix.SYS_UMOUNT2, Name: "umount2", Args: "path x", Handler: sysUmount,
		Limits: "Only what a program has mounted. `MNT_DETACH` empties a tmpfs at once."},
}

// mountRequest holds the arguments of mount.
type mountRequest struct {
	t                     *process.Thread
	source, kind, options Arg
	target                vfs.Location
	flags                 uint64
}

// The flags of mount that are understood. No file can raise privilege or be a new
// device, and times of access move by the rule of relatime, whatever they say.
const (
	mountSettings = unix.MS_RDONLY | unix.MS_NOEXEC | unix.MS_NOSUID | unix.MS_NODEV | unix.MS_RELATIME | unix.MS_SILENT
	mountActions  = unix.MS_REMOUNT | unix.MS_BIND | unix.MS_REC | unix.MS_PRIVATE | unix.MS_SLAVE
)

func sysMount(t *process.Thread, a *Args) (_ int, err error) {
	r := mountRequest{t: t, source: a[0], kind: a[2], flags: a[3].Uint64(), options: a[4]}
	if r.flags&unix.MS_MGC_MSK == unix.MS_MGC_VAL {
		r.flags &^= unix.MS_MGC_MSK
	}
	switch r.target, err = locate(t, workingFolder, a[1], 0); {
	case err != nil:
		return 0, err
	case !t.Identity.Can(unix.CAP_SYS_ADMIN):
		return 0, unix.EPERM
	case r.flags&^(mountSettings|mountActions) != 0:
		return 0, unix.EINVAL
	}
	defer procfs.MountChanges.Note()
	return 0, r.serve()
}

func (r *mountRequest) serve() error {
	readOnly, noExec := r.flags&unix.MS_RDONLY != 0, r.flags&unix.MS_NOEXEC != 0
	switch {
	case r.flags&unix.MS_REMOUNT != 0:
		if readOnly && anyOpenFile(func(f *vfs.File) bool { return f.Mount == r.target.Mount && f.Writable() && f.Node.IsRegular() }) {
			return unix.EBUSY
		}
		return vfs.Remount(r.target, readOnly, noExec)
	case r.flags&unix.MS_BIND != 0:
		source, err := locate(r.t, workingFolder, r.source, 0)
		if err != nil {
			return err
		}
		return vfs.Bind(r.t, source, r.target, r.flags&unix.MS_REC != 0)
	case r.flags&(unix.MS_PRIVATE|unix.MS_SLAVE) != 0 && r.target.IsMountRoot(): // Every mount is private.
		return nil
	case r.flags&(unix.MS_PRIVATE|unix.MS_SLAVE) != 0 || r.kind.Address() == null:
		return unix.EINVAL
	}
	m, err := r.newFileSystem()
	if err != nil {
		return err
	}
	m.ReadOnly, m.NoExec = readOnly, noExec
	return vfs.Cover(r.t, r.target, m)
}

func (r *mountRequest) newFileSystem() (*vfs.Mount, error) {
	var options string
	kind, err := r.t.Memory.ReadString(r.kind.Address(), vfs.MaxPath)
	if err == nil && r.options.Address() != null {
		options, err = r.t.Memory.ReadString(r.options.Address(), vfs.MaxPath)
	}
	switch {
	case err != nil:
		return nil, err
	case kind == "tmpfs":
		return newTmpfs(r.t.Credentials(), options)
	case kind != "proc":
		return nil, unix.ENODEV
	case options != "":
		return nil, unix.EINVAL
	}
	return &vfs.Mount{Root: procfs.Root(), Type: kind, Magic: unix.PROC_SUPER_MAGIC}, nil
}

func newTmpfs(maker *vfs.Credentials, options string) (*vfs.Mount, error) {
	settings := map[string]uint32{"mode": unix.S_ISVTX | 0o777, "uid": maker.UID, "gid": maker.GID}
	for option := range strings.FieldsFuncSeq(options, func(r rune) bool { return r == ',' }) {
		name, text, _ := strings.Cut(option, "=")
		base := 10
		if name == "mode" {
			base = 8
		}
		value, err := strconv.ParseUint(text, base, 32)
		if _, known := settings[name]; !known || err != nil {
			return nil, unix.EINVAL
		}
		settings[name] = uint32(value)
	}
	m := memfs.NewMount(settings["mode"] & vfs.Permissions)
	m.Root.UID, m.Root.GID = settings["uid"], settings["gid"]
	return m, nil
}

func sysUmount(t *process.Thread, a *Args) (int, error) {
	path, flags := a[0], a[1].Int()
	if flags&^(unix.MNT_FORCE|unix.MNT_DETACH|unix.UMOUNT_NOFOLLOW) != 0 {
		return 0, unix.EINVAL
	}
	at, err := locate(t, workingFolder, path, unix.AT_SYMLINK_NOFOLLOW*oneIf(flags&unix.UMOUNT_NOFOLLOW != 0))
	switch {
	case err != nil:
		return 0, err
	case !t.Identity.Can(unix.CAP_SYS_ADMIN):
		return 0, unix.EPERM
	}
	defer procfs.MountChanges.Note()
	return 0, vfs.Unmount(t, at, flags&unix.MNT_DETACH != 0, mountIsInUse)
}

func mountIsInUse(m *vfs.Mount) bool {
	for _, p := range process.All() {
		for _, t := range p.Threads() {
			if t.FS != nil && (t.FS.Cwd.Mount == m || t.FS.Root.Mount == m || p.Program.Mount == m) {
				return true
			}
		}
	}
	return anyOpenFile(func(f *vfs.File) bool { return f.Mount == m })
}

// anyOpenFile reports whether the file of any process's descriptor passes a test.
func anyOpenFile(test func(*vfs.File) bool) bool {
	seen := map[*vfs.Table]bool{nil: true}
	for _, p := range process.All() {
		for _, t := range p.Threads() {
			if seen[t.Files] {
				continue
			}
			seen[t.Files] = true
			for _, f := range t.Files.All() {
				if test(f) {
					return true
				}
			}
		}
	}
	return false
}
