package share

import (
	"io"
	"os"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// descriptorOf returns the descriptor of f without changing its mode, as Fd
// would. A nil or closed file has none.
func descriptorOf(f *os.File) int {
	fd := noDescriptor
	if raw, err := f.SyscallConn(); err == nil {
		_ = raw.Control(func(descriptor uintptr) { fd = int(descriptor) })
	}
	return fd
}

// connectStdio finds out what the standard streams are, and prepares to serve
// each in the way that suits it.
func (s *Session) connectStdio() {
	var stats [hostlink.StandardStreams]unix.Stat_t
	var terminalDevice uint64
	for i, fd := range s.fds {
		channel, st := hostlink.Channel(i), &stats[i]
		if unix.Fstat(fd, st) != nil || st.Mode&unix.S_IFMT == unix.S_IFCHR && st.Rdev == unix.Mkdev(1, 3) {
			s.stdio.Kinds[i] = hostlink.StreamNull
			continue
		}
		if s.terminal == nil {
			s.terminal, terminalDevice = openTerminal(fd), st.Rdev
		}
		switch {
		case s.terminal != nil && st.Mode&unix.S_IFMT == unix.S_IFCHR && st.Rdev == terminalDevice:
			s.stdio.Kinds[i] = hostlink.StreamTerminal
		case channel == hostlink.Stdin && s.shareStdinFile(st):
			s.stdio.Kinds[i] = hostlink.StreamFile
		case channel == hostlink.Stdin:
			s.inputs[channel] = newInput(channel, fd, s.link)
		case channel == hostlink.Stderr && identityOf(st) == identityOf(&stats[hostlink.Stdout]):
			s.stdio.Joined = true
		default:
			s.outputs[channel] = newOutput(channel, fd, s.link)
		}
	}
	s.stdio.Outputs = [...]hostlink.Identity{identityOf(&stats[hostlink.Stdout]), identityOf(&stats[hostlink.Stderr])}
	if s.terminal != nil {
		s.connectTerminal()
	}
}

// connectTerminal reads the first stream that is the terminal and writes the last.
func (s *Session) connectTerminal() {
	writer := s.terminal.fd
	for i, kind := range s.stdio.Kinds {
		if kind == hostlink.StreamTerminal {
			writer = s.fds[i]
		}
	}
	s.inputs[hostlink.Terminal] = newInput(hostlink.Terminal, s.terminal.fd, s.link)
	s.outputs[hostlink.Terminal] = newOutput(hostlink.Terminal, writer, s.link)
	s.stdio.Modes, s.stdio.Size = s.terminal.modes(), s.terminal.size()
}

// shareStdinFile lets the guest seek in and map a stdin that is a regular file.
// An empty one may be a file of /proc, whose size says nothing.
func (s *Session) shareStdinFile(st *unix.Stat_t) bool {
	stdin := s.fds[hostlink.Stdin]
	if st.Mode&unix.S_IFMT != unix.S_IFREG || st.Size == 0 || onKernelFileSystem(pathOf(stdin)) {
		return false
	}
	var err error
	if s.stdio.File, err = describe(stdin); err != nil {
		return false
	}
	if s.stdio.Offset, err = unix.Seek(stdin, 0, io.SeekCurrent); err != nil {
		return false
	}
	fd, err := unix.FcntlInt(uintptr(stdin), unix.F_DUPFD_CLOEXEC, 0)
	if err == nil {
		s.files.handles[hostlink.StdinHandle] = handle{fd: fd}
	}
	return err == nil
}

// leaveStdinAt leaves a stdin that is a file where the program left it.
func (s *Session) leaveStdinAt(offset int64) {
	if s.stdio.Kinds[hostlink.Stdin] == hostlink.StreamFile && offset >= 0 {
		_, _ = unix.Seek(s.fds[hostlink.Stdin], offset, io.SeekStart) // The guest may ask for nonsense.
	}
}
