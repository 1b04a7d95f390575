package sysv

import (
	"container/list"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// SemaphoreState is what semctl can ask of one semaphore.
type SemaphoreState struct{ Value, LastUser, AwaitingRise, AwaitingZero int }

// StateOf is GETVAL, GETPID, GETNCNT and GETZCNT.
func StateOf(c *Caller, id ID, index int) (SemaphoreState, error) {
	s, err := sets.find(c, id, vfs.MayRead)
	switch {
	case err != nil:
		return SemaphoreState{}, err
	case index < 0 || index >= len(s.members):
		return SemaphoreState{}, unix.EINVAL
	}
	m := &s.members[index]
	return SemaphoreState{m.value, m.lastUser, m.awaitRise.Len(), m.awaitZero.Len()}, nil
}

// Values is GETALL.
func Values(c *Caller, id ID) ([]uint16, error) {
	s, err := sets.find(c, id, vfs.MayRead)
	if err != nil {
		return nil, err
	}
	values := make([]uint16, len(s.members))
	for i := range values {
		values[i] = uint16(s.members[i].value)
	}
	return values, nil
}

// SetValue is SETVAL.
func SetValue(c *Caller, id ID, index, value int) error {
	s, err := sets.find(c, id, vfs.MayWrite)
	switch {
	case value < 0 || value > maxValue:
		return unix.ERANGE
	case s != nil && (index < 0 || index >= len(s.members)):
		return unix.EINVAL
	case err == nil:
		s.assign(c, index, []uint16{uint16(value)})
	}
	return err
}

// SetValues is SETALL. fetch fills in the values, once their number is known.
func SetValues(c *Caller, id ID, fetch func([]uint16) error) error {
	s, err := sets.find(c, id, vfs.MayWrite)
	if err != nil {
		return err
	}
	values := make([]uint16, len(s.members))
	if err := fetch(values); err != nil {
		return err
	}
	if slices.Max(values) > maxValue {
		return unix.ERANGE
	}
	s.assign(c, 0, values)
	return nil
}

// assign sets the semaphores from first on, and cancels their adjustments.
func (s *semaphoreSet) assign(c *Caller, first int, values []uint16) {
	changed := make([]int, len(values))
	for i, value := range values {
		m := &s.members[first+i]
		m.value, m.lastUser, changed[i] = int(value), c.PID, first+i
	}
	for _, adjustments := range s.adjustments {
		clear(adjustments[first:][:len(values)])
	}
	s.changed = now()
	s.release(changed)
}

// SetStatus is IPC_STAT and its like.
func SetStatus(c *Caller, id ID, how Lookup) (status SetDescription, result int, err error) {
	s, result, err := sets.inspect(c, id, how)
	if err != nil {
		return status, 0, err
	}
	return SetDescription{Perm: s.perm, Operated: s.operated, Changed: s.changed, Count: uint64(len(s.members))}, result, nil
}

// SetSemaphores is IPC_SET.
func SetSemaphores(c *Caller, id ID, wanted *SetDescription) error {
	s, err := sets.findOwn(c, id)
	if err != nil {
		return err
	}
	return s.setOwner(&wanted.Perm)
}

// RemoveSemaphores is IPC_RMID.
func RemoveSemaphores(c *Caller, id ID) error {
	s, err := sets.findOwn(c, id)
	if err != nil {
		return err
	}
	for i := range s.members {
		for _, queue := range [...]*list.List{&s.members[i].awaitRise, &s.members[i].awaitZero} {
			for queue.Len() > 0 {
				r := queue.Front().Value.(*request)
				r.outcome = unix.EIDRM
				r.moveTo(nil)
				r.fiber.Wake()
			}
		}
	}
	for pid := range s.adjustments {
		s.dropAdjustments(pid)
	}
	sets.remove(s)
	vfs.OpenBudget.Refund(setCost + len(s.members)*semaphoreCost)
	return nil
}

// SemaphoreInfo is struct seminfo. For SEM_INFO, UndoSize is the number of sets
// and MaxAdjustment that of semaphores.
type SemaphoreInfo struct {
	Map, MaxSets, MaxSemaphores, MaxUndos, MaxSetSize                int32
	MaxOperations, MaxUndoEntries, UndoSize, MaxValue, MaxAdjustment int32
}

// DescribeSemaphores is IPC_INFO or, with usage, SEM_INFO.
func DescribeSemaphores(usage bool) (info SemaphoreInfo, highestIndex int) {
	const all, undoSize = MaxSets * MaxSetSize, 20
	info = SemaphoreInfo{all, MaxSets, all, all, MaxSetSize, MaxOperations, MaxOperations, undoSize, maxValue, maxValue}
	if usage {
		info.UndoSize, info.MaxAdjustment = int32(sets.count()), 0
		for s := range sets.all() {
			info.MaxAdjustment += int32(len(s.members))
		}
	}
	return info, sets.highestIndex()
}

// ListSemaphores returns the text of /proc/sysvipc/sem.
func ListSemaphores() string {
	b := []byte("       key      semid perms      nsems   uid   gid  cuid  cgid      otime      ctime\n")
	for s := range sets.all() {
		b = fmt.Appendf(s.appendNames(b), "%10d", len(s.members))
		b = fmt.Appendf(s.appendOwners(b), "%10d %10d\n", s.operated, s.changed)
	}
	return string(b)
}
