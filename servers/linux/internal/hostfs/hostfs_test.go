package hostfs

import (
	"cmp"
	"errors"
	"math"
	"net"
	"os"
	"runtime"
	"slices"
	"strconv"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/guest/uplink"
	"github.com/manx-os/manx/internal/host/session"
	"github.com/manx-os/manx/internal/host/share"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/memory/memorytest"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// A guest is this package connected to the real host's end. It is the
// vfs.Caller of the test, and the uplink.Transport, which counts round trips.
type guest struct {
	vfs.Caller
	net.Conn
	t       *testing.T
	host    string // the folder that is both / and, read-only, /again
	fs      *FS
	context vfs.Context
	now     sched.Time
	trips   int
	asking  bool
}

func (*guest) Credentials() *vfs.Credentials { return vfs.NewCredentials(0, 0, nil) }
func (g *guest) Context() *vfs.Context       { return &g.context }
func (*guest) Limit(int) uint64              { return math.MaxUint64 }
func (*guest) Expect(int)                    {}
func (*guest) Flush() error                  { return nil }
func (*guest) Buffered() int                 { return 0 }

func (g *guest) Write(p []byte) (int, error) {
	if !g.asking {
		g.trips, g.asking = g.trips+1, true
	}
	return g.Conn.Write(p)
}

func (g *guest) Read(p []byte) (int, error) {
	g.asking = false
	return g.Conn.Read(p)
}

func newGuest(t *testing.T) *guest {
	g := &guest{t: t, host: t.TempDir()}
	memorytest.Start(t)
	sched.SetClock(func() sched.Time { return g.now }, 0)
	vfs.CacheBudget = vfs.Budget{Limit: 256 << 10}
	view, err := share.NewView(share.Options{Root: g.host, Folders: []share.Folder{{Host: g.host, Guest: "/", Writable: true}, {Host: g.host, Guest: "/again"}}})
	g.check(err)
	var far net.Conn
	g.Conn, far = net.Pipe()
	served, done := session.New(far, view, session.Handlers{}, nil, nil, nil), make(chan struct{})
	go func() {
		_, _ = served.Serve(new(hostlink.Config)) // It ends with the connection.
		close(done)
	}()
	link, config, err := uplink.Connect(g)
	g.check(err)
	g.fs = New(link, config.Mounts)
	g.context.Root = vfs.MountRoot(g.fs.Mount(0))
	vfs.Graft(g.context.Root, "again", g.fs.Mount(1))
	g.fs.Booted()
	t.Cleanup(func() {
		g.fs.sweeper.Stop()
		g.Close()
		<-done
		served.Close()
		view.Close()
	})
	return g
}

func (g *guest) check(err error) {
	g.t.Helper()
	if err != nil {
		g.t.Fatal(err)
	}
}

func (g *guest) put(name, contents string) {
	g.check(os.WriteFile(g.host+name, []byte(contents), 0o644))
}

func (g *guest) open(path string, flags int) *vfs.File {
	g.t.Helper()
	f, err := vfs.Open(g, g.context.Root, path, vfs.How{Flags: flags, Mode: 0o644})
	g.check(err)
	return f
}

func (g *guest) read(f *vfs.File) string {
	g.t.Helper()
	p := make([]byte, 99)
	n, err := f.ReadAt(g, p, 0)
	g.check(err)
	return string(p[:n])
}

func (g *guest) expect(path, want string) {
	g.t.Helper()
	f := g.open(path, unix.O_RDONLY)
	defer f.Release()
	if got := g.read(f); got != want {
		g.t.Errorf("%s holds %q, want %q", path, got, want)
	}
}

func (g *guest) write(f *vfs.File, contents string) {
	_, err := f.Write(g, vfs.BytesBuffer([]byte(contents)), 0, 0)
	g.check(err)
}

func (g *guest) missing(path string) bool {
	_, err := vfs.Resolve(g, g.context.Root, path, 0)
	return errors.Is(err, unix.ENOENT)
}

func (g *guest) expectTrips(want int, what string, do func()) {
	g.t.Helper()
	before := g.trips
	if do(); g.trips-before != want {
		g.t.Errorf("%s took %d round trips, want %d", what, g.trips-before, want)
	}
}

func (g *guest) wait() {
	g.now = g.now.Add(trustTime)
	sched.FireTimers()
}

// overflow makes the cache drop all that it may.
func (g *guest) overflow() {
	for i := range 3 * int(vfs.CacheBudget.Limit) / nameCost {
		if !g.missing("/missing" + strconv.Itoa(i)) {
			g.t.Fatal("a full cache failed a lookup")
		}
	}
}

func TestRoundTrips(t *testing.T) {
	g := newGuest(t)
	g.put("/file", "contents")
	g.expectTrips(2, "a first read", func() { g.expect("/file", "contents") })
	g.expectTrips(0, "a second read", func() { g.expect("/again/file", "contents") })
	g.expectTrips(1, "missing a name twice", func() { g.missing("/no"); g.missing("/no") })
	g.expectTrips(1, "a listing, and missing a name after it", func() {
		f := g.open("/", unix.O_RDONLY)
		defer f.Release()
		g.check(f.List(g, func(vfs.Entry) bool { return true }))
		g.missing("/other")
	})
	g.expectTrips(3, "making a file with many writes", func() {
		f := g.open("/new", unix.O_CREAT|unix.O_WRONLY)
		defer f.Release()
		for range 100 {
			g.write(f, "data")
		}
	})
}

func TestLookingAtEveryEntryIsBatched(t *testing.T) {
	const files = 1000
	for name, compare := range map[string]func(a, b vfs.Entry) int{
		"as listed": func(a, b vfs.Entry) int { return cmp.Compare(a.Next, b.Next) },
		"by inode":  func(a, b vfs.Entry) int { return cmp.Compare(a.Inode, b.Inode) },
		"by name":   func(a, b vfs.Entry) int { return cmp.Compare(a.Name, b.Name) },
	} {
		t.Run(name, func(t *testing.T) {
			g := newGuest(t)
			vfs.CacheBudget.Limit = 512 << 10 // too little for all the nodes
			for i := range files {
				name := strconv.Itoa(i * 7 % files)
				g.put("/"+name, name)
			}
			f := g.open("/", unix.O_RDONLY)
			defer f.Release()
			var entries []vfs.Entry
			g.check(f.List(g, func(entry vfs.Entry) bool {
				if entry.Type != unix.DT_DIR {
					entries = append(entries, entry)
				}
				return true
			}))
			slices.SortFunc(entries, compare)
			const gone = files / 2
			g.check(os.Remove(g.host + "/" + entries[gone].Name))
			before := g.trips
			for i, entry := range entries {
				at, err := vfs.Resolve(g, g.context.Root, entry.Name, 0)
				if i == gone && !errors.Is(err, unix.ENOENT) || i != gone && (err != nil || at.Stat().Size != int64(len(entry.Name))) {
					t.Fatalf("entry %d, %s, is wrong (%v)", i, entry.Name, err)
				}
			}
			if trips := g.trips - before; len(entries) != files || trips > files/20 {
				t.Errorf("%d entries took %d round trips", len(entries), trips)
			}
		})
	}
}

// The lower layer of /tmp is listed without being open.
func TestListingWhileTheCacheIsFull(t *testing.T) {
	g := newGuest(t)
	g.put("/file", "")
	g.check(os.Mkdir(g.host+"/folder", 0o755))
	folder, err := vfs.Resolve(g, g.context.Root, "/folder", 0)
	g.check(err)
	for i := 0; vfs.CacheBudget.Left() >= 4*nodeCost; i++ {
		of(folder.Node).noteChild(folder.Mount, strconv.Itoa(i), nil)
	}
	var got []string
	g.check(g.context.Root.Node.Ops.List(g, g.context.Root, 0, func(entry vfs.Entry) bool {
		got = append(got, entry.Name)
		return true
	}))
	if slices.Sort(got); !slices.Equal(got, []string{"file", "folder"}) {
		t.Errorf("the folder lists %q", got)
	}
}

func TestHostsChangesShowAfterASecond(t *testing.T) {
	g := newGuest(t)
	g.put("/file", "old")
	g.put("/doomed", "doomed")
	g.expect("/file", "old")
	g.expect("/doomed", "doomed")
	g.missing("/added")
	g.put("/file", "changed")
	g.put("/added", "added")
	g.check(os.Remove(g.host + "/doomed"))
	g.expect("/file", "old")
	g.wait()
	g.expect("/file", "changed")
	g.expect("/added", "added")
	if !g.missing("/doomed") {
		t.Error("a removed file is still found")
	}
}

func TestWrittenHoldsUnderEveryName(t *testing.T) {
	g := newGuest(t)
	g.put("/file", "code")
	g.put("/pristine", "code")
	g.check(os.Link(g.host+"/file", g.host+"/link"))
	f := g.open("/file", unix.O_WRONLY)
	g.write(f, "data")
	f.Release()
	for _, when := range []string{"at once", "after the cache has dropped it"} {
		for path, want := range map[string]bool{"/link": true, "/again/file": true, "/pristine": false} {
			f := g.open(path, unix.O_RDONLY)
			if f.Node.Data.Written() != want {
				t.Errorf("%s, %s counts as written: %v", when, path, !want)
			}
			f.Release()
		}
		g.overflow()
	}
}

func TestWhatIsInUseSurvives(t *testing.T) {
	g := newGuest(t)
	g.put("/open", "open")
	g.put("/mapped", "mapped")
	open, mapped := g.open("/open", unix.O_RDONLY), g.open("/mapped", unix.O_RDWR)
	object := mapped.Node.Data
	object.Hold()
	mapped.Release()
	g.overflow()
	g.check(vfs.Unlink(g, g.context.Root, "/open"))
	if got := g.read(open); got != "open" {
		t.Errorf("the unlinked file holds %q", got)
	}
	open.Release()

	_, err := object.WriteAt([]byte("M"), 0)
	g.check(err)
	g.expect("/again/mapped", "Mapped")
	object.Release()
	g.wait()
	if got, _ := os.ReadFile(g.host + "/mapped"); string(got) != "Mapped" || len(g.fs.held) > 0 || memory.SyncAll() != nil {
		t.Errorf("the host has %q, and holds %d files open", got, len(g.fs.held))
	}
	if vfs.CacheBudget.Used > vfs.CacheBudget.Limit {
		t.Errorf("the cache takes %d bytes", vfs.CacheBudget.Used)
	}
}

func TestMoreFoldersThanTheCacheHolds(t *testing.T) {
	g := newGuest(t)
	g.check(os.MkdirAll(g.host+"/above/current", 0o755))
	current, err := vfs.Resolve(g, g.context.Root, "/above/current", 0)
	g.check(err)
	for i := range 3 * int(vfs.CacheBudget.Limit) / nodeCost {
		_, err := vfs.Make(g, g.context.Root, "/"+strconv.Itoa(i), vfs.Spec{Mode: unix.S_IFDIR | 0o755})
		g.check(err)
	}
	runtime.GC()
	if _, err := vfs.Resolve(g, current, "file", 0); !errors.Is(err, unix.ENOENT) {
		t.Fatalf("a missing file gave %v", err)
	}
	g.check(vfs.Rename(g, g.context.Root, "/above", g.context.Root, "/moved", 0))
	g.open("/moved/current/file", unix.O_CREAT).Release()
	if _, err := vfs.Resolve(g, current, "file", 0); err != nil || current.Path() != "/moved/current" {
		t.Errorf("the current folder is %s, and its new file gives %v", current.Path(), err)
	}
	if g.overflow(); len(g.fs.dormant) > int(vfs.CacheBudget.Limit)/nodeCost {
		t.Errorf("%d folders are kept that nobody holds", len(g.fs.dormant))
	}
}

// A mapped file that has lost its name must not be filled from its successor.
func TestNoFillFromAReusedNumber(t *testing.T) {
	g := newGuest(t)
	g.put("/file", "code")
	f := g.open("/file", unix.O_RDONLY)
	defer f.Release()
	g.fs.forget(of(f.Node)) // as Create does when the host gives out the number again
	if _, err := f.ReadAt(g, make([]byte, 4), 0); !errors.Is(err, unix.ESTALE) {
		t.Errorf("the read gave %v", err)
	}
}
