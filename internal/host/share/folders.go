package share

import (
	"bytes"
	"encoding/binary"
	"errors"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// This file serves the calls that read folders.

const (
	// enoughEntries is about how many bytes a reply about a folder's entries has at most.
	enoughEntries = hostlink.MaxData / 4
	// attrSize is about what an Attr takes on the link, without a link's text.
	attrSize = 100
	// casefoldFlag is FS_CASEFOLD_FL: the folder ignores case.
	casefoldFlag = 0x40000000
)

// The layout of struct linux_dirent64.
const (
	direntInode  = 0
	direntLength = 16
	direntType   = 18
	direntName   = 19
)

// folder returns the handle of a folder about whose entries the guest asks, and
// sees to it that the guest will hear of changes to them.
func (j *job) folder(number hostlink.Handle) (*handle, error) {
	dir, err := j.hold(number)
	if err == nil {
		j.watcher.add(dir)
	}
	return dir, err
}

// lookAt describes an entry of dir. One that is missing has a zero Attr.
func (j *job) lookAt(dir *handle, name string) (found hostlink.Found, err error) {
	if err := dir.share.mayStep(dir.fd, name); err != nil {
		return found, err
	}
	found.AsOf = j.watcher.now()
	if found.Attr, err = j.describe(dir, dir.fd, name); errors.Is(err, unix.ENOENT) {
		return hostlink.Found{AsOf: found.AsOf}, nil
	}
	return found, err
}

func (j *job) lookup(r *hostlink.Lookup) (hostlink.Record, error) {
	dir, err := j.folder(r.Folder)
	if err != nil {
		return nil, err
	}
	found, err := j.lookAt(dir, r.Name)
	j.compareServed(found.Attr.Identity)
	if err == nil && r.Enter && typeOf(&found.Attr) == unix.S_IFDIR {
		err = j.enter(dir, r.Name, &found)
	}
	return &found, err
}

// enter gives found a handle of the folder that has a name in dir, and its attributes.
func (j *job) enter(dir *handle, name string, found *hostlink.Found) error {
	if err := j.handles.hasRoom(); err != nil {
		return err
	}
	fd, err := dir.share.step(dir.fd, name, unix.O_DIRECTORY) // The flag has autofs mount it.
	if err != nil {
		return err
	}
	if found.Attr, err = j.describe(dir, fd, ""); err != nil {
		closeDescriptor(fd)
		return err
	}
	entered := dir.child(fd, forFinding, found.Attr.Identity)
	j.keep(entered)
	found.Handle = entered.number
	return nil
}

// lookupMany tells no error of an entry: the guest asks about that one alone if
// it needs to know.
func (j *job) lookupMany(r *hostlink.LookupMany) (hostlink.Record, error) {
	dir, err := j.folder(r.Folder)
	if err != nil {
		return nil, err
	}
	reply, size := &hostlink.FoundMany{AsOf: j.watcher.now()}, 0
	for _, name := range r.Names {
		var attr hostlink.Attr
		if dir.share.mayStep(dir.fd, name) == nil {
			if attr, err = j.describe(dir, dir.fd, name); err != nil {
				attr = hostlink.Attr{}
			}
		}
		j.compareServed(attr.Identity)
		reply.Attrs = append(reply.Attrs, attr)
		if size += attrSize + len(attr.Target); size >= enoughEntries {
			break
		}
	}
	return reply, nil
}

// list reads a whole listing through one descriptor, since not every file system
// can take up a position in another.
func (j *job) list(r *hostlink.ListFolder) (hostlink.Record, error) {
	cursor, err := j.hold(r.Handle)
	if err == nil && cursor.use != forListing {
		cursor, err = j.startListing(cursor)
	}
	if err != nil {
		return nil, err
	}
	reply := &hostlink.Listing{AsOf: j.watcher.now(), Exhaustive: listsEveryName(cursor.fd, cursor.fileSystem)}
	batch := make([]byte, 32<<10)
	for size := 0; size < enoughEntries; {
		n, err := retryFor(func() (int, error) { return unix.Getdents(cursor.fd, batch) })
		if n <= 0 {
			_ = j.discard(cursor.number) // Nothing was written through it.
			return reply, err
		}
		reply.Entries, size = appendEntries(reply.Entries, batch[:n]), size+n
	}
	reply.More = cursor.number
	return reply, nil
}

func (j *job) startListing(dir *handle) (*handle, error) {
	if err := j.handles.hasRoom(); err != nil {
		return nil, err
	}
	j.watcher.add(dir)
	fd, err := dir.share.reopen(dir.fd, unix.S_IFDIR, unix.O_RDONLY)
	if err != nil {
		return nil, err
	}
	cursor := dir.child(fd, forListing, dir.identity)
	j.keep(cursor)
	return cursor, nil
}

// isEmpty reports whether a folder is known to have no entries.
func (j *job) isEmpty(dir *handle) bool {
	fd, err := dir.share.reopen(dir.fd, unix.S_IFDIR, unix.O_RDONLY)
	if err != nil {
		return false
	}
	j.closeLater(fd)
	batch := make([]byte, 4*unix.NAME_MAX)
	n, err := unix.Getdents(fd, batch)
	return err == nil && appendEntries(nil, batch[:n]) == nil && listsEveryName(fd, dir.fileSystem)
}

// listsEveryName reports whether an open folder has no names but those that it lists.
func listsEveryName(fd int, fileSystem int64) bool {
	if !isLocal(fileSystem) || fileSystem == zfsMagic {
		return false
	}
	flags, _ := unix.IoctlGetUint32(fd, unix.FS_IOC_GETFLAGS) // Without flags it minds case.
	return flags&casefoldFlag == 0
}

func appendEntries(entries []hostlink.Entry, records []byte) []hostlink.Entry {
	for ; len(records) > 0; records = records[binary.NativeEndian.Uint16(records[direntLength:]):] {
		text, _, _ := bytes.Cut(records[direntName:], []byte{0})
		if name := string(text); name != "." && name != ".." {
			entries = append(entries, hostlink.Entry{Name: name, Type: records[direntType], Inode: binary.NativeEndian.Uint64(records[direntInode:])})
		}
	}
	return entries
}
