package share

import (
	"errors"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/share/sharetest"
)

const secret = sharetest.Secret

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A site is a sharetest.Site with a server of its shares.
type site struct {
	*sharetest.Site
	view           *View
	server         *Server
	root, writable hostlink.Export
}

func newSite(t testing.TB) *site {
	s := &site{Site: sharetest.NewSite(t), root: 0, writable: 1}
	var err error
	s.view, err = NewView(Options{Root: s.Path("root"), Folders: []Folder{{s.Path("rw"), "/w", true}, {s.Path("rw/fixed"), "/w/fixed", false}}})
	check(t, err)
	s.server = NewServer(s.view)
	t.Cleanup(func() {
		s.server.Close()
		s.view.Close()
	})
	return s
}

func (s *site) serve(r hostlink.Request, data string) (hostlink.Decoder, error) {
	var reply hostlink.Encoder
	err := s.server.Serve(&r, []byte(data), &reply)
	return hostlink.NewDecoder(reply.Bytes), err
}

func (s *site) open(t *testing.T, r hostlink.Request) (hostlink.Attr, hostlink.Handle) {
	t.Helper()
	d, err := s.serve(r, "")
	check(t, err)
	var attr hostlink.Attr
	attr.Decode(&d)
	return attr, hostlink.Handle(d.Uint32())
}

func TestRequestsStayInside(t *testing.T) {
	s := newSite(t)
	before := s.Forbidden(t)
	type request = hostlink.Request
	const file = unix.S_IFREG | 0o644
	for _, test := range []struct {
		request
		want error
	}{
		{request{Op: hostlink.OpRead, Path: "dir/file", Length: 9}, nil}, // the control
		{request{Op: hostlink.OpRead, Path: "../out/secret"}, unix.EINVAL},
		{request{Op: hostlink.OpRead, Path: "dir/../../out/secret"}, unix.EINVAL},
		{request{Op: hostlink.OpRead, Path: s.Path("out/secret")}, unix.EINVAL},
		{request{Op: hostlink.OpRead, Path: "dir\x00"}, unix.EINVAL},
		{request{Op: hostlink.OpRead, Path: "up/secret"}, unix.ENOTDIR},
		{request{Op: hostlink.OpRead, Path: "link"}, unix.EACCES},
		{request{Op: hostlink.OpRead, Path: "fifo"}, unix.EACCES},
		{request{Op: hostlink.OpRead, Path: "dir/file", Length: hostlink.MaxData + 1}, unix.EINVAL},
		{request{Op: hostlink.OpRead, Path: "dir/file", Length: -1}, unix.EINVAL},
		{request{Op: hostlink.OpRead, Path: "dir/file", Expect: hostlink.Identity{Inode: 1}}, unix.ESTALE},
		{request{Op: hostlink.OpRead, Handle: hostlink.StdinHandle}, unix.EBADF},
		{request{Op: hostlink.OpList, Path: "up"}, unix.EACCES},
		{request{Op: hostlink.OpOpen, Path: "link", Write: true}, unix.EACCES},
		{request{Op: hostlink.OpChmod, Path: "link", Mode: 0o777}, unix.EOPNOTSUPP},
		{request{Op: hostlink.OpSetTimes, Path: "link"}, nil}, // of the link itself
		{request{Op: hostlink.OpChown, Path: "link", UID: uint32(os.Getuid()), GID: uint32(os.Getgid())}, nil},
		{request{Op: hostlink.OpLink, Path: "link", Other: "copy"}, nil},
		{request{Op: hostlink.OpCreate, Path: "dangling", Mode: file}, unix.EEXIST},
		{request{Op: hostlink.OpCreate, Path: "up/new", Mode: file}, unix.ENOTDIR},
		{request{Op: hostlink.OpCreate, Path: "/new", Mode: file}, unix.EINVAL},
		{request{Op: hostlink.OpCreate, Path: "device", Mode: unix.S_IFCHR}, unix.EPERM},
		{request{Op: hostlink.OpRemove, Path: "", Mode: unix.S_IFDIR}, unix.EINVAL},
		{request{Op: hostlink.OpRename, Path: "dir", Other: "../stolen"}, unix.EINVAL},
		{request{Op: hostlink.OpRename, Path: "dir", Other: "up/stolen"}, unix.ENOTDIR},
		{request{Op: hostlink.OpRename, Path: "dir", Other: "x", Mode: unix.RENAME_WHITEOUT}, unix.EINVAL},
		{request{Op: hostlink.OpOpen, Path: "fixed/file", Write: true}, unix.EROFS},
		{request{Op: hostlink.OpLink, Path: "fixed/file", Other: "handle"}, unix.EROFS},
		{request{Op: hostlink.OpRename, Path: "fixed", Other: "moved"}, unix.EROFS},
		{request{Op: hostlink.OpChmod, Path: "fixed"}, unix.EROFS},
		{request{Op: 0}, unix.ENOSYS},
	} {
		test.Export = s.writable
		if _, err := s.serve(test.request, ""); !errors.Is(err, test.want) {
			t.Errorf("%+v gave %v, want %v", test.request, err, test.want)
		}
	}
	for _, r := range []request{{Export: s.root, Path: "file"}, {Export: s.writable, Path: "fixed/file"}} {
		r.Op = hostlink.OpOpen
		_, handle := s.open(t, r)
		for _, op := range []hostlink.Op{hostlink.OpWrite, hostlink.OpTruncate, hostlink.OpPunch, hostlink.OpChmod, hostlink.OpChown, hostlink.OpSetTimes} {
			if _, err := s.serve(request{Op: op, Handle: handle}, "x"); !errors.Is(err, unix.EROFS) {
				t.Errorf("operation %d on a handle of %s gave %v", op, r.Path, err)
			}
		}
	}
	if after := s.Forbidden(t); !maps.Equal(before, after) {
		t.Errorf("what is not writable went from %v to %v", before, after)
	}
}

