package process

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// Identity is who a thread is. Threads share one, so it is replaced and never
// changed. No file raises it: set-user-ID bits have no effect.
type Identity struct {
	User, Group IDs
	// Files is the identity with which it uses files, and has its further groups.
	Files vfs.Credentials
	// renounced says that root cannot take its capabilities up again.
	renounced bool
}

// IDs are the three user IDs of a thread, or its three group IDs.
type IDs struct{ Real, Effective, Saved uint32 }

// Unchanged is the ID that asks for no change: -1.
const Unchanged = ^uint32(0)

// NewIdentity returns the identity of a user who has just logged in.
func NewIdentity(uid, gid uint32, groups []uint32) *Identity {
	return &Identity{
		User: IDs{uid, uid, uid}, Group: IDs{gid, gid, gid}, Files: vfs.Credentials{UID: uid, GID: gid, Groups: groups},
	}
}

// Privileged reports whether i has every capability. It has all or none.
func (i *Identity) Privileged() bool { return i.User.Effective == 0 && !i.Files.Powerless }

// Controls reports whether i may change the limits and priority of another.
func (i *Identity) Controls(other *Identity) bool {
	return i.Privileged() || i.User.Effective == other.User.Real || i.User.Effective == other.User.Effective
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

// Has reports whether id is any of the three.
func (ids IDs) Has(id uint32) bool { return id == ids.Real || id == ids.Effective || id == ids.Saved }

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
		if !old.Has(id) && !t.Identity.Privileged() {
			return unix.EPERM
		}
		*fields[i] = id
	}
	*forFiles = ids.Effective
	t.Identity = &changed
	return nil
}

// SetFileID is setfsuid or setfsgid: it returns the old ID, whether or not it
// could be changed.
func (t *Thread) SetFileID(kind IDKind, id uint32) uint32 {
	changed := *t.Identity
	ids, forFiles := changed.fields(kind)
	old := *forFiles
	if id != Unchanged && (ids.Has(id) || changed.Privileged()) {
		*forFiles, t.Identity = id, &changed
	}
	return old
}

// MaxGroups is the most further groups that SetGroups should be given.
const MaxGroups = 1024

// SetGroups is setgroups, for a privileged thread. It keeps the slice.
func (t *Thread) SetGroups(groups []uint32) {
	slices.Sort(groups)
	changed := *t.Identity
	changed.Files.Groups = groups
	t.Identity = &changed
}

// afterExec returns i as a new program has it.
func (i *Identity) afterExec() *Identity {
	user, group := i.User.Effective, i.Group.Effective
	if i.User.Saved == user && i.Files.UID == user && i.Group.Saved == group && i.Files.GID == group {
		return i
	}
	changed := *i
	changed.User.Saved, changed.Files.UID, changed.Group.Saved, changed.Files.GID = user, user, group, group
	return &changed
}

// MayInspect reports whether t may look at the memory and files of another thread.
func (t *Thread) MayInspect(other *Thread) bool {
	user := t.Identity.User.Real
	return t.Process == other.Process || t.Identity.Privileged() ||
		other.Process.Dumpable && other.Identity.User == IDs{user, user, user}
}

// Linux's last capability, and the set of them all.
const (
	LastCapability  = unix.CAP_LAST_CAP
	AllCapabilities = 1<<(LastCapability+1) - 1
)

// Capabilities returns the sets that i uses, and that it may use.
func (i *Identity) Capabilities() (effective, permitted uint64) {
	if i.Privileged() {
		effective = AllCapabilities
	}
	if i.User.Effective == 0 && !i.renounced {
		permitted = AllCapabilities
	}
	return effective, permitted
}

// SetCapabilities is capset. Dropping any capability drops them all, and an
// exec does not bring them back.
func (t *Thread) SetCapabilities(effective, permitted uint64) error {
	effective, permitted = effective&AllCapabilities, permitted&AllCapabilities
	_, held := t.Identity.Capabilities()
	if permitted&^held != 0 || effective&^permitted != 0 {
		return unix.EPERM
	}
	if held != 0 {
		changed := *t.Identity
		changed.Files.Powerless, changed.renounced = effective != held, permitted != held
		t.Identity = &changed
	}
	return nil
}
