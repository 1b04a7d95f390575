package vfs

import "golang.org/x/sys/unix"

// A Capability is one of Linux's privileges, a CAP_ number. It has nothing to do
// with the kernel's capabilities.
type Capability uint8

// Capabilities is a set of them.
type Capabilities uint64

// The last capability of Linux 6.1, and the set of them all.
const (
	LastCapability  Capability   = unix.CAP_CHECKPOINT_RESTORE
	AllCapabilities Capabilities = 1<<(LastCapability+1) - 1
)

// Has reports whether c is in s.
func (s Capabilities) Has(c Capability) bool { return s>>c&1 != 0 }

// NewCredentials returns those of a user who has just logged in: root has every
// capability, and others none.
func NewCredentials(uid, gid uint32, groups []uint32) *Credentials {
	cr := &Credentials{UID: uid, GID: gid, Groups: groups}
	if uid == 0 {
		cr.Capabilities = AllCapabilities
	}
	return cr
}

// Can reports whether cr has a capability in effect.
func (cr *Credentials) Can(c Capability) bool { return cr.Capabilities.Has(c) }

// overrides reports whether a capability grants what the mode of n does not.
func (cr *Credentials) overrides(n *Node, wanted Access) bool {
	if n.IsDir() {
		return cr.Can(unix.CAP_DAC_OVERRIDE) || wanted&MayWrite == 0 && cr.Can(unix.CAP_DAC_READ_SEARCH)
	}
	if wanted&MayExecute != 0 && n.Mode&anyExecute == 0 {
		return false
	}
	return cr.Can(unix.CAP_DAC_OVERRIDE) || wanted == MayRead && cr.Can(unix.CAP_DAC_READ_SEARCH)
}