func TestStatManyStaysInside(t *testing.T) {
	s := newSite(t)
	for _, test := range []struct {
		path, names string
		want        []uint32
	}{
		{"", "dir/../link/./missing//fifo", []uint32{unix.S_IFDIR, 0, unix.S_IFLNK, 0, 0, 0, unix.S_IFIFO}},
		{"up", "secret", []uint32{0}},
	} {
		d, err := s.serve(hostlink.Request{Op: hostlink.OpStatMany, Export: s.writable, Path: test.path, Other: test.names}, "")
		check(t, err)
		var got []uint32
		for d.More() {
			var attr hostlink.Attr
			attr.Decode(&d)
			got = append(got, attr.Mode&unix.S_IFMT)
		}
		if !slices.Equal(got, test.want) {
			t.Errorf("%q in %q have the types %o, want %o", test.names, test.path, got, test.want)
		}
	}
}

func TestNoSetIDBitsReachTheHost(t *testing.T) {
	s := newSite(t)
	const plain, setID = unix.S_IFREG | 0o777, unix.S_ISUID | unix.S_ISGID
	check(t, unix.Chmod(s.Path("rw/dir/file"), plain|setID))
	for _, r := range []hostlink.Request{
		{Op: hostlink.OpCreate, Path: "new", Mode: plain | setID},
		{Op: hostlink.OpChmod, Path: "new", Mode: plain | setID},
		{Op: hostlink.OpOpen, Path: "dir/file", Write: true},
	} {
		r.Export = s.writable
		if attr, _ := s.open(t, r); attr.Mode != plain {
			t.Errorf("%+v left the mode %o", r, attr.Mode)
		}
	}
}

// FuzzRequests has a hostile guest make a series of requests, of eight bytes each.
func FuzzRequests(f *testing.F) {
	steps := []string{"", "dir", "file", "..", "up", "link", "fixed", "secret", "out", "new", "dangling", "fifo", ".", "/"}
	modes := []uint32{0, unix.S_IFREG | 0o644, unix.S_IFDIR | 0o755, unix.S_IFLNK, unix.S_IFDIR, unix.RENAME_EXCHANGE}
	path := func(picks []byte) string {
		var names []string
		for _, pick := range picks {
			names = append(names, steps[int(pick)%len(steps)])
		}
		return strings.Join(slices.DeleteFunc(names, func(name string) bool { return name == "" }), "/")
	}
	for op := range byte(hostlink.OpTime) {
		f.Add([]byte{byte(hostlink.OpCreate), 1, 9, 0, 3, 8, 3, 0, op + 1, 1, 9, 7, 1, 9, 1, 0, op + 1, 1, 6, 2, 9, 0, 0, 0})
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		s := newSite(t)
		before := s.Forbidden(t)
		for ; len(script) >= 8; script = script[8:] {
			r := hostlink.Request{
				Op: hostlink.Op(script[0]) % (hostlink.OpTime + 2), Export: hostlink.Export(script[1] % 4), Path: path(script[2:4]), Other: path(script[4:6]),
				Mode: modes[int(script[6])%len(modes)], Handle: hostlink.Handle(script[7] % 4), Write: script[7] >= 128, Length: 99,
			}
			if d, _ := s.serve(r, "written"); strings.Contains(string(d.Rest()), secret) {
				t.Fatalf("%+v read the secret", r)
			}
		}
		if after := s.Forbidden(t); !maps.Equal(before, after) {
			t.Errorf("what is not writable went from %v to %v", before, after)
		}
	})
}
