package share

import (
	"errors"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/guest/uplink"
	"github.com/manx-os/manx/internal/host/downlink"
	"github.com/manx-os/manx/internal/host/landlock"
	"github.com/manx-os/manx/internal/host/share/sharetest"
)

const secret = sharetest.Secret

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A site is a sharetest.Site with a server of its shares, and the guest's end of the link.
type site struct {
	*sharetest.Site
	t       testing.TB
	view    *View
	link    *uplink.Link
	notices []hostlink.Changed
}

// The handles of a site's shares.
var root, writable = hostlink.ShareHandle(0), hostlink.ShareHandle(1)

// newSite serves a site, without Landlock unless prepare asks for it.
func newSite(t testing.TB, prepare func(*site, *Server)) *site {
	s := &site{Site: sharetest.NewSite(t), t: t}
	view, err := NewView(Options{Root: s.Path("root"), Folders: []Folder{{s.Path("rw"), "/w", true}, {s.Path("rw/fixed"), "/elsewhere", false}}})
	check(t, err)
	return s.serve(view, prepare)
}

func (s *site) serve(view *View, prepare func(*site, *Server)) *site {
	t := s.t
	s.view = view
	near, far := sharetest.Connect(t)
	link := downlink.New(near)
	server, config := NewServer(view, link), &hostlink.Config{UID: uint32(os.Geteuid()), GID: uint32(os.Getegid())}
	if prepare != nil {
		prepare(s, server)
	}
	server.Describe(config)
	link.Notify(config)
	ended := make(chan error)
	go func() { ended <- link.Serve() }()
	t.Cleanup(func() {
		far.Close()
		if err := <-ended; !errors.Is(err, downlink.ErrClosed) {
			t.Errorf("the link ended with %v", err)
		}
		link.Close(time.Minute)
		server.Close()
		view.Close()
	})
	var err error
	s.link, _, err = uplink.Connect(far)
	check(t, err)
	uplink.On(s.link, func(n *hostlink.Changed) { s.notices = append(s.notices, *n) })
	return s
}

func at(folder hostlink.Handle, name string) hostlink.Place {
	return hostlink.Place{Folder: folder, Name: name}
}

func named(folder hostlink.Handle, name string) hostlink.Target {
	return hostlink.Target{Place: at(folder, name)}
}

func on(h hostlink.Handle) hostlink.OnFile { return hostlink.OnFile{Handle: h} }

func (s *site) enter(folder hostlink.Handle, name string) hostlink.Handle {
	s.t.Helper()
	var found hostlink.Found
	check(s.t, s.link.Call(&hostlink.Lookup{Place: at(folder, name), Enter: true}, &found))
	return found.Handle
}

func (s *site) open(target hostlink.Target, access hostlink.Access) *hostlink.Opened {
	s.t.Helper()
	opened := new(hostlink.Opened)
	check(s.t, s.link.Call(&hostlink.Open{Target: target, Access: access, Ahead: 99}, opened))
	return opened
}

var reading, writing = hostlink.Access{Read: true}, hostlink.Access{Write: true}

