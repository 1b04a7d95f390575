package process

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// Identity is who a thread is: Linux's struct cred. Threads share one, so it is
// replaced and never changed. No file raises it: set-user-ID bits and file
// capabilities have no effect.
type Identity struct {
	User, Group IDs
	// Files is the identity with which it uses files. It also has the further
	// groups, and the capabilities in effect.
	Files vfs.Credentials
	// The other sets of capabilities(7).
	Permitted, Inheritable, Bounding, Ambient vfs.Capabilities
	SecureBits                                SecureBits
}

// IDs are the three user IDs of a thread, or its three group IDs.
type IDs struct{ Real, Effective, Saved uint32 }

// Has reports whether id is any of the three.
func (ids IDs) Has(id uint32) bool { return id == ids.Real || id == ids.Effective || id == ids.Saved }

func (ids IDs) allAre(id uint32) bool { return ids == IDs{id, id, id} }

const (
	// Unchanged is the ID that asks for no change: -1.
	Unchanged = ^uint32(0)
	rootID    = 0
)

// NewIdentity returns the identity of a user who has just logged in.
func NewIdentity(uid, gid uint32, groups []uint32) *Identity {
	files := vfs.NewCredentials(uid, gid, groups)
	return &Identity{
		User: IDs{uid, uid, uid}, Group: IDs{gid, gid, gid}, Files: *files,
		Permitted: files.Capabilities, Bounding: vfs.AllCapabilities,
	}
}

// Can reports whether i has a capability in effect.
func (i *Identity) Can(c vfs.Capability) bool { return i.Files.Can(c) }

// Controls reports whether i may change the priority of another.
func (i *Identity) Controls(other *Identity) bool {
	sameUser := i.User.Effective == other.User.Real || i.User.Effective == other.User.Effective
	return i.Can(unix.CAP_SYS_NICE) || sameUser && other.Permitted&^i.Permitted == 0
}

// MayLimit reports whether i may read and change the resource limits of another.
func (i *Identity) MayLimit(other *Identity) bool {
	return i.Can(unix.CAP_SYS_RESOURCE) || other.User.allAre(i.User.Real) && other.Group.allAre(i.Group.Real)
}

func (i *Identity) exemptFromProcessLimit() bool {
	return i.User.Real == rootID || i.Can(unix.CAP_SYS_RESOURCE) || i.Can(unix.CAP_SYS_ADMIN)
}

// MayInspect reports whether t may look at the memory and files of another
// thread, or trace it: the "ptrace access mode" check of ptrace(2).
func (t *Thread) MayInspect(other *Thread) bool {
	i, target := t.Identity, other.Identity
	if t.Process == other.Process || i.Can(unix.CAP_SYS_PTRACE) {
		return true
	}
	return other.Process.Dumpable && target.User.allAre(i.User.Real) && target.Group.allAre(i.Group.Real) &&
		target.Permitted&^i.Permitted == 0
}

// RealCredentials returns the identity for which access(2) answers.
func (i *Identity) RealCredentials() *vfs.Credentials {
	cred := i.Files
	cred.UID, cred.GID = i.User.Real, i.Group.Real
	switch {
	case i.SecureBits&noSetuidFixup != 0:
	case cred.UID == rootID:
		cred.Capabilities = i.Permitted
	default:
		cred.Capabilities = 0
	}
	return &cred
}

// IDKind selects the user IDs or the group IDs.
type IDKind bool

// The kinds.
const (
	UserIDs  IDKind = false
	GroupIDs IDKind = true
)

// IDs returns the IDs of a kind.
func (i *Identity) IDs(kind IDKind) IDs {
	ids, _ := i.fields(kind)
	return *ids
}

func (i *Identity) fields(kind IDKind) (ids *IDs, forFiles *uint32) {
	if kind == UserIDs {
		return &i.User, &i.Files.UID
	}
	return &i.Group, &i.Files.GID
}

// MayTakeAnyID reports whether i may change its IDs of a kind to ones that it lacks.
func (i *Identity) MayTakeAnyID(kind IDKind) bool {
	if kind == UserIDs {
		return i.Can(unix.CAP_SETUID)
	}
	return i.Can(unix.CAP_SETGID)
}

// setIdentity replaces t's identity. A thread that becomes somebody else may
// still hold the secrets of who it was, so its new peers cannot inspect it.
func (t *Thread) setIdentity(to *Identity) {
	from := t.Identity
	if from.User.Effective != to.User.Effective || from.Group.Effective != to.Group.Effective ||
		from.Files.UID != to.Files.UID || from.Files.GID != to.Files.GID {
		t.Process.Dumpable, t.ParentDeathSignal = false, 0
	}
	t.Identity = to
	t.Memory.SetLimits(t.memoryLimits())
}

// SetIDs is setresuid or setresgid.
func (t *Thread) SetIDs(kind IDKind, wanted IDs) error {
	changed := *t.Identity
	ids, forFiles := changed.fields(kind)
	old := *ids
	fields := [...]*uint32{&ids.Real, &ids.Effective, &ids.Saved}
	for i, id := range [...]uint32{wanted.Real, wanted.Effective, wanted.Saved} {
		if id == Unchanged {
			continue
		}
		if !old.Has(id) && !t.Identity.MayTakeAnyID(kind) {
			return unix.EPERM
		}
		*fields[i] = id
	}
	*forFiles = ids.Effective
	changed.followUserIDs(t.Identity.User)
	t.setIdentity(&changed)
	return nil
}

// SetFileID is setfsuid or setfsgid: it returns the old ID, whether or not it
// could be changed.
func (t *Thread) SetFileID(kind IDKind, id uint32) uint32 {
	changed := *t.Identity
	ids, forFiles := changed.fields(kind)
	old := *forFiles
	if id != Unchanged && (ids.Has(id) || changed.MayTakeAnyID(kind)) {
		*forFiles = id
		changed.followFileUserID(t.Identity.Files.UID)
		t.setIdentity(&changed)
	}
	return old
}

// MaxGroups is the most further groups that SetGroups should be given.
const MaxGroups = 1024

// SetGroups is setgroups, for a thread with CAP_SETGID. It keeps the slice.
func (t *Thread) SetGroups(groups []uint32) {
	slices.Sort(groups)
	changed := *t.Identity
	changed.Files.Groups = groups
	t.setIdentity(&changed)
}
