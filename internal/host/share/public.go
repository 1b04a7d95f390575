package share

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// Etc says how much of the host's /etc the default view holds.
type Etc uint8

// The choices of --etc.
const (
	// EtcPublic is all that every local user may read, whoever runs manx.
	EtcPublic Etc = iota
	// EtcFew is the files that systemPaths lists.
	EtcFew
)

// EtcNames spells each Etc as --etc does.
var EtcNames = []string{EtcPublic: "public", EtcFew: "few"}

// What a mode must grant for a file to be public. A group that is denied counts too.
const (
	publicRead   = unix.S_IRGRP | unix.S_IROTH
	publicSearch = unix.S_IXGRP | unix.S_IXOTH
)

// admits returns EACCES if the share is public, and a file's mode does not grant an
// access to everybody.
func (s *share) admits(attr *hostlink.Attr, access uint32) error {
	if s.public && attr.Mode&access != access {
		return unix.EACCES
	}
	return nil
}