func TestRequestsStayInside(t *testing.T) {
	s := newSite(t, nil)
	before := s.Forbidden(t)
	const file = unix.S_IFREG | 0o644
	dir, fixed := s.enter(writable, "dir"), s.enter(writable, "fixed")
	open := s.open(named(dir, "file"), reading)
	if string(open.Head) != "file" || s.enter(writable, "up") != 0 { // the controls
		t.Fatalf("a file holds %q, or a link has been entered", open.Head)
	}
	type test struct {
		request hostlink.Message
		want    error
	}
	tests := []test{
		{&hostlink.Open{Target: named(writable, "link")}, unix.ESTALE},
		{&hostlink.Open{Target: named(writable, "fifo")}, unix.ESTALE},
		{&hostlink.Open{Target: named(writable, "link"), Access: writing}, unix.ESTALE},
		{&hostlink.Open{Target: hostlink.Target{Place: at(dir, "file"), Expect: hostlink.Identity{Inode: 1}}}, unix.ESTALE},
		{&hostlink.Open{Target: named(open.Handle, "file")}, unix.ENOTDIR},
		{&hostlink.Read{OnFile: on(open.Handle), Length: hostlink.MaxData + 1}, unix.EINVAL},
		{&hostlink.Read{OnFile: on(open.Handle), Length: -1}, unix.EINVAL},
		{&hostlink.Read{OnFile: on(hostlink.StdinHandle)}, unix.EBADF},
		{&hostlink.Close{OnFile: on(writable)}, unix.EBADF},
		{&hostlink.SetMode{Target: named(writable, "link"), Mode: 0o777}, unix.EOPNOTSUPP},
		{&hostlink.SetTimes{Target: named(writable, "link")}, nil}, // of the link itself
		{&hostlink.SetOwner{Target: named(writable, "link"), UID: uint32(os.Getuid()), GID: uint32(os.Getgid())}, nil},
		{&hostlink.SetXattr{Target: named(writable, "link"), Name: "user.a"}, unix.EPERM},
		{&hostlink.SetXattr{Target: named(dir, "file"), Name: "security.capability"}, unix.EOPNOTSUPP},
		{&hostlink.Link{From: named(writable, "link"), To: at(writable, "copy")}, nil},
		{&hostlink.Link{From: named(root, "file"), To: at(writable, "handle")}, unix.EROFS},
		{&hostlink.Link{From: named(fixed, "file"), To: at(writable, "handle")}, unix.EROFS},
		{&hostlink.Create{Place: at(writable, "dangling"), Mode: file}, unix.EEXIST},
		{&hostlink.Create{Place: at(writable, "device"), Mode: unix.S_IFCHR}, unix.EPERM},
		{&hostlink.Create{Place: at(fixed, "new"), Mode: file}, unix.EROFS},
		{&hostlink.Create{Place: at(fixed, ""), Mode: file}, unix.EROFS},
		{&hostlink.Remove{Place: at(fixed, "file")}, unix.EROFS},
		{&hostlink.Rename{From: at(writable, "dir"), To: at(writable, "x"), Flags: unix.RENAME_WHITEOUT}, unix.EINVAL},
		{&hostlink.Rename{From: at(writable, "fixed"), To: at(writable, "moved")}, unix.EROFS},
		{&hostlink.Rename{From: at(writable, "dir"), To: at(writable, "fixed"), Flags: unix.RENAME_EXCHANGE}, unix.EROFS},
		{&hostlink.SetMode{Target: named(writable, "fixed")}, unix.EROFS},
	}
	for _, name := range []string{"", ".", "..", "../out/secret", "up/secret", s.Path("out/secret"), "dir\x00"} {
		tests = append(tests,
			test{&hostlink.Lookup{Place: at(writable, name), Enter: true}, unix.EINVAL},
			test{&hostlink.Open{Target: named(writable, name)}, unix.EINVAL},
			test{&hostlink.Create{Place: at(writable, name), Mode: unix.S_IFDIR}, unix.EINVAL},
			test{&hostlink.Remove{Place: at(writable, name)}, unix.EINVAL},
			test{&hostlink.Rename{From: at(writable, "dir"), To: at(writable, name)}, unix.EINVAL})
	}
	for _, folder := range []hostlink.Handle{root, fixed} {
		h := on(s.open(named(folder, "file"), reading).Handle)
		self := hostlink.Target{OnFile: h}
		tests = append(tests,
			test{&hostlink.Open{Target: named(folder, "file"), Access: writing}, unix.EROFS},
			test{&hostlink.Open{Target: self, Access: writing}, unix.EROFS},
			test{&hostlink.SetMode{Target: self}, unix.EROFS}, test{&hostlink.SetOwner{Target: self}, unix.EROFS},
			test{&hostlink.SetTimes{Target: self}, unix.EROFS}, test{&hostlink.SetXattr{Target: self, Name: "user.a"}, unix.EROFS},
			test{&hostlink.Write{OnFile: h, Data: []byte("x")}, unix.EBADF}, test{&hostlink.WriteChanges{OnFile: h, Data: []byte("xy")}, unix.EBADF},
			test{&hostlink.Truncate{OnFile: h}, unix.EBADF}, test{&hostlink.Allocate{OnFile: h, Length: 99}, unix.EBADF})
	}
	for _, test := range tests {
		if err := s.link.Call(test.request, nil); !errors.Is(err, test.want) {
			t.Errorf("%T%+[1]v gave %v, want %v", test.request, err, test.want)
		}
	}
	if after := s.Forbidden(t); !maps.Equal(before, after) {
		t.Errorf("what is not writable went from %v to %v", before, after)
	}
}

