package process

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// This file has the rules of capabilities(7), for a system on which no file has any.

// SecureBits switch off the special treatment of user 0. Each flag has a lock
// in the bit above it.
type SecureBits uint32

const (
	noRoot        SecureBits = 1 << 0 // SECBIT_NOROOT
	noSetuidFixup SecureBits = 1 << 2 // SECBIT_NO_SETUID_FIXUP
	// KeepCapabilities is SECBIT_KEEP_CAPS.
	KeepCapabilities SecureBits = 1 << 4
	noAmbientRaise   SecureBits = 1 << 6 // SECBIT_NO_CAP_AMBIENT_RAISE

	secureFlags = noRoot | noSetuidFixup | KeepCapabilities | noAmbientRaise
	secureLocks = secureFlags << 1
)

// fileCapabilities are those that come and go with a file-system user ID of 0.
const fileCapabilities vfs.Capabilities = 1<<unix.CAP_CHOWN | 1<<unix.CAP_DAC_OVERRIDE | 1<<unix.CAP_DAC_READ_SEARCH |
	1<<unix.CAP_FOWNER | 1<<unix.CAP_FSETID | 1<<unix.CAP_LINUX_IMMUTABLE | 1<<unix.CAP_MAC_OVERRIDE | 1<<unix.CAP_MKNOD

// followUserIDs adjusts i's capabilities to a change of its user IDs from old.
func (i *Identity) followUserIDs(old IDs) {
	if i.SecureBits&noSetuidFixup != 0 {
		return
	}
	if old.Has(rootID) && !i.User.Has(rootID) {
		if i.Ambient = 0; i.SecureBits&KeepCapabilities == 0 {
			i.Permitted, i.Files.Capabilities = 0, 0
		}
	}
	switch was, is := old.Effective == rootID, i.User.Effective == rootID; {
	case was && !is:
		i.Files.Capabilities = 0
	case is && !was:
		i.Files.Capabilities = i.Permitted
	}
}

// followFileUserID is followUserIDs for setfsuid.
func (i *Identity) followFileUserID(old uint32) {
	switch was, is := old == rootID, i.Files.UID == rootID; {
	case i.SecureBits&noSetuidFixup != 0:
	case was && !is:
		i.Files.Capabilities &^= fileCapabilities
	case is && !was:
		i.Files.Capabilities |= i.Permitted & fileCapabilities
	}
}

// afterExec returns i as a new program has it.
func (i Identity) afterExec(noNewPrivileges bool) *Identity {
	user, group := i.User.Effective, i.Group.Effective
	i.User.Saved, i.Files.UID, i.Group.Saved, i.Files.GID = user, user, group, group
	var granted vfs.Capabilities
	if i.SecureBits&noRoot == 0 && (i.User.Real == rootID || user == rootID) {
		granted = i.Bounding | i.Inheritable
	}
	if noNewPrivileges {
		granted &= i.Permitted
	}
	i.Permitted, i.Files.Capabilities = granted|i.Ambient, i.Ambient
	if user == rootID {
		i.Files.Capabilities = i.Permitted
	}
	i.SecureBits &^= KeepCapabilities
	return &i
}

// CapabilitySets are the three sets of capget and capset.
type CapabilitySets struct{ Effective, Permitted, Inheritable vfs.Capabilities }

// Capabilities is capget.
func (i *Identity) Capabilities() CapabilitySets {
	return CapabilitySets{i.Files.Capabilities, i.Permitted, i.Inheritable}
}

// SetCapabilities is capset.
func (t *Thread) SetCapabilities(sets CapabilitySets) error {
	i := *t.Identity
	effective, permitted := sets.Effective&vfs.AllCapabilities, sets.Permitted&vfs.AllCapabilities
	inheritable := sets.Inheritable & vfs.AllCapabilities
	added := inheritable &^ i.Inheritable
	if permitted&^i.Permitted != 0 || effective&^permitted != 0 || added&^i.Bounding != 0 ||
		added&^i.Permitted != 0 && !i.Can(unix.CAP_SETPCAP) {
		return unix.EPERM
	}
	i.Files.Capabilities, i.Permitted, i.Inheritable = effective, permitted, inheritable
	i.Ambient &= permitted & inheritable
	t.setIdentity(&i)
	return nil
}

// DropFromBounding is PR_CAPBSET_DROP, for a thread with CAP_SETPCAP.
func (t *Thread) DropFromBounding(c vfs.Capability) {
	i := *t.Identity
	i.Bounding &^= 1 << c
	t.setIdentity(&i)
}

// SetAmbient changes the capabilities that t keeps across an exec.
func (t *Thread) SetAmbient(set vfs.Capabilities) error {
	i := *t.Identity
	if added := set &^ i.Ambient; added&^(i.Permitted&i.Inheritable) != 0 || added != 0 && i.SecureBits&noAmbientRaise != 0 {
		return unix.EPERM
	}
	i.Ambient = set
	t.setIdentity(&i)
	return nil
}

// SetSecureBits changes t's bits, unless one is locked. The caller checks for
// CAP_SETPCAP, which PR_SET_KEEPCAPS does not need.
func (t *Thread) SetSecureBits(bits SecureBits) error {
	i := *t.Identity
	locks := i.SecureBits & secureLocks
	if bits&^(secureFlags|secureLocks) != 0 || (bits^i.SecureBits)&(locks|locks>>1) != 0 {
		return unix.EPERM
	}
	i.SecureBits = bits
	t.setIdentity(&i)
	return nil
}
