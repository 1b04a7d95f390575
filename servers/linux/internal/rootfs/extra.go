package rootfs

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// openExtras adds the descriptors above 2 that the first program inherits.
func (w *World) openExtras(c vfs.Caller, table *vfs.Table) error {
	for i, extra := range w.config.Stdio.Extras {
		f, err := w.openExtra(c, table, hostlink.FirstExtra+hostlink.StreamID(i), extra)
		if err == nil {
			err = table.Set(extra.Descriptor, f, false)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *World) openExtra(c vfs.Caller, table *vfs.Table, id hostlink.StreamID, extra hostlink.Extra) (*vfs.File, error) {
	switch {
	case extra.CopyOf >= 0:
		f, err := table.GetAny(extra.CopyOf)
		if err != nil {
			return nil, err
		}
		return f.Hold(), nil
	case extra.Reads && extra.Writes:
		return vfs.OpenNode(c, w.streams.Location(id), unix.O_RDWR)
	case extra.Writes:
		return vfs.OpenNode(c, w.streams.Location(id), unix.O_WRONLY)
	default:
		return vfs.OpenNode(c, w.streams.Location(id), unix.O_RDONLY)
	}
}
