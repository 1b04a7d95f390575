package bundle

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/opencontainers/runtime-spec/specs-go"
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/share"
)

// ownMounts are the places where the guest has its own file system, with the types by which a bundle asks for that.
var ownMounts = map[string][]string{
	"/proc": {"proc"}, "/sys": {"sysfs"}, "/sys/fs/cgroup": {"cgroup", "cgroup2"}, "/sys/fs/cgroup/systemd": {"cgroup"},
	"/dev": {"tmpfs", "devtmpfs"}, "/dev/pts": {"devpts"}, "/dev/mqueue": {"mqueue"},
}

// ownDevices are those that every guest has.
var ownDevices = []string{"/dev/null", "/dev/zero", "/dev/full", "/dev/random", "/dev/urandom", "/dev/tty", "/dev/ptmx"}

// heededOptions are the options of a mount that change something, and needlessOptions
// those that cannot: no file raises privilege or is a device, no mount leaves the guest,
// and times of access are the host's affair.
var (
	heededOptions   = strings.Fields("bind rbind ro rw rro rrw exec noexec rexec rnoexec tmpcopyup notmpcopyup")
	needlessOptions = strings.Fields(`defaults suid nosuid rsuid rnosuid dev nodev rdev rnodev async silent loud
		private rprivate slave rslave shared rshared unbindable runbindable
		atime noatime diratime nodiratime relatime norelatime strictatime nostrictatime lazytime nolazytime`)
)

// mountOptions is what the options of a mount come to.
type mountOptions struct {
	bind, readOnly, noExec, copyUp bool
	top                            hostlink.Attr // of a tmpfs
}

func (t *translation) mounts() error {
	root := share.Mount{Share: hostlink.Share{Path: "/", Kind: kindOnHost(t.spec.Root.Readonly)}, Host: t.onHost(t.spec.Root.Path)}
	t.Mounts = []share.Mount{root}
	paths := &t.Config.Container
	paths.Masked, paths.ReadOnly = slices.Clone(t.spec.Linux.MaskedPaths), slices.Clone(t.spec.Linux.ReadonlyPaths)
	for _, name := range slices.Concat(paths.Masked, paths.ReadOnly) {
		if !path.IsAbs(name) {
			return fmt.Errorf("linux.maskedPaths or readonlyPaths has %q; want an absolute path", name)
		}
	}
	for _, m := range t.spec.Mounts {
		if err := t.mount(m); err != nil {
			return fmt.Errorf("the mount at %s: %w", m.Destination, err)
		}
	}
	return nil
}

func kindOnHost(readOnly bool) hostlink.ShareKind {
	if readOnly {
		return hostlink.ShareReadOnly
	}
	return hostlink.ShareWritable
}

func (t *translation) mount(m specs.Mount) error {
	at, paths := path.Clean("/"+m.Destination), &t.Config.Container
	bind := m.Type == "bind" || slices.Contains(m.Options, "bind") || slices.Contains(m.Options, "rbind")
	switch types, own := ownMounts[at]; {
	case at == "/" || strings.Contains(at+m.Source, "\x00"):
		return errors.New("that is no place for one")
	case len(m.UIDMappings)+len(m.GIDMappings) > 0:
		return cannotHonour("a mapping of its IDs")
	case own && (bind && m.Source == at || !bind && slices.Contains(types, m.Type)):
		if slices.Contains(m.Options, "ro") {
			paths.ReadOnly = append(paths.ReadOnly, at)
		}
		return nil
	case own:
		return errors.New("the guest has a file system of its own there")
	case bind && m.Source == at && slices.Contains(ownDevices, at):
		return nil
	case bind && m.Source == "/dev/null":
		paths.Masked = append(paths.Masked, at)
		return nil
	case bind && m.Source == "":
		return errors.New("it has no source")
	case !bind && m.Type != "tmpfs":
		return cannotHonour(fmt.Sprintf("the type %q there", m.Type))
	}
	// The host's memory cannot be shared, so an engine's /dev/shm would be only a slow folder.
	o := mountOptions{bind: bind && at != "/dev/shm"}
	for _, text := range m.Options {
		if err := o.take(text); err != nil {
			return err
		}
	}
	made := share.Mount{Share: hostlink.Share{Path: at, Kind: hostlink.ShareMemory, NoExec: o.noExec}}
	switch {
	case o.bind:
		made.Kind, made.Host = kindOnHost(o.readOnly), t.onHost(m.Source)
	case at == "/dev/shm" && o.top.Mode == 0:
		o.top.Mode = unix.S_IFDIR | unix.S_ISVTX | 0o777
	case o.copyUp:
		made.Kind = hostlink.ShareCopy
	}
	if made.Attr = o.top; !o.bind && o.readOnly {
		paths.ReadOnly = append(paths.ReadOnly, at)
	}
	t.Mounts = append(t.Mounts, made)
	return nil
}

// take applies one option.
func (o *mountOptions) take(text string) (err error) {
	name, value, _ := strings.Cut(text, "=")
	number := func(base, bits int) uint32 {
		n, bad := strconv.ParseUint(value, base, bits)
		if bad != nil {
			err = fmt.Errorf("the option %q has no valid number", text)
		}
		return uint32(n)
	}
	switch {
	case text == "ro" || text == "rro" || text == "rw" || text == "rrw":
		o.readOnly = strings.HasSuffix(text, "ro")
	case text == "exec" || text == "rexec" || text == "noexec" || text == "rnoexec":
		o.noExec = strings.Contains(text, "no")
	case text == "tmpcopyup" || text == "notmpcopyup":
		o.copyUp = text == "tmpcopyup"
	case text == "bind" || text == "rbind" || slices.Contains(needlessOptions, text):
	case !o.bind && name == "mode":
		o.top.Mode = unix.S_IFDIR | number(8, 12)
	case !o.bind && name == "uid":
		o.top.UID = number(10, 32)
	case !o.bind && name == "gid":
		o.top.GID = number(10, 32)
	case !o.bind && slices.Contains([]string{"size", "nr_blocks", "nr_inodes", "noswap", "context"}, name): // The guest's memory bounds it.
	default:
		return cannotHonour(fmt.Sprintf("the option %q", text))
	}
	return err
}

func (t *translation) devices() error {
	for _, device := range t.spec.Linux.Devices {
		if !slices.Contains(ownDevices, device.Path) {
			return fmt.Errorf("linux.devices has %s, and a guest reaches no device of the host's", device.Path)
		}
	}
	return nil
}
