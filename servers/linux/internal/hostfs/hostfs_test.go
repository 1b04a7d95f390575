package hostfs

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/guest/uplink"
	"github.com/manx-os/manx/internal/host/session"
	"github.com/manx-os/manx/internal/host/share"
	"github.com/manx-os/manx/internal/host/share/sharetest"
	"github.com/manx-os/manx/servers/linux/internal/memory/memorytest"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// A guest is this package connected to the real host's end. It is the vfs.Caller of the test.
type guest struct {
	vfs.Caller
	t       *testing.T
	host    string // the folder that is both / and, read-only, /again
	end     *sharetest.GuestEnd
	fs      *FS
	context vfs.Context
	now     sched.Time
}

func (*guest) Credentials() *vfs.Credentials { return vfs.NewCredentials(0, 0, nil) }
func (g *guest) Context() *vfs.Context       { return &g.context }
func (*guest) Limit(int) uint64              { return math.MaxUint64 }

func newGuest(t *testing.T) *guest {
	g := &guest{t: t, host: t.TempDir()}
	memorytest.Start(t)
	sched.SetClock(func() sched.Time { return g.now }, 0)
	vfs.CacheBudget = vfs.Budget{Limit: 256 << 10}
	view, err := share.NewView(share.Options{Root: g.host, Folders: []share.Folder{{Host: g.host, Guest: "/", Writable: true}, {Host: g.host, Guest: "/again"}}})
	g.check(err)
	var far *os.File
	far, g.end = sharetest.Connect(t)
	served, done := session.New(far, view, session.Handlers{}, nil, nil, nil), make(chan struct{})
	go func() {
		_, _ = served.Serve(context.Background(), new(hostlink.Config)) // It ends with the connection.
		close(done)
	}()
	link, config, err := uplink.Connect(g.end)
	g.check(err)
	link.Scheduler = Fibers{}
	g.fs = New(link, config)
	g.context.Root = vfs.MountRoot(g.fs.Mount(0))
	vfs.Graft(g.context.Root, "again", g.fs.Mount(1))
	g.fs.Booted()
	t.Cleanup(func() {
		g.fs.handles.sweeper.Stop()
		g.fs.outbox.timer.Stop()
		g.end.Close()
		<-done
		served.Close(context.Background())
		view.Close()
	})
	return g
}

// catchUp takes a frame from the host, as a guest does that is told of a change by any means.
func (g *guest) catchUp() {
	g.check(g.fs.link.Call(new(hostlink.Clock), nil))
	for g.fs.link.Poll(); g.fs.outbox.unanswered > 0; {
		g.fs.link.Step()
	}
}

// together runs jobs as the server runs threads: each in a fiber, which a call parks.
func (g *guest) together(jobs ...func()) {
	fibers := make([]sched.Fiber, len(jobs))
	for i, job := range jobs {
		fibers[i].Start(job)
	}
	busy := func() (some bool) {
		for i := range fibers {
			some = some || fibers[i].Busy()
		}
		return some
	}
	for sched.RunReady(); busy(); sched.RunReady() {
		g.fs.link.Step()
		g.check(g.fs.link.Err())
	}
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

// append writes at the file's own position.
func (g *guest) append(f *vfs.File, contents string) {
	_, err := f.Write(g, vfs.BytesBuffer([]byte(contents)), vfs.Current, 0)
	g.check(err)
}

func (g *guest) expectOnHost(name, want string) {
	g.t.Helper()
	if got, err := os.ReadFile(g.host + name); string(got) != want {
		g.t.Errorf("the host has %q in %s (%v), want %q", got, name, err, want)
	}
}

func (g *guest) missing(path string) bool {
	_, err := vfs.Resolve(g, g.context.Root, path, 0)
	return errors.Is(err, unix.ENOENT)
}

func (g *guest) expectTrips(want int, what string, do func()) {
	g.t.Helper()
	before := g.end.Trips
	if do(); g.end.Trips-before != want {
		g.t.Errorf("%s took %d round trips, want %d", what, g.end.Trips-before, want)
	}
}

func (g *guest) wait() {
	g.now = g.now.Add(trustTime)
	sched.FireTimers()
	g.catchUp()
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
	g.expectTrips(0, "a second read", func() { g.expect("/file", "contents") })
	g.expectTrips(1, "a read through another share", func() { g.expect("/again/file", "contents") })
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
			g.append(f, "data")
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
			before := g.end.Trips
			for i, entry := range entries {
				at, err := vfs.Resolve(g, g.context.Root, entry.Name, 0)
				if i == gone && !errors.Is(err, unix.ENOENT) || i != gone && (err != nil || at.Stat().Size != int64(len(entry.Name))) {
					t.Fatalf("entry %d, %s, is wrong (%v)", i, entry.Name, err)
				}
			}
			if trips := g.end.Trips - before; len(entries) != files || trips > files/20 {
				t.Errorf("%d entries took %d round trips", len(entries), trips)
			}
		})
	}
}

