package rootfs

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/socket"
	"github.com/manx-os/manx/servers/linux/internal/sysinfo"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// mountResolverFiles gives the guest its own /etc/hosts and /etc/resolv.conf, as a
// container's runtime does: those of the host or of an image describe another
// network. One that the user has shared on purpose stays.
func (w *World) mountResolverFiles() {
	if at, err := vfs.Child(nil, w.Context.Root, "etc"); err == nil && !at.Node.IsDir() {
		return
	}
	etc, err := w.makeFolders("/etc")
	if err != nil {
		return // Names then do not resolve, as on any system without these files.
	}
	for _, file := range [...]struct{ name, contents string }{
		{"hosts", "127.0.0.1\tlocalhost\n::1\tlocalhost ip6-localhost ip6-loopback\n127.0.1.1\t" + sysinfo.HostName + "\n"},
		{"resolv.conf", "nameserver " + socket.NameServerText + "\n"},
	} {
		if w.isChosen("/etc") || w.isChosen("/etc/"+file.name) {
			if _, err := vfs.Child(nil, etc, file.name); err == nil {
				continue
			}
		}
		n := newROMFile(vfs.NewDevice(), 0o644, []byte(file.contents))
		vfs.Graft(etc, file.name, &vfs.Mount{Root: n, ReadOnly: true, Type: "tmpfs", Magic: unix.TMPFS_MAGIC})
	}
}

// isChosen reports whether the user has asked for a share at a path.
func (w *World) isChosen(path string) bool {
	return slices.ContainsFunc(w.config.Shares, func(m hostlink.Share) bool {
		return m.Path == path && (m.Kind == hostlink.ShareReadOnly || m.Kind == hostlink.ShareWritable)
	})
}