func TestLookupManyStaysInside(t *testing.T) {
	var reply hostlink.FoundMany
	names := []string{"dir", "..", "link", ".", "missing", "", "up/secret", "fifo"}
	check(t, newSite(t, nil).link.Call(&hostlink.LookupMany{Folder: writable, Names: names}, &reply))
	var got []uint32
	for i := range reply.Attrs {
		got = append(got, typeOf(&reply.Attrs[i]))
	}
	if want := []uint32{unix.S_IFDIR, 0, unix.S_IFLNK, 0, 0, 0, 0, unix.S_IFIFO}; !slices.Equal(got, want) {
		t.Errorf("%q have the types %o, want %o", names, got, want)
	}
}

func TestNoSetIDBitsReachTheHost(t *testing.T) {
	s := newSite(t, nil)
	const plain, setID = unix.S_IFREG | 0o777, unix.S_ISUID | unix.S_ISGID
	check(t, unix.Chmod(s.Path("rw/dir/file"), plain|setID))
	for _, r := range []hostlink.Message{
		&hostlink.Create{Place: at(writable, "new"), Mode: plain | setID, UID: uint32(os.Geteuid()), GID: uint32(os.Getegid())},
		&hostlink.SetMode{Target: named(writable, "new"), Mode: plain | setID},
		&hostlink.Open{Target: named(s.enter(writable, "dir"), "file"), Access: writing},
	} {
		var found hostlink.Found
		if check(t, s.link.Call(r, &found)); found.Attr.Mode != plain {
			t.Errorf("%+v left the mode %o", r, found.Attr.Mode)
		}
	}
}

// The server is given a mistake: the handle of a share leads outside the view.
func TestLandlockStopsAMistake(t *testing.T) {
	for _, confined := range []bool{false, true} {
		s := newSite(t, func(s *site, server *Server) {
			if confined {
				check(t, server.Confine())
			}
			outside, err := os.Open(s.Path("out"))
			check(t, err)
			check(t, unix.Dup3(int(outside.Fd()), server.view.shares[1].fd, unix.O_CLOEXEC))
			check(t, outside.Close())
		})
		var want error
		if confined && landlock.Check() == nil {
			want = unix.EACCES
		}
		for _, r := range []hostlink.Message{
			&hostlink.Open{Target: named(writable, "secret")},
			&hostlink.Create{Place: at(writable, "new"), Mode: unix.S_IFREG},
			&hostlink.Remove{Place: at(writable, "secret")},
		} {
			if err := s.link.Call(r, nil); !errors.Is(err, want) {
				t.Errorf("confined: %v; %T gave %v, want %v", confined, r, err, want)
			}
		}
	}
}

func TestANoticeComesBeforeTheNextFrame(t *testing.T) {
	s := newSite(t, nil)
	dir := s.enter(writable, "dir")
	open := s.open(named(dir, "file"), writing)
	heard := func() (changes []hostlink.Change) {
		s.notices = nil
		check(t, s.link.Call(&hostlink.Flush{OnFile: on(open.Handle)}, nil))
		s.link.Poll()
		for _, n := range s.notices {
			if n.Handle == open.Handle {
				changes = append(changes, n.What)
			}
		}
		return changes
	}
	check(t, s.link.Call(&hostlink.Write{OnFile: on(open.Handle), Data: []byte("own")}, nil))
	if changes := heard(); changes != nil {
		t.Errorf("the guest's own write brought %v", changes)
	}
	check(t, os.Link(s.Path("rw/dir/file"), s.Path("out/link")))
	heard()
	check(t, os.WriteFile(s.Path("out/link"), []byte("host"), 0))
	if changes := heard(); open.Watched && !slices.Contains(changes, hostlink.ChangedContents) {
		t.Errorf("a write through a name outside the view brought %v", changes)
	}
}

