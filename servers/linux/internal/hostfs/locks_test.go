package hostfs

import (
	"errors"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

func (g *guest) openOnHost(name string) *os.File {
	f, err := os.OpenFile(g.host+name, os.O_RDWR, 0)
	g.check(err)
	g.t.Cleanup(func() { f.Close() })
	return f
}

func hostLock(f *os.File, l vfs.Lock) error {
	return unix.FcntlFlock(f.Fd(), unix.F_OFD_SETLK, &unix.Flock_t{Type: l.Type, Start: l.First, Len: l.Last - l.First + 1})
}

// Three open files of the guest's and one of the host's lock one file at random.
// Four of the host's do the same to another, and every outcome must agree.
func TestRecordLocksAgainstLinux(t *testing.T) {
	g := newGuest(t)
	g.put("/file", "")
	g.put("/model", "")
	inGuest := []*vfs.File{g.open("/file", unix.O_RDONLY), g.open("/file", unix.O_RDWR), g.open("/file", unix.O_RDWR)}
	outside, model := g.openOnHost("/file"), make([]*os.File, len(inGuest)+1)
	for i := range model {
		model[i] = g.openOnHost("/model")
	}
	random := rand.New(rand.NewPCG(1, 2))
	for step := range 3000 {
		who, first := random.IntN(len(model)), random.Int64N(8)
		l := vfs.Lock{Kind: vfs.FileLock, Type: int16(random.IntN(3)), First: first, Last: first + random.Int64N(3)}
		if random.IntN(4) == 0 {
			l.Type, l.First, l.Last = unix.F_UNLCK, 0, 99
		}
		if who == 0 && l.Type == unix.F_WRLCK {
			l.Type = unix.F_RDLCK
		}
		var got error
		if who < len(inGuest) {
			got = inGuest[who].SetLock(nil, l, false)
		} else {
			got = hostLock(outside, l)
		}
		if want := hostLock(model[who], l); !errors.Is(got, want) {
			t.Fatalf("step %d: %+v of owner %d gave %v, and on Linux %v", step, l, who, got, want)
		}
	}
	for _, f := range inGuest {
		vfs.Settled(f.Release)
	}
	g.check(hostLock(outside, vfs.Lock{Type: unix.F_WRLCK, Last: 99}))
}

func TestFlockBindsTheHost(t *testing.T) {
	g := newGuest(t)
	g.put("/file", "")
	for _, path := range []string{"/file", "/"} {
		outside, err := os.Open(g.host + path)
		g.check(err)
		tryOutside := func() error { return unix.Flock(int(outside.Fd()), unix.LOCK_EX|unix.LOCK_NB) }
		first, second := g.open(path, unix.O_RDONLY), g.open(path, unix.O_RDONLY)
		shared := vfs.Lock{Kind: vfs.WholeLock, Type: unix.F_RDLCK, Last: vfs.ToEnd}
		g.check(first.SetLock(nil, shared, false))
		g.check(second.SetLock(nil, shared, false))
		if vfs.Settled(first.Release); !errors.Is(tryOutside(), unix.EAGAIN) {
			t.Errorf("%s: the host got a lock that the guest still has", path)
		}
		shared.Type = unix.F_UNLCK
		g.check(second.SetLock(nil, shared, false))
		g.check(tryOutside())
		if shared.Type = unix.F_RDLCK; !errors.Is(second.SetLock(nil, shared, false), unix.EAGAIN) {
			t.Errorf("%s: the guest got a lock that the host has", path)
		}
		second.Release()
		outside.Close()
	}
}

func TestALockRevalidates(t *testing.T) {
	g := newGuest(t)
	g.put("/file", "old")
	f := g.open("/file", unix.O_RDONLY)
	defer f.Release()
	// A store through a mapping brings no notice.
	mapped, err := unix.Mmap(int(g.openOnHost("/file").Fd()), 0, 3, unix.PROT_WRITE, unix.MAP_SHARED)
	g.check(err)
	defer func() { g.check(unix.Munmap(mapped)) }()
	copy(mapped, "new")
	g.catchUp()
	got := g.read(f)
	g.check(f.SetLock(nil, vfs.Lock{Kind: vfs.FileLock}, false))
	if got += g.read(f); got != "oldnew" {
		t.Errorf("read %q, before the lock and after it", got)
	}
}

func TestTheHostsStoresShowAfterASecond(t *testing.T) {
	g := newGuest(t)
	g.put("/file", "one")
	mapped, err := unix.Mmap(int(g.openOnHost("/file").Fd()), 0, 3, unix.PROT_WRITE, unix.MAP_SHARED)
	g.check(err)
	defer func() { g.check(unix.Munmap(mapped)) }()
	copy(mapped, "two") // Only the first store sets the file's times.
	f := g.open("/file", unix.O_RDONLY)
	defer f.Release()
	for contents, read := range map[string]func() string{
		"six": func() string { return g.read(f) },
		"ten": func() string {
			other := g.open("/file", unix.O_RDONLY)
			defer other.Release()
			return g.read(other)
		},
	} {
		copy(mapped, contents)
		time.Sleep(trustTime / 8) // The host keeps its own time.
		g.wait()
		var got string
		if g.together(func() { got = read() }); got != contents {
			t.Errorf("read %q, want %q", got, contents)
		}
	}
}

func TestSharedMemoryKeepsTheSecondOut(t *testing.T) {
	g := newGuest(t)
	g.put("/shm", "....")
	f, outside, reader := g.open("/shm", unix.O_RDWR), g.openOnHost("/shm"), vfs.Lock{Kind: vfs.FileLock, Type: unix.F_RDLCK}
	g.check(hostLock(outside, reader))
	g.check(f.SetLock(nil, reader, false))
	if err := f.ShareWrites(); !errors.Is(err, unix.EAGAIN) {
		t.Errorf("as the second, the guest got %v", err)
	}
	g.check(hostLock(outside, vfs.Lock{Type: unix.F_UNLCK}))
	g.check(f.ShareWrites())
	if err := hostLock(outside, vfs.Lock{Type: unix.F_RDLCK, First: 9, Last: 9}); !errors.Is(err, unix.EAGAIN) {
		t.Errorf("as the second, the host got %v", err)
	}
	g.check(f.Sync(hostlink.SyncData))
	vfs.Settled(f.Release)
	g.check(hostLock(outside, reader))
}
