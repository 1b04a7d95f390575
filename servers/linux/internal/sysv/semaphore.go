package sysv

import (
	"container/list"
	"errors"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// Linux's default limits on semaphores.
const (
	MaxSets       = 32000 // SEMMNI
	MaxSetSize    = 32000 // SEMMSL
	MaxOperations = 500   // SEMOPM
	maxValue      = 32767 // SEMVMX, and SEMAEM
)

const undoFlag = 0x1000 // SEM_UNDO

// The heap that a set takes, each semaphore of it, and each adjustment beside its set's cost.
const (
	setCost        = 256
	semaphoreCost  = 112
	adjustmentCost = 2
)

// An Operation is struct sembuf. A change of zero waits for the value to be zero.
type Operation struct {
	Index         uint16
	Change, Flags int16
}

type semaphore struct {
	value    int
	lastUser int // a process
	// These hold each *request that this semaphore is the first to block, oldest first.
	awaitRise, awaitZero list.List
}

type semaphoreSet struct {
	header
	members  []semaphore
	operated int64 // when
	// adjustments are added to the values when a process ends, by its ID.
	adjustments map[int][]int16
}

// A request is one call of semop. Whoever changes a semaphore carries out the
// requests that can then go on, so that none misses a value that does not last.
type request struct {
	operations []Operation
	pid        int
	fiber      *sched.Fiber
	// While it waits, it is at place in queue. After that, outcome is its result.
	queue   *list.List
	place   *list.Element
	outcome error
}

var (
	sets table[*semaphoreSet]
	// adjusted holds the sets in which a process has adjustments, by its ID.
	adjusted = map[int]map[*semaphoreSet]struct{}{}
)

// GetSemaphores is semget.
func GetSemaphores(c *Caller, key Key, count, flags int) (ID, error) {
	if count < 0 || count > MaxSetSize {
		return 0, unix.EINVAL
	}
	return sets.get(c, getRequest[*semaphoreSet]{
		key: key, flags: flags, limit: MaxSets,
		suits: func(s *semaphoreSet) bool { return count <= len(s.members) },
		create: func(ID) (*semaphoreSet, error) {
			switch {
			case count == 0:
				return nil, unix.EINVAL
			case !vfs.OpenBudget.Take(setCost + count*semaphoreCost):
				return nil, unix.ENOSPC
			}
			return &semaphoreSet{members: make([]semaphore, count)}, nil
		},
	})
}

// Operate is semtimedop: it does all of the operations at once, when it can.
func Operate(c *Caller, id ID, operations []Operation, deadline sched.Time) error {
	s, err := sets.find(c, id, 0)
	if err != nil {
		return err
	}
	wanted, undone := vfs.MayRead, false
	for _, op := range operations {
		if int(op.Index) >= len(s.members) {
			return unix.EFBIG
		}
		if op.Change != 0 {
			wanted = vfs.MayWrite
		}
		undone = undone || op.Flags&undoFlag != 0
	}
	if err := s.check(c, wanted); err != nil {
		return err
	}
	if undone && !s.prepareAdjustments(c.PID) {
		return unix.ENOMEM
	}
	r := &request{operations: operations, pid: c.PID, fiber: sched.Current()}
	if s.attempt(r) {
		s.release(changedBy(nil, r))
		return r.outcome
	}
	for err == nil && r.queue != nil {
		err = sched.Sleep(deadline)
	}
	switch {
	case r.queue == nil:
		return r.outcome
	case errors.Is(err, sched.ErrTimedOut):
		err = unix.EAGAIN
	}
	r.moveTo(nil)
	return err
}

// attempt carries r out, or fails it, and reports true; or else it changes no
// value and leaves r in the queue of the semaphore that blocks it.
func (s *semaphoreSet) attempt(r *request) (finished bool) {
	adjustments := s.adjustments[r.pid]
	apply := func(op Operation, direction int16) {
		if s.members[op.Index].value += int(op.Change) * int(direction); op.Flags&undoFlag != 0 {
			adjustments[op.Index] -= op.Change * direction
		}
	}
	for i, op := range r.operations {
		var queue *list.List
		if queue, r.outcome = s.obstacle(op, adjustments); queue == nil && r.outcome == nil {
			apply(op, 1)
			continue
		}
		for _, done := range r.operations[:i] {
			apply(done, -1)
		}
		r.moveTo(queue)
		return queue == nil
	}
	for _, op := range r.operations {
		s.members[op.Index].lastUser = r.pid
	}
	s.operated = now()
	r.moveTo(nil)
	return true
}

// obstacle returns the queue in which op has to wait, or why it fails, or neither.
func (s *semaphoreSet) obstacle(op Operation, adjustments []int16) (queue *list.List, err error) {
	m := &s.members[op.Index]
	switch result := m.value + int(op.Change); {
	case op.Change == 0 && m.value != 0:
		queue = &m.awaitZero
	case result < 0:
		queue = &m.awaitRise
	case result > maxValue:
		return nil, unix.ERANGE
	case op.Flags&undoFlag != 0:
		if sum := int(adjustments[op.Index]) - int(op.Change); sum != int(int16(sum)) {
			return nil, unix.ERANGE
		}
	}
	if queue != nil && op.Flags&unix.IPC_NOWAIT != 0 {
		return nil, unix.EAGAIN
	}
	return queue, nil
}

// moveTo puts r at the end of a queue, or with nil in none. In its own it keeps its place.
func (r *request) moveTo(queue *list.List) {
	if queue == r.queue {
		return
	}
	if r.queue != nil {
		r.queue.Remove(r.place)
	}
	if r.queue = queue; queue != nil {
		r.place = queue.PushBack(r)
	}
}

// changedBy appends the indexes of the semaphores that a finished request has changed.
func changedBy(indexes []int, r *request) []int {
	for _, op := range r.operations {
		if op.Change != 0 && r.outcome == nil {
			indexes = append(indexes, int(op.Index))
		}
	}
	return indexes
}

// release finishes the requests that can go on now that some semaphores have
// changed, and then those that can go on because of these.
func (s *semaphoreSet) release(changed []int) {
	for ; len(changed) > 0; changed = changed[1:] {
		m := &s.members[changed[0]]
		for _, queue := range [...]*list.List{&m.awaitZero, &m.awaitRise} {
			// At zero, nobody who waits for a rise can go on, however many they are.
			for e := queue.Front(); e != nil && (queue == &m.awaitZero || m.value > 0); {
				r := e.Value.(*request)
				if e = e.Next(); s.attempt(r) {
					changed = changedBy(changed, r)
					r.fiber.Wake()
				}
			}
		}
	}
}

func (s *semaphoreSet) costOfAdjustments() int { return setCost + len(s.members)*adjustmentCost }

// prepareAdjustments makes room for those of a process, if there is memory for that.
func (s *semaphoreSet) prepareAdjustments(pid int) bool {
	switch {
	case s.adjustments[pid] != nil:
		return true
	case !vfs.OpenBudget.Take(s.costOfAdjustments()):
		return false
	case s.adjustments == nil:
		s.adjustments = map[int][]int16{}
	}
	if adjusted[pid] == nil {
		adjusted[pid] = map[*semaphoreSet]struct{}{}
	}
	s.adjustments[pid], adjusted[pid][s] = make([]int16, len(s.members)), struct{}{}
	return true
}

func (s *semaphoreSet) dropAdjustments(pid int) {
	delete(s.adjustments, pid)
	if delete(adjusted[pid], s); len(adjusted[pid]) == 0 {
		delete(adjusted, pid)
	}
	vfs.OpenBudget.Refund(s.costOfAdjustments())
}

// HasUndo reports whether a process has used SEM_UNDO on a set that still exists.
func HasUndo(pid int) bool { return adjusted[pid] != nil }

// ProcessEnded undoes what a process did with SEM_UNDO.
func ProcessEnded(pid int) {
	for s := range adjusted[pid] {
		var changed []int
		for i, adjustment := range s.adjustments[pid] {
			if m := &s.members[i]; adjustment != 0 {
				m.value, m.lastUser = min(max(m.value+int(adjustment), 0), maxValue), pid
				changed = append(changed, i)
			}
		}
		s.dropAdjustments(pid)
		s.release(changed)
	}
}
