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
	if m.ReadOnly {
		return "ro,nosuid"
	}
	return "rw,nosuid"
}

func mountTable(vfs.Caller) (b []byte, _ error) {
	for _, m := range vfs.Mounts() {
		b = fmt.Appendf(b, "%s %s %[1]s %[3]s 0 0\n", m.Type, mountPoint(m), mountOptions(m))
	}
	return b, nil
}

func mountInfo(vfs.Caller) (b []byte, _ error) {
	mounts := vfs.Mounts()
	var points []string
	for _, m := range mounts {
		points = append(points, mountPoint(m))
	}
	for i, m := range mounts {
		parent := 0
		for j, above := range points {
			if strings.HasPrefix(points[i], above+"/") && len(above) > len(points[parent]) {
				parent = j
			}
		}
		b = fmt.Appendf(b, "%d %d %d:%d / %s %s - %s %[7]s %[8]s\n", i+1, parent+1,
			unix.Major(m.Root.Device), unix.Minor(m.Root.Device), points[i], mountOptions(m), m.Type, mountOptions(m)[:len("ro")])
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
