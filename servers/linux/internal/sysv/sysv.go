// Package sysv implements System V's semaphores, message queues and shared
// memory, as sysvipc(7) describes them. The three kinds share the way in which
// objects are named and protected, which is this file.
package sysv

import (
	"fmt"
	"iter"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// A Caller is the thread on whose behalf something is done.
type Caller struct {
	PID int
	// Credentials has the effective IDs, not those for files.
	vfs.Credentials
}

// An ID names an object. It is made so that the ID of a removed object is not
// soon given again:
//
//	 30            15 14           0
//	|    sequence    |    index     |
type ID int

const (
	indexBits   = 15
	indexMask   = 1<<indexBits - 1
	permissions = 0o777
)

// Key is the name by which unrelated programs find an object.
type Key = int32

// header is what every object has.
type header struct {
	id      ID
	perm    unix.SysvIpcPerm
	changed int64 // the ctime
}

func (h *header) common() *header { return h }

func now() int64 { return int64(sched.Now().Wall() / time.Second) }

// check returns EACCES unless h grants c what is wanted.
func (h *header) check(c *Caller, wanted vfs.Access) error {
	const ownerShift, groupShift = 6, 3
	granted := h.perm.Mode
	switch {
	case c.UID == h.perm.Uid || c.UID == h.perm.Cuid:
		granted >>= ownerShift
	case c.InGroup(h.perm.Gid) || c.InGroup(h.perm.Cgid):
		granted >>= groupShift
	}
	if wanted&^vfs.Access(granted) != 0 && !c.Can(unix.CAP_IPC_OWNER) {
		return unix.EACCES
	}
	return nil
}

func (h *header) ownedBy(c *Caller) bool { return c.UID == h.perm.Uid || c.UID == h.perm.Cuid }

// setOwner is the part of IPC_SET that all kinds share.
func (h *header) setOwner(wanted *unix.SysvIpcPerm) error {
	if wanted.Uid == vfs.Unchanged || wanted.Gid == vfs.Unchanged {
		return unix.EINVAL
	}
	h.perm.Uid, h.perm.Gid, h.changed = wanted.Uid, wanted.Gid, now()
	h.perm.Mode = h.perm.Mode&^permissions | wanted.Mode&permissions
	return nil
}

// object is a pointer to a semaphore set, a queue or a segment.
type object interface {
	comparable
	common() *header
}

// A table holds all objects of one kind.
type table[T object] struct {
	slots    []T   // by index
	free     []int // the indexes of the empty slots
	byKey    map[Key]T
	sequence uint16
}

func (t *table[T]) count() int { return len(t.slots) - len(t.free) }

// all yields the objects in the order of their indexes.
func (t *table[T]) all() iter.Seq[T] {
	return func(yield func(T) bool) {
		var none T
		for _, o := range t.slots {
			if o != none && !yield(o) {
				return
			}
		}
	}
}

// highestIndex is the result of the _INFO commands.
func (t *table[T]) highestIndex() (index int) {
	for o := range t.all() {
		index = int(o.common().id & indexMask)
	}
	return index
}

// getRequest holds what semget, msgget and shmget have in common.
type getRequest[T object] struct {
	key   Key
	flags int
	limit int // on the number of objects
	// suits reports whether an existing object is large enough.
	suits  func(T) bool
	create func(ID) (T, error)
}

// get finds or makes an object.
func (t *table[T]) get(c *Caller, r getRequest[T]) (ID, error) {
	const exclusive = unix.IPC_CREAT | unix.IPC_EXCL
	o, exists := t.byKey[r.key]
	switch {
	case exists && r.flags&exclusive == exclusive:
		return 0, unix.EEXIST
	case exists && !r.suits(o):
		return 0, unix.EINVAL
	case exists:
		wanted := vfs.Access(r.flags>>6|r.flags>>3|r.flags) & unix.S_IRWXO
		return o.common().id, o.common().check(c, wanted)
	case r.key != unix.IPC_PRIVATE && r.flags&unix.IPC_CREAT == 0:
		return 0, unix.ENOENT
	case t.count() >= r.limit:
		return 0, unix.ENOSPC
	}
	if len(t.free) == 0 {
		t.free, t.slots = append(t.free, len(t.slots)), append(t.slots, o)
	}
	index := t.free[len(t.free)-1]
	id := ID(t.sequence)<<indexBits | ID(index)
	o, err := r.create(id)
	if err != nil {
		return 0, err
	}
	*o.common() = header{id: id, changed: now(), perm: unix.SysvIpcPerm{
		Key: r.key, Uid: c.UID, Gid: c.GID, Cuid: c.UID, Cgid: c.GID, Mode: uint32(r.flags & permissions), Seq: t.sequence,
	}}
	t.slots[index], t.free = o, t.free[:len(t.free)-1]
	if r.key != unix.IPC_PRIVATE {
		if t.byKey == nil {
			t.byKey = map[Key]T{}
		}
		t.byKey[r.key] = o
	}
	return id, nil
}

// remove takes an object's ID and key away.
func (t *table[T]) remove(o T) {
	var none T
	h := o.common()
	index := int(h.id & indexMask)
	t.slots[index], t.free = none, append(t.free, index)
	t.sequence++
	delete(t.byKey, h.perm.Key)
}

// find returns the object with an ID, if it grants c what is wanted.
func (t *table[T]) find(c *Caller, id ID, wanted vfs.Access) (o T, err error) {
	var none T
	if index := int(id & indexMask); index < len(t.slots) {
		o = t.slots[index]
	}
	if o == none || o.common().id != id {
		return none, unix.EINVAL
	}
	return o, o.common().check(c, wanted)
}

// findOwn returns the object with an ID, if c may change or remove it.
func (t *table[T]) findOwn(c *Caller, id ID) (T, error) {
	o, err := t.find(c, id, 0)
	if err == nil && !o.common().ownedBy(c) && !c.Can(unix.CAP_SYS_ADMIN) {
		err = unix.EPERM
	}
	return o, err
}

// A Lookup says how a command that reads an object's status names it.
type Lookup uint8

// The three such commands of each kind.
const (
	ByID       Lookup = iota // IPC_STAT
	ByIndex                  // SEM_STAT and its like
	AnyByIndex               // SEM_STAT_ANY and its like, which need no permission
)

// inspect returns the object whose status is asked for, and the call's result.
func (t *table[T]) inspect(c *Caller, id ID, how Lookup) (o T, result int, err error) {
	var none T
	if index := int(id & indexMask); how != ByID && id >= 0 && index < len(t.slots) && t.slots[index] != none {
		id = t.slots[index].common().id
		result = int(id)
	}
	wanted := vfs.MayRead
	if how == AnyByIndex {
		wanted = 0
	}
	o, err = t.find(c, id, wanted)
	return o, result, err
}

// appendNames appends the columns with which each line of /proc/sysvipc starts.
func (h *header) appendNames(b []byte) []byte {
	return fmt.Appendf(b, "%10d %10d  %4o ", h.perm.Key, h.id, h.perm.Mode)
}

// appendOwners appends the columns uid, gid, cuid and cgid.
func (h *header) appendOwners(b []byte) []byte {
	return fmt.Appendf(b, " %5d %5d %5d %5d ", h.perm.Uid, h.perm.Gid, h.perm.Cuid, h.perm.Cgid)
}
