package share

import (
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// maxHandles bounds the files that a guest can make the host hold open.
const maxHandles = 16 << 10

// A Server answers the guest's file requests within a view.
type Server struct {
	view  *View
	umask uint32

	mu         sync.Mutex // between Serve and Close
	handles    map[hostlink.Handle]handle
	lastHandle hostlink.Handle
}

// A handle is a regular file that the host holds open.
type handle struct {
	fd       int
	writable bool // it may be changed, whether or not it is open for writing
}

// Umask returns this process's. Linux can tell it only by setting another, so
// that is done once, and to the safe side.
var Umask = sync.OnceValue(func() uint32 {
	old := unix.Umask(0o077)
	unix.Umask(old)
	return uint32(old)
})

// NewServer returns a server of the files in view.
func NewServer(view *View) *Server {
	return &Server{view: view, umask: Umask(), handles: map[hostlink.Handle]handle{}, lastHandle: hostlink.StdinHandle}
}

// OpenStdin serves the regular file of a descriptor as hostlink.StdinHandle. It
// refuses a file of /proc or its like, whose size says nothing of its contents.
func (s *Server) OpenStdin(stdin int) (hostlink.Attr, error) {
	attr, err := describe(stdin)
	if err != nil {
		return attr, err
	}
	if onKernelFileSystem(pathOf(stdin)) {
		return attr, unix.EACCES
	}
	fd, err := unix.FcntlInt(uintptr(stdin), unix.F_DUPFD_CLOEXEC, 0)
	if err == nil {
		s.handles[hostlink.StdinHandle] = handle{fd: fd}
	}
	return attr, err
}

// Close closes all handles. Later requests fail.
func (s *Server) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, h := range s.handles {
		closeDescriptor(h.fd)
	}
	s.handles, s.view = nil, new(View)
}

// Serve carries out a request and appends the answer to reply.
func (s *Server) Serve(r *hostlink.Request, data []byte, reply *hostlink.Encoder) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch r.Op {
	case hostlink.OpTime:
		reply.Int(time.Now().UnixNano())
		return nil
	case hostlink.OpStat, hostlink.OpUsage:
		return s.inspect(r, reply)
	case hostlink.OpChmod, hostlink.OpChown, hostlink.OpSetTimes:
		return s.change(r, reply)
	case hostlink.OpOpen:
		return s.open(r, reply)
	case hostlink.OpClose:
		return s.release(r.Handle, reply)
	case hostlink.OpRead:
		return s.read(r, reply)
	case hostlink.OpWrite, hostlink.OpTruncate, hostlink.OpPunch:
		return s.write(r, data)
	case hostlink.OpSync:
		return s.sync(r)
	case hostlink.OpList:
		return s.list(r, reply)
	case hostlink.OpStatMany:
		return s.statMany(r, reply)
	case hostlink.OpCreate, hostlink.OpLink, hostlink.OpRemove, hostlink.OpRename:
		return s.changeName(r, reply)
	}
	return unix.ENOSYS
}

func (s *Server) export(r *hostlink.Request) (*export, error) {
	if int(r.Export) >= len(s.view.exports) || s.view.exports[r.Export].Kind == hostlink.MountLink {
		return nil, unix.EBADF
	}
	return s.view.exports[r.Export], nil
}

// borrow returns a new descriptor of a handle's file.
func (s *Server) borrow(number hostlink.Handle, write bool) (int, error) {
	h, ok := s.handles[number]
	switch {
	case !ok:
		return noDescriptor, unix.EBADF
	case write && !h.writable:
		return noDescriptor, unix.EROFS
	}
	return unix.FcntlInt(uintptr(h.fd), unix.F_DUPFD_CLOEXEC, 0)
}

// find returns a new descriptor, perhaps O_PATH, of the file that r names.
func (s *Server) find(r *hostlink.Request, write bool) (int, error) {
	if r.Handle != 0 {
		return s.borrow(r.Handle, write)
	}
	e, err := s.export(r)
	if err != nil {
		return noDescriptor, err
	}
	return e.find(r.Path, write)
}

// openPath opens the regular file or folder at the path in r.
func (s *Server) openPath(r *hostlink.Request, kind uint32, write bool) (int, error) {
	e, err := s.export(r)
	if err != nil {
		return noDescriptor, err
	}
	fd, attr, err := e.open(r.Path, kind, write)
	if err == nil && r.Expect != (hostlink.Identity{}) && r.Expect != attr.Identity {
		closeDescriptor(fd)
		return noDescriptor, unix.ESTALE
	}
	return fd, err
}

