package debian

import (
	"context"
	"fmt"

	"golang.org/x/sys/unix"
)

// An Initramfs is the first root of a Kernel: a cpio archive, in the format "newc".
type Initramfs struct {
	data    []byte
	entries int
}

// AddFolders adds empty folders.
func (c *Initramfs) AddFolders(names ...string) {
	for _, name := range names {
		c.Add(name, unix.S_IFDIR|0o755, nil)
	}
}

// Add adds a file, whose mode includes its type.
func (c *Initramfs) Add(name string, mode int, contents []byte) {
	c.entries++
	c.data = append(c.data, "070701"...)
	// inode, mode, user, group, links, time, size, four device numbers, name size, checksum
	for _, field := range []int{c.entries, mode, 0, 0, 1, 0, len(contents), 0, 0, 0, 0, len(name) + 1, 0} {
		c.data = fmt.Appendf(c.data, "%08x", field)
	}
	for _, part := range [][]byte{[]byte(name + "\x00"), contents} {
		c.data = append(c.data, part...)
		c.data = append(c.data, make([]byte, -len(c.data)&3)...)
	}
}

// Finish returns the archive.
func (c *Initramfs) Finish() []byte {
	c.Add("TRAILER!!!", 0, nil)
	return c.data
}

// AddModules adds modules of k, and returns the lines with which a script for /busybox loads them.
func (c *Initramfs) AddModules(ctx context.Context, k *Kernel, names ...string) (script string, err error) {
	var modules []module
	for _, name := range names {
		if modules, err = k.load(ctx, modules, name); err != nil {
			return "", err
		}
	}
	for _, m := range modules {
		c.Add(m.name+".ko", unix.S_IFREG|0o644, m.data)
		script += "/busybox insmod /" + m.name + ".ko\n"
	}
	return script, nil
}
