package oci

import (
	"fmt"
	"math"
	"path/filepath"

	"github.com/opencontainers/runtime-spec/specs-go"
	"golang.org/x/sys/unix"
)

// openConsole makes a pseudo-terminal, sends its master to the engine's socket, and returns its other end.
func openConsole(socket string, size *specs.Box) (terminal int, err error) {
	const flags = unix.O_RDWR | unix.O_NOCTTY | unix.O_CLOEXEC
	engine, err := dial(filepath.Dir(socket), filepath.Base(socket))
	if err != nil {
		return 0, err
	}
	defer engine.Close()
	master, err := unix.Open("/dev/ptmx", flags, 0)
	if err != nil {
		return 0, fmt.Errorf("/dev/ptmx: %w", err)
	}
	defer unix.Close(master)
	if err = unix.IoctlSetPointerInt(master, unix.TIOCSPTLCK, 0); err == nil && size != nil {
		err = unix.IoctlSetWinsize(master, unix.TIOCSWINSZ, &unix.Winsize{
			Row: uint16(min(size.Height, math.MaxUint16)), Col: uint16(min(size.Width, math.MaxUint16)),
		})
	}
	if err != nil {
		return 0, err
	}
	peer, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(master), unix.TIOCGPTPEER, flags)
	if errno != 0 {
		return 0, errno
	}
	if err := engine.sendFiles([]byte("/dev/ptmx"), master); err != nil {
		_ = unix.Close(int(peer)) // Nothing was written.
		return 0, err
	}
	return int(peer), nil
}