// openForReading returns a new descriptor of the handle or path in r.
func (s *Server) openForReading(r *hostlink.Request, kind uint32) (int, error) {
	if r.Handle != 0 {
		return s.borrow(r.Handle, false)
	}
	return s.openPath(r, kind, false)
}

func replyAttr(fd int, reply *hostlink.Encoder) error {
	attr, err := describe(fd)
	attr.Encode(reply)
	return err
}

func (s *Server) inspect(r *hostlink.Request, reply *hostlink.Encoder) error {
	fd, err := s.find(r, false)
	if err != nil {
		return err
	}
	defer closeDescriptor(fd)
	if r.Op == hostlink.OpStat {
		return replyAttr(fd, reply)
	}
	var st unix.Statfs_t
	err = unix.Fstatfs(fd, &st)
	usage := hostlink.Usage{
		BlockSize: uint64(st.Frsize), Blocks: st.Blocks, Free: st.Bfree, Available: st.Bavail,
		Files: st.Files, FreeFiles: st.Ffree,
	}
	usage.Encode(reply)
	return err
}

func (s *Server) open(r *hostlink.Request, reply *hostlink.Encoder) error {
	if len(s.handles) >= maxHandles {
		return unix.ENFILE
	}
	fd, err := s.openPath(r, unix.S_IFREG, r.Write)
	if err != nil {
		return err
	}
	// A handle for reading still allows fchmod, if its path would.
	probe, refusal := s.view.exports[r.Export].find(r.Path, true)
	closeDescriptor(probe)
	return s.keep(handle{fd: fd, writable: refusal == nil}, reply)
}

// keep gives h a number, and replies with its attributes and that number.
func (s *Server) keep(h handle, reply *hostlink.Encoder) error {
	if err := replyAttr(h.fd, reply); err != nil {
		closeDescriptor(h.fd)
		return err
	}
	for taken := true; taken || s.lastHandle <= hostlink.StdinHandle; {
		s.lastHandle++
		_, taken = s.handles[s.lastHandle]
	}
	s.handles[s.lastHandle] = h
	reply.Uint(uint64(s.lastHandle))
	return nil
}

func (s *Server) release(number hostlink.Handle, reply *hostlink.Encoder) error {
	h, ok := s.handles[number]
	if !ok {
		return unix.EBADF
	}
	delete(s.handles, number)
	described := replyAttr(h.fd, reply)
	if err := unix.Close(h.fd); err != nil {
		return err
	}
	return described
}

func (s *Server) read(r *hostlink.Request, reply *hostlink.Encoder) error {
	if r.Length < 0 || r.Length > hostlink.MaxData {
		return unix.EINVAL
	}
	fd, err := s.openForReading(r, unix.S_IFREG)
	if err != nil {
		return err
	}
	defer closeDescriptor(fd)
	reply.Bytes = slices.Grow(reply.Bytes, int(r.Length))
	for done := 0; done < int(r.Length); {
		end := len(reply.Bytes)
		n, err := unix.Pread(fd, reply.Bytes[end:end+int(r.Length)-done], r.Offset+int64(done))
		if n <= 0 {
			return err
		}
		reply.Bytes, done = reply.Bytes[:end+n], done+n
	}
	return nil
}

func (s *Server) write(r *hostlink.Request, data []byte) error {
	fd, err := s.borrow(r.Handle, true)
	if err != nil {
		return err
	}
	defer closeDescriptor(fd)
	if r.Op == hostlink.OpTruncate {
		return unix.Ftruncate(fd, r.Offset)
	}
	if r.Op == hostlink.OpPunch {
		return unix.Fallocate(fd, unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, r.Offset, r.Length)
	}
	for offset := r.Offset; len(data) > 0; {
		n, err := unix.Pwrite(fd, data, offset)
		if err != nil {
			return err
		}
		data, offset = data[n:], offset+int64(n)
	}
	return nil
}

// sync syncs a handle's file, or the folder at a path.
func (s *Server) sync(r *hostlink.Request) error {
	fd, err := s.openForReading(r, unix.S_IFDIR)
	if err != nil {
		return err
	}
	defer closeDescriptor(fd)
	return unix.Fsync(fd)
}