func TestReadingEveryEntryIsBatched(t *testing.T) {
	const folders, files = 10, 20
	g := newGuest(t)
	vfs.CacheBudget.Limit = 4 << 20
	before := g.end.Trips
	for folder := range folders {
		dir := "/" + strconv.Itoa(folder) + "/"
		g.check(os.Mkdir(g.host+dir, 0o755))
		for i := range files {
			g.put(dir+strconv.Itoa(i), dir+strconv.Itoa(i))
		}
		f := g.open(dir, unix.O_RDONLY)
		var names []string
		g.check(f.List(g, func(entry vfs.Entry) bool {
			names = append(names, entry.Name)
			return true
		}))
		for _, name := range names[len([]string{".", ".."}):] {
			g.expect(dir+name, dir+name)
		}
		f.Release()
	}
	if trips := g.end.Trips - before; trips > 5*folders {
		t.Errorf("%d files took %d round trips", folders*files, trips)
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
		of(folder.Node).noteChild(strconv.Itoa(i), nil, 0)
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

// replaceUnnoticed rewrites a file, and sets its times back.
func (g *guest) replaceUnnoticed(name, contents string) {
	before, err := os.Stat(g.host + name)
	g.check(err)
	g.put(name, contents)
	g.check(os.Chtimes(g.host+name, before.ModTime(), before.ModTime()))
}

func TestHostsChangesShowAtTheNextFrame(t *testing.T) {
	g := newGuest(t)
	g.put("/file", "old")
	g.put("/doomed", "doomed")
	g.expect("/file", "old")
	g.expect("/doomed", "doomed")
	g.missing("/added")
	g.replaceUnnoticed("/file", "new")
	g.put("/added", "added")
	g.check(os.Remove(g.host + "/doomed"))
	g.expect("/file", "old") // the control: it was cached
	g.catchUp()
	g.expect("/file", "new")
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
	if got, _ := os.ReadFile(g.host + "/mapped"); string(got) != "Mapped" || len(g.fs.handles.tended) > 0 {
		t.Errorf("the host has %q, and holds %d files open", got, len(g.fs.handles.tended))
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

func TestAnOpenFileStaysWhatItWas(t *testing.T) {
	g := newGuest(t)
	g.put("/file", strings.Repeat(".", 2*headSize)+"old")
	f := g.open("/file", unix.O_RDONLY)
	defer f.Release()
	g.put("/next", "new")
	g.check(os.Rename(g.host+"/next", g.host+"/file"))
	g.wait()
	tail := make([]byte, 9)
	if n, err := f.ReadAt(g, tail, 2*headSize); err != nil || string(tail[:n]) != "old" {
		t.Errorf("the open file ends with %q, %v", tail[:n], err)
	}
	g.expect("/file", "new")
}

// A file server brings no notices. That is mimicked by dropping them.
func TestWithoutNoticesAnOpenIsFreshAndSoIsAReadAfterASecond(t *testing.T) {
	g := newGuest(t)
	uplink.On(g.fs.link, func(*hostlink.Changed) {})
	open := func() *vfs.File {
		f := g.open("/file", unix.O_RDONLY)
		handleOf(f).traits &^= followed
		return f
	}
	g.put("/file", "one")
	first := open()
	defer first.Release()
	g.replaceUnnoticed("/file", "two")
	second := open()
	defer second.Release()
	got := g.read(second)
	g.replaceUnnoticed("/file", "six")
	got += g.read(first)
	if g.wait(); got+g.read(first) != "twotwosix" {
		t.Errorf("read %q, and then %q", got, g.read(first))
	}
}

func TestWritesAreByteExactAndAppendsGoToTheEnd(t *testing.T) {
	g := newGuest(t)
	g.put("/file", "....")
	f, log := g.open("/file", unix.O_RDWR), g.open("/file", unix.O_WRONLY|unix.O_APPEND)
	g.read(f)
	g.put("/file", ".HHHH")
	g.write(f, "g")
	g.append(log, "1")
	_, err := g.openOnHost("/file").WriteAt([]byte("H"), 6)
	g.check(err)
	g.append(log, "2")
	if position, _ := log.Ops.SeekTo(log, 0, io.SeekCurrent); position != 8 {
		t.Errorf("the append has left the position %d", position)
	}
	vfs.Settled(func() { f.Release(); log.Release() })
	g.expectOnHost("/file", "gHHHH1H2")
	g.expect("/file", "gHHHH1H2")
}

func TestThreadsShareAPositionAndANewName(t *testing.T) {
	g := newGuest(t)
	f := g.open("/log", unix.O_CREAT|unix.O_WRONLY|unix.O_DSYNC) // Each write parks.
	job := func() {
		g.open("/both", unix.O_CREAT|unix.O_WRONLY).Release()
		g.append(f, "ab")
	}
	g.together(job, job, job)
	f.Release()
	g.expectOnHost("/log", "ababab")
}

func TestALateFailureIsToldOnce(t *testing.T) {
	g := newGuest(t)
	table, f := vfs.NewTable(), g.open("/file", unix.O_CREAT|unix.O_RDWR)
	g.check(table.Set(0, f, false))
	g.write(f, "kept")
	breakWrites := func() {
		h := handleOf(f)
		number := h.number
		h.number, h.traits = 0, h.traits|roomy
		g.write(f, "lost")
		g.fs.outbox.send()
		h.number = number
	}
	breakWrites()
	if first, second := f.Sync(hostlink.SyncFile), f.Sync(hostlink.SyncFile); !errors.Is(first, unix.EBADF) || second != nil || g.read(f) != "kept" {
		t.Errorf("fsync gave %v and then %v, and the file holds %q", first, second, g.read(f))
	}
	breakWrites()
	if g.catchUp(); len(g.fs.outbox.failed) != 1 {
		t.Errorf("%d failures wait for the end of the run", len(g.fs.outbox.failed))
	}
	if err := table.Close(0); !errors.Is(err, unix.EBADF) || len(g.fs.outbox.failed) != 0 {
		t.Errorf("close gave %v, and left %d failures", err, len(g.fs.outbox.failed))
	}
}

func TestMakingAndRemovingLeaksNothing(t *testing.T) {
	g := newGuest(t)
	var used [2]int64
	for round := range used {
		for range 100 {
			f := g.open("/file", unix.O_CREAT|unix.O_WRONLY)
			g.write(f, "data")
			vfs.Settled(f.Release)
			g.expect("/file", "data")
			g.check(os.Link(g.host+"/file", g.host+"/pin"))
			g.check(vfs.Unlink(g, g.context.Root, "/file"))
			g.catchUp()
			g.check(vfs.Unlink(g, g.context.Root, "/pin"))
			_, err := vfs.Make(g, g.context.Root, "/folder", vfs.Spec{Mode: unix.S_IFDIR | 0o755})
			g.check(err)
			g.check(vfs.RemoveFolder(g, g.context.Root, "/folder"))
		}
		g.catchUp()
		used[round] = vfs.CacheBudget.Used
	}
	const shares = 2
	if used[0] != used[1] || len(g.fs.written) > 0 || len(g.fs.handles.byNumber) != shares || len(g.fs.nodes) != shares {
		t.Errorf("the cache took %d bytes; %d files count as written; there are %d handles and %d nodes",
			used, len(g.fs.written), len(g.fs.handles.byNumber), len(g.fs.nodes))
	}
}

func TestDepthCostsTheSameAtEachLevel(t *testing.T) {
	g := newGuest(t)
	const depth = 300 // deeper than the idle handles reach
	dir := g.context.Root
	g.expectTrips(depth+1, "making a chain of folders", func() {
		for range depth {
			var err error
			dir, err = vfs.Make(g, dir, "d", vfs.Spec{Mode: unix.S_IFDIR | 0o755})
			g.check(err)
		}
	})
	g.fs.handles.idleFolders.trim(0)
	g.expectTrips(depth+1, "finding its end again", func() { _, _ = vfs.Child(g, dir, "missing") })
}
