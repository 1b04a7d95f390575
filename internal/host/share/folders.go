package share

import (
	"bytes"
	"encoding/binary"
	"io"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// enoughEntries is the size in bytes at which a reply about a folder's entries ends.
const enoughEntries = hostlink.MaxData / 4

// The layout of struct linux_dirent64.
const (
	direntInode  = 0
	direntNext   = 8
	direntLength = 16
	direntType   = 18
	direntName   = 19
)

// list replies with enough entries, and with an empty one if
// the folder has ended, which for most folders saves a second request.
func (s *Server) list(r *hostlink.Request, reply *hostlink.Encoder) error {
	fd, err := s.openPath(r, unix.S_IFDIR, false)
	if err != nil {
		return err
	}
	defer closeDescriptor(fd)
	if _, err := unix.Seek(fd, r.Offset, io.SeekStart); err != nil {
		return err
	}
	var batch [32 << 10]byte
	n := len(batch)
	for n > 0 && len(reply.Bytes) < enoughEntries {
		if n, err = unix.Getdents(fd, batch[:]); err != nil {
			return err
		}
		for rest := batch[:n]; len(rest) > 0; rest = rest[binary.NativeEndian.Uint16(rest[direntLength:]):] {
			name, _, _ := bytes.Cut(rest[direntName:], []byte{0})
			entry := hostlink.Entry{
				Name: string(name), Type: rest[direntType],
				Inode: binary.NativeEndian.Uint64(rest[direntInode:]),
				Next:  int64(binary.NativeEndian.Uint64(rest[direntNext:])),
			}
			if entry.Name != "." && entry.Name != ".." {
				entry.Encode(reply)
			}
		}
	}
	if n == 0 {
		new(hostlink.Entry).Encode(reply)
	}
	return nil
}

// statMany describes entries of one folder. It tells no error of an entry: the
// guest asks about that one alone if it needs to know.
func (s *Server) statMany(r *hostlink.Request, reply *hostlink.Encoder) error {
	e, err := s.export(r)
	if err != nil {
		return err
	}
	dir, err := e.find(r.Path, false)
	if err != nil {
		return err
	}
	defer closeDescriptor(dir)
	for name := range strings.SplitSeq(r.Other, "/") {
		attr := statEntry(e, dir, name)
		if attr.Encode(reply); len(reply.Bytes) >= enoughEntries {
			break
		}
	}
	return nil
}

// statEntry returns the attributes of an entry of dir, or zero ones.
func statEntry(e *export, dir int, name string) hostlink.Attr {
	fd, err := e.step(dir, name, false)
	if err != nil {
		return hostlink.Attr{}
	}
	defer closeDescriptor(fd)
	attr, err := describe(fd)
	if err != nil {
		return hostlink.Attr{}
	}
	return attr
}
