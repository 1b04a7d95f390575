package share

import "golang.org/x/sys/unix"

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

// requirePublic gives EACCES unless the file of a descriptor grants an access to everybody.
func requirePublic(fd int, access uint32) error {
	var st unix.Stat_t
	if err := unix.Fstat(fd, &st); err != nil {
		return err
	}
	if st.Mode&access != access {
		return unix.EACCES
	}
	return nil
}
