package share

import (
	"fmt"
	"os"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/downlink"
	"github.com/manx-os/manx/internal/host/landlock"
)

// A Server answers the guest's calls about the files of a view.
type Server struct {
	view    *View
	link    *downlink.Link
	handles handleTable
	watcher watcher
	rules   *landlock.Rules // or nil
	// host is the user who runs manx, and guest the same user as the guest knows them.
	host, guest user
}

// A user is who owns files.
type user struct{ uid, gid uint32 }

// Umask returns this process's. Linux can tell it only by setting another, so
// that is done once, and to the safe side.
var Umask = sync.OnceValue(func() uint32 {
	old := unix.Umask(0o077)
	unix.Umask(old)
	return uint32(old)
})

// NewServer serves the files in view on a link.
func NewServer(view *View, link *downlink.Link) *Server {
	self := user{uint32(os.Geteuid()), uint32(os.Getegid())}
	s := &Server{view: view, link: link, host: self, guest: self}
	Umask() // before any thread makes a file
	s.handles.init(view)
	s.watcher.init(link.Sender)
	link.SendFirst(s.watcher.catchUp)

	serve(s, (*job).lookup)
	serve(s, (*job).lookupMany)
	serve(s, (*job).list)
	serve(s, (*job).create)
	serve(s, (*job).hardLink)
	serve(s, (*job).remove)
	serve(s, (*job).rename)

	serve(s, (*job).stat)
	serve(s, (*job).statFS)
	serve(s, (*job).setMode)
	serve(s, (*job).setOwner)
	serve(s, (*job).setTimes)
	serve(s, (*job).getXattr)
	serve(s, (*job).listXattrs)
	serve(s, (*job).setXattr)
	serve(s, (*job).removeXattr)

	serve(s, (*job).open)
	serve(s, (*job).openMany)
	serve(s, (*job).close)
	serve(s, (*job).release)
	serve(s, (*job).flush)
	serve(s, (*job).read)
	serve(s, (*job).write)
	serve(s, (*job).writeChanges)
	serve(s, (*job).truncate)
	serve(s, (*job).allocate)
	serve(s, (*job).seek)
	serve(s, (*job).sync)
	serve(s, (*job).lock)
	serve(s, (*job).testLock)
	return s
}

// Describe completes the part of config that is about files. The files of the
// user who runs manx then show as those of config's user, outside system shares.
// In a container they show as root's.
func (s *Server) Describe(config *hostlink.Config) {
	if s.guest = (user{}); !s.view.contained {
		s.guest, config.Umask = user{config.UID, config.GID}, Umask()
	}
	config.Shares, config.MaxHandles = s.view.Shares(), s.handles.limit
	for i, sh := range s.view.shares {
		if sh.Kind == hostlink.ShareSystem || !sh.Kind.IsOfHost() {
			continue
		}
		if attr, err := s.describe(s.handles.peek(hostlink.ShareHandle(i)), sh.fd, ""); err == nil {
			config.Shares[i].Attr = attr
		}
	}
}

// OpenStdin serves the regular file of a descriptor as hostlink.StdinHandle. It
// refuses a file of /proc or its like, whose size says nothing of its contents.
func (s *Server) OpenStdin(stdin int) (hostlink.Attr, error) {
	attr, err := statAt(stdin, "")
	if err != nil {
		return attr, err
	}
	if onKernelFileSystem(pathOf(stdin)) {
		return attr, unix.EACCES
	}
	fd, err := duplicate(stdin)
	if err == nil {
		s.handles.putStdin(&handle{fd: fd, share: &share{Share: hostlink.Share{Attr: attr}}, identity: attr.Identity, use: forReading})
	}
	return attr, err
}

// StopWatching ends the notices of changes. Linux takes milliseconds over that, which
// can pass while the machine stops.
func (s *Server) StopWatching() { s.watcher.close() }

// Close closes all handles, and returns the host's paths of the files that the guest
// had not closed after opening them for writing. Later calls fail.
func (s *Server) Close() (unclosed []string) {
	s.watcher.close()
	s.rules.Close()
	return s.handles.closeAll()
}

// Confine holds the threads that serve the link to the view, where the host has
// Landlock. A mistake in this package then still reaches no other file's contents.
func (s *Server) Confine() error {
	if landlock.Check() != nil {
		return nil //nolint:nilerr // It is a second line of defence; manx doctor tells of its lack.
	}
	rules, err := landlock.NewRules()
	if err != nil {
		return err
	}
	s.rules = rules
	for _, sh := range s.view.shares {
		if !sh.Kind.IsOfHost() {
			continue
		}
		if err := rules.Allow(sh.fd, typeOf(&sh.Attr) == unix.S_IFDIR, sh.Kind == hostlink.ShareWritable); err != nil {
			return fmt.Errorf("%s: %w", sh.Path, err)
		}
	}
	s.link.Confine(rules.ConfineThread)
	return nil
}

// A job is one call being served. It holds what the call uses until it is answered.
type job struct {
	*Server
	held        []*handle
	descriptors []int
	// data follows the record of the reply.
	data []byte
}

// serve has work answer the calls of one type.
func serve[M any, P downlink.Message[M]](s *Server, work func(*job, P) (hostlink.Record, error)) {
	downlink.OnCall(s.link, func(request P, call *downlink.Call) {
		do := call.Do
		if _, slow := hostlink.Message(request).(*hostlink.Sync); slow {
			do = call.DoAside
		}
		do(s.laneOf(request), func() {
			j := job{Server: s}
			reply, err := work(&j, request)
			j.end()
			call.Reply(reply, err, j.data)
		})
	})
}

// laneOf returns the lane in which a request waits its turn, or nil.
func (s *Server) laneOf(request hostlink.Message) *downlink.Lane {
	switch r := request.(type) {
	case *hostlink.Link:
		return s.handles.laneOfNames(r.To.Folder)
	case *hostlink.Remove:
		return s.handles.laneOfNames(r.Folder)
	case *hostlink.Rename:
		return s.handles.laneOfNames(r.From.Folder)
	case interface{ File() hostlink.Handle }:
		return s.handles.laneOfFile(r.File())
	}
	return nil
}

// hold returns a handle, which stays open until the job ends.
func (j *job) hold(number hostlink.Handle) (*handle, error) {
	h, err := j.handles.hold(number)
	if err == nil {
		j.held = append(j.held, h)
	}
	return h, err
}

// closeLater closes a descriptor when the job ends.
func (j *job) closeLater(fd int) { j.descriptors = append(j.descriptors, fd) }

func (j *job) end() {
	for _, fd := range j.descriptors {
		closeDescriptor(fd)
	}
	for _, h := range j.held {
		_ = j.handles.letGo(h) // A file that was written is closed in its own lane, by job.close.
	}
}
