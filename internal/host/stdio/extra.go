package stdio

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// CanInherit reports whether a descriptor is a stream of bytes. A folder, a device,
// or a socket that listens or keeps messages apart, is not.
func CanInherit(fd int) bool {
	var st unix.Stat_t
	flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFL, 0)
	if err != nil || flags&unix.O_PATH != 0 || unix.Fstat(fd, &st) != nil {
		return false
	}
	switch st.Mode & unix.S_IFMT {
	case unix.S_IFIFO, unix.S_IFREG:
		return true
	case unix.S_IFSOCK:
		kind, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TYPE)
		listens, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_ACCEPTCONN)
		return kind == unix.SOCK_STREAM && listens == 0
	case unix.S_IFCHR:
		_, err := unix.IoctlGetTermios(fd, unix.TCGETS)
		return err == nil || st.Rdev == unix.Mkdev(1, 3) // a terminal, or /dev/null
	default:
		return false
	}
}

// Inherit serves further descriptors under their own numbers, before Describe. They
// are in order, at most hostlink.MaxExtras, and each one that CanInherit.
func (s *Streams) Inherit(descriptors []int) { s.inheritAs(descriptors, descriptors) }

// inheritAs is Inherit for descriptors that the guest knows by other numbers.
func (s *Streams) inheritAs(descriptors, numbers []int) {
	known := make([]hostlink.Extra, 0, len(s.fds)+len(descriptors))
	for number, fd := range s.fds {
		standard := describeExtra(fd)
		standard.Descriptor = number
		if s.described.Kinds[number] != hostlink.StreamTerminal {
			standard.Reads, standard.Writes = number == int(hostlink.Stdin), number != int(hostlink.Stdin)
		}
		if s.described.Kinds[number] != hostlink.StreamFile { // A file may be open twice, at two positions.
			known = append(known, standard)
		}
	}
	for i, fd := range descriptors {
		id, extra := hostlink.FirstExtra+hostlink.StreamID(i), describeExtra(fd)
		extra.Descriptor = numbers[i]
		for _, earlier := range known {
			if extra.Writes && earlier.File == extra.File && earlier.Writes && earlier.Reads == extra.Reads {
				extra.CopyOf = earlier.Descriptor
				break
			}
		}
		if extra.CopyOf < 0 && extra.Reads {
			s.serveInput(id, fd)
		}
		if extra.CopyOf < 0 && extra.Writes {
			s.serveOutput(id, fd)
		}
		known, s.described.Extras = append(known, extra), append(s.described.Extras, extra)
	}
}

func describeExtra(fd int) hostlink.Extra {
	var st unix.Stat_t
	_ = unix.Fstat(fd, &st) // A closed standard stream is like no other file.
	flags, _ := unix.FcntlInt(uintptr(fd), unix.F_GETFL, 0)
	access := flags & unix.O_ACCMODE
	return hostlink.Extra{Descriptor: fd, Reads: access != unix.O_WRONLY, Writes: access != unix.O_RDONLY, CopyOf: -1, File: identityOf(&st)}
}
