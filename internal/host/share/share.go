package share

import (
	"errors"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// A share is a folder or single file that the guest may reach.
type share struct {
	hostlink.Share
	// fd is an O_PATH descriptor of the folder or file.
	fd int
	// public limits the guest to what any user of the host may read.
	public bool
	// byFlag is set where --rodir or --rwdir has asked for it.
	byFlag bool

	// protected lists the read-only shares that lie within this writable one, and
	// fixed the folders that lead to them, whose names must stay.
	protected, fixed []hostlink.Identity
}

// openShare shares the folder or regular file at a host's path.
func openShare(host, guest string, kind hostlink.ShareKind) (*share, error) {
	s, err := openFolderShare(host, guest, kind)
	if errors.Is(err, unix.ENOTDIR) {
		return openFileShare(host, guest, kind)
	}
	return s, err
}

func openFolderShare(host, guest string, kind hostlink.ShareKind) (*share, error) {
	return newShare(host, unix.O_DIRECTORY, hostlink.Share{Path: guest, Kind: kind})
}

func openFileShare(host, guest string, kind hostlink.ShareKind) (*share, error) {
	s, err := newShare(host, 0, hostlink.Share{Path: guest, Kind: kind})
	if err == nil && typeOf(&s.Attr) != unix.S_IFREG {
		s.close()
		return nil, errors.New("not a regular file")
	}
	return s, err
}

func newShare(host string, flags int, described hostlink.Share) (*share, error) {
	fd, err := openAt(unix.AT_FDCWD, host, unix.O_PATH|flags, 0)
	if err != nil {
		return nil, err
	}
	s := &share{Share: described, fd: fd}
	if s.Attr, err = statAt(fd, ""); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *share) close() {
	closeDescriptor(s.fd)
	s.fd = noDescriptor
}

// checkName refuses a step that is not simply an entry of a folder.
func checkName(name string) error {
	if name == "" || name == "." || name == ".." || strings.ContainsAny(name, "/\x00") {
		return unix.EINVAL
	}
	return nil
}

// mayStep checks a step from the folder dir to one of its entries.
func (s *share) mayStep(dir int, name string) error {
	if err := checkName(name); err != nil || !s.public {
		return err
	}
	attr, err := statAt(dir, "")
	if err != nil {
		return err
	}
	return s.admits(&attr, publicSearch)
}

// step returns an O_PATH descriptor of an entry of the folder dir: of the link
// itself, if it is one. If dir is a symbolic link, Linux gives ENOTDIR.
func (s *share) step(dir int, name string, flags int) (int, error) {
	if err := s.mayStep(dir, name); err != nil {
		return noDescriptor, err
	}
	return openAt(dir, name, unix.O_PATH|unix.O_NOFOLLOW|flags, 0)
}

// find is step for each name of a path, from the top of the share.
func (s *share) find(path string) (int, error) {
	fd, err := duplicate(s.fd)
	for path != "" && err == nil {
		var name string
		dir, flags := fd, 0
		if name, path, _ = strings.Cut(path, "/"); path != "" {
			flags = unix.O_DIRECTORY // which has autofs mount it
		}
		fd, err = s.step(dir, name, flags)
		closeDescriptor(dir)
	}
	return fd, err
}

func (s *share) stat(path string) (hostlink.Attr, error) {
	fd, err := s.find(path)
	if err != nil {
		return hostlink.Attr{}, err
	}
	defer closeDescriptor(fd)
	return statAt(fd, "")
}

// openForReading opens the regular file at a path.
func (s *share) openForReading(path string) (int, error) {
	found, err := s.find(path)
	if err != nil {
		return noDescriptor, err
	}
	defer closeDescriptor(found)
	return s.reopen(found, unix.S_IFREG, unix.O_RDONLY)
}

// reopen opens the file of a descriptor with flags, if it is of the wanted type:
// S_IFREG or S_IFDIR. The type is checked first, because merely opening a device
// or FIFO has effects.
func (s *share) reopen(found int, wanted uint32, flags int) (int, error) {
	attr, err := statAt(found, "")
	switch kind := typeOf(&attr); {
	case err != nil:
		return noDescriptor, err
	case kind != wanted && kind == unix.S_IFDIR:
		return noDescriptor, unix.EISDIR
	case kind != wanted, s.admits(&attr, publicRead) != nil,
		attr.Device != s.Attr.Device && onKernelFileSystem(pathOf(found)):
		return noDescriptor, unix.EACCES
	}
	return openAt(unix.AT_FDCWD, pathOf(found), flags, 0)
}
