package sharetest

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

// A GuestEnd is the uplink.Transport of a guest that runs in the test's own process.
type GuestEnd struct {
	*os.File
	// Trips counts how often the guest has gone from reading to writing.
	Trips   int
	writing bool
}

// Connect returns the two ends of a link, which last as long as the test.
func Connect(t testing.TB) (host *os.File, guest *GuestEnd) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	check(t, err)
	host, guest = os.NewFile(uintptr(fds[0]), "host"), &GuestEnd{File: os.NewFile(uintptr(fds[1]), "guest")}
	t.Cleanup(func() { _, _ = host.Close(), guest.Close() })
	return host, guest
}

func (g *GuestEnd) Write(p []byte) (int, error) {
	if !g.writing {
		g.Trips, g.writing = g.Trips+1, true
	}
	return g.File.Write(p)
}

func (g *GuestEnd) Read(p []byte) (int, error) {
	g.writing = false
	return g.File.Read(p)
}

// Buffered returns how many bytes Read can return without waiting.
func (g *GuestEnd) Buffered() int {
	waiting, _ := unix.IoctlGetUint32(int(g.Fd()), unix.TIOCINQ) // A closed link has none.
	return int(waiting)
}

// Expect does nothing.
func (*GuestEnd) Expect(int) {}

// Flush does nothing: Write has sent it.
func (*GuestEnd) Flush() error { return nil }
