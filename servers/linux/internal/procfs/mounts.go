package procfs

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/synthetic"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// mountPoint returns the path of m, escaped as in fstab.
func mountPoint(m *vfs.Mount) string {
	return strings.NewReplacer(" ", `\040`, "\t", `\011`, "\n", `\012`, `\`, `\134`).Replace(m.Top().Path())
}

func mountOptions(m *vfs.Mount) string {
	options := "rw,nosuid"
	if m.ReadOnly {
		options = "ro,nosuid"
	}
	if m.NoExec {
		options += ",noexec"
	}
	return options + ",relatime"
}

func mountTable(vfs.Caller) (b []byte, _ error) {
	for _, m := range vfs.Mounts() {
		b = fmt.Appendf(b, "%s %s %[1]s %[3]s 0 0\n", m.Type, mountPoint(m), mountOptions(m))
	}
	return b, nil
}

func mountInfo(vfs.Caller) (b []byte, _ error) {
	for _, m := range vfs.Mounts() {
		id, parent := m.ID()
		b = fmt.Appendf(b, "%d %d %d:%d / %s %s - %s %[7]s %[8]s\n", id, parent,
			unix.Major(m.Root.Device), unix.Minor(m.Root.Device), mountPoint(m), mountOptions(m), m.Type, mountOptions(m)[:len("ro")])
	}
	return b, nil
}

func fileSystems() string {
	var lines []string
	for _, m := range vfs.Mounts() {
		lines = append(lines, "nodev\t"+m.Type+"\n")
	}
	slices.Sort(lines)
	return strings.Join(slices.Compact(lines), "")
}

// MountChanges wakes those who poll the tables of mounts.
var MountChanges synthetic.Changes

func mountFile(name string, contents func(vfs.Caller) ([]byte, error)) entry {
	return entry{name, unix.DT_REG, func(at site) *vfs.Node { return at.tree.Changing(at.inode, contents, &MountChanges) }}
}