func TestOnlyChangedBytesOfAPageAreWritten(t *testing.T) {
	s := newSite(t, nil)
	h := on(s.open(named(s.enter(writable, "dir"), "file"), writing).Handle)
	for _, pairs := range []int{2, 100} { // few runs, and many
		check(t, os.WriteFile(s.Path("rw/dir/file"), []byte(strings.Repeat(".H", pairs)), 0))
		now, before := strings.Repeat("g.", pairs+1), strings.Repeat("..", pairs+1)
		check(t, s.link.Call(&hostlink.WriteChanges{OnFile: h, Data: []byte(now + before)}, nil))
		if got, _ := os.ReadFile(s.Path("rw/dir/file")); string(got) != strings.Repeat("gH", pairs) {
			t.Errorf("the file holds %q", got)
		}
	}
}

// FuzzRequests has a hostile guest make a series of requests, of six bytes each.
func FuzzRequests(f *testing.F) {
	names := []string{"", "dir", "file", "..", "up", "link", "fixed", "secret", "out", "new", "dangling", "fifo", ".", "/", "up/secret"}
	modes := []uint32{0, unix.S_IFREG | 0o644, unix.S_IFDIR | 0o755, unix.S_IFLNK, unix.RENAME_EXCHANGE}
	requests := func(picks []byte) []hostlink.Message {
		const handles = 10
		place := func(i int) hostlink.Place {
			return at(hostlink.Handle(picks[i]%handles), names[int(picks[i+1])%len(names)])
		}
		first, second, mode, access := place(1), place(3), modes[int(picks[5])%len(modes)], hostlink.Access{Read: true, Write: picks[5] >= 128}
		target, file := hostlink.Target{OnFile: on(second.Folder), Place: first}, on(first.Folder)
		return []hostlink.Message{
			&hostlink.Lookup{Place: first, Enter: true}, &hostlink.ListFolder{OnFile: file}, &hostlink.Open{Target: target, Access: access, Ahead: 99},
			&hostlink.Create{Place: first, Mode: mode, LinkText: second.Name, Access: access}, &hostlink.Link{From: target, To: second},
			&hostlink.Remove{Place: first, IsFolder: access.Write}, &hostlink.Rename{From: first, To: second, Flags: mode},
			&hostlink.SetMode{Target: target, Mode: mode}, &hostlink.SetTimes{Target: target}, &hostlink.SetXattr{Target: target, Name: "user.a"},
			&hostlink.Read{OnFile: file, Length: 99}, &hostlink.Write{OnFile: file, Data: []byte("written")}, &hostlink.Truncate{OnFile: file},
			&hostlink.Close{OnFile: file}, &hostlink.Lock{OnFile: file}, &hostlink.Sync{OnFile: file},
			&hostlink.OpenMany{Folder: first.Folder, Names: []string{first.Name, second.Name}},
		}
	}
	for kind := range byte(len(requests(make([]byte, 6)))) {
		f.Add([]byte{0, 3, 6, 0, 0, 0, 3, 3, 9, 0, 3, 3, kind, 5, 2, 3, 9, 129, kind, 3, 5, 3, 7, 129})
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		s := newSite(t, nil)
		before := s.Forbidden(t)
		for ; len(script) >= 6; script = script[6:] {
			choices, reply := requests(script), new(hostlink.Data)
			r := choices[int(script[0])%len(choices)]
			if _ = s.link.Call(r, reply); strings.Contains(string(*reply), secret) {
				t.Fatalf("%+v read the secret", r)
			}
		}
		if after := s.Forbidden(t); !maps.Equal(before, after) {
			t.Errorf("what is not writable went from %v to %v", before, after)
		}
	})
}
