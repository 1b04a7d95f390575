package hostfs

import (
	"errors"
	"io"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// This file opens and reads regular files.

// headSize is how much of a file comes with the reply that opens it for reading.
const headSize = 64 << 10

// regular is the FileOps of an open regular file.
type regular struct {
	vfs.Regular
	handle *handle
}

// accessOf returns what the host must open a file for, given the flags of open.
func accessOf(flags int) hostlink.Access {
	mode := flags & unix.O_ACCMODE
	return hostlink.Access{
		Read:   mode != unix.O_WRONLY,
		Write:  mode == unix.O_WRONLY || mode == unix.O_RDWR || flags&unix.O_TRUNC != 0,
		Append: flags&unix.O_APPEND != 0,
	}
}

func (n *node) openRegular(f *vfs.File) (vfs.FileOps, error) {
	access, h := accessOf(f.Flags), n.created
	if n.created = nil; h == nil && !access.Write && len(n.handles) == 0 && of(f.Dir) != nil {
		of(f.Dir).openAhead(f.Name)
	}
	switch {
	case h != nil:
	case shareOf(f.Mount) < 0 && access.Write:
		return nil, unix.EROFS
	case shareOf(f.Mount) < 0: // the standard input
		h = n.fs.handles.byNumber[hostlink.StdinHandle].hold()
	case !access.Write && n.reader() != nil && holds(n.expiry) && !n.doubtful:
		h = n.reader().hold()
		n.fs.opens.hits++
	default:
		var err error
		if h, err = n.openOnHost(f, access); err != nil {
			return nil, err
		}
	}
	if access.Write {
		h.opened = f.Location
	}
	return regular{handle: h}, nil
}

// openOnHost opens f's file, which may turn out to be another than n.
func (n *node) openOnHost(f *vfs.File, access hostlink.Access) (*handle, error) {
	request, reply := &hostlink.Open{Access: access}, new(hostlink.Opened)
	if !f.ByName {
		request.Target = n.self()
	}
	if !access.Write {
		request.Ahead = headSize
	}
	a, err := n.ask(f.Location, request, &request.Target, reply)
	if err == nil && reply.Attr.Mode&unix.S_IFMT != unix.S_IFREG {
		n.fs.outbox.release(reply.Handle)
		err = unix.ESTALE
	}
	if dir := of(f.Dir); dir != nil && (err != nil || reply.Attr.Identity != n.identity()) {
		dir.doubtName(f.Name)
	}
	if err != nil {
		return nil, err
	}
	a.Found, a.inOrder = &reply.Found, a.inOrder && reply.Attr.Identity == n.identity()
	h := n.fs.takeOpened(a, reply, access, shareOf(f.Mount))
	if h.node != n {
		if err := f.Become(&h.node.Node); err != nil {
			h.release()
			return nil, err
		}
	}
	return h, nil
}

// takeOpened returns the new handle of a file that existed. This is the "open" of
// close-to-open: from here on, nothing is read that is older than the request.
func (fs *FS) takeOpened(a answer, reply *hostlink.Opened, access hostlink.Access, share int) *handle {
	n := fs.adopt(share, nil, a, fs.expiry(share))
	h := n.installOpened(reply, access, share)
	if n.doubtful { // Its pages are about to go. If a mapping has changed any, the reply's head lacks that.
		n.Data.WriteBack()
	}
	if n.closeIdle(); n.described != a.asked || a.predates(n) || !holds(n.expiry) {
		n.distrust()
		return h
	}
	if n.doubtful {
		n.Data.Invalidate(n.Size)
	}
	n.doubtful = false
	n.Data.Preload(reply.Head)
	return h
}

// installOpened gives n the handle of a reply.
func (n *node) installOpened(reply *hostlink.Opened, access hostlink.Access, share int) *handle {
	var t traits
	if reply.Readable {
		t |= reads
	}
	if access.Write {
		t |= writes
	}
	if steady := n.fs.isSteady(share); reply.Watched || steady {
		t |= followed
		if !steady && reply.AsOf < n.fs.handles.strayNotice {
			n.expiry = 0
		}
	}
	return n.install(reply.Handle, t)
}

func (r regular) Close(*vfs.File) {
	h, n := r.handle, r.handle.node
	if h.has(writes) {
		n.Data.WriteBack() // Nothing else may be able to.
	}
	kept := n.handleThat(forMappings)
	needed := kept == nil || h.has(writes) && n.Data.MappedWritable() && n.handleThat(forMappings|writes) == nil
	if n.Data.Mapped() && h.has(reads) && needed {
		h.traits |= forMappings
	} else {
		h.release()
	}
}

// revalidate makes sure that the size and the cached contents of n are no older
// than they may be.
func (n *node) revalidate(at vfs.Location) {
	if !holds(n.expiry) {
		n.refresh(at)
	}
}

func (r regular) Read(transfer *vfs.IO) (done int, err error) {
	n, start := r.handle.node, transfer.Offset
	n.revalidate(transfer.File.Location)
	for count := memory.MaxTransfer; count == memory.MaxTransfer && err == nil; done += count {
		offset, length := start+int64(done), min(transfer.Len(), memory.MaxTransfer)
		if count = 0; offset < n.Data.Size() {
			n.Data.Fetch(offset, length)
			count, err = vfs.ReadObject(transfer.Buffer, n.Data, offset, length)
		}
	}
	if done > 0 {
		return done, nil
	}
	return 0, err
}

func (r regular) SeekTo(f *vfs.File, offset int64, whence int) (int64, error) {
	h, n := r.handle, r.handle.node
	guessed := h.guessedEnd != 0 && h.guessedEnd == f.Offset
	if whence == io.SeekStart || whence == io.SeekCurrent && !guessed {
		return vfs.Seek(f, offset, whence, 0)
	}
	defer f.Hold().Release()
	if whence == io.SeekCurrent {
		if n.Settle(); n.isSettled() && h.guessedEnd == f.Offset && h.failure == nil {
			f.Offset, h.guessedEnd = h.end, 0
		}
		return vfs.Seek(f, offset, whence, 0)
	}
	if whence != unix.SEEK_DATA && whence != unix.SEEK_HOLE {
		n.revalidate(f.Location)
		return vfs.Seek(f, offset, whence, n.Data.Size())
	}
	n.Data.WriteBack()
	var reply hostlink.Position
	err := n.fs.call(&hostlink.Seek{OnFile: h.file(), Offset: offset, Hole: whence == unix.SEEK_HOLE}, &reply)
	return reply.Offset, err
}

// source is the memory.Source of a regular file.
type source struct{ *node }

func (s source) Fill(offset int64, buffers [][]byte, mayWait bool) (int, error) {
	h := s.handleThat(reads)
	if h == nil {
		return 0, unix.EBADF
	}
	defer h.hold().release()
	request := &hostlink.Read{OnFile: h.file(), Offset: offset}
	for _, buffer := range buffers {
		request.Length += len(buffer)
	}
	if !s.Data.Written() {
		request.Expect = s.identity()
	}
	count, err := s.fs.link.CallInto(request, buffers, !mayWait)
	if errors.Is(err, unix.ESTALE) && mayWait {
		s.Data.MarkWritten() // The copy may be one that the guest has written under another node.
	}
	return count, err
}

func (s source) Refresh() {
	if !holds(s.expiry) {
		s.startRefresh()
		s.Settle()
	}
}

// Unmapped gives up the handles that were kept for the mappings.
func (s source) Unmapped() {
	s.Data.WriteBack()
	for h := s.handleThat(forMappings); h != nil; h = s.handleThat(forMappings) {
		h.traits &^= forMappings
		h.release()
	}
}
