package process

import (
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/compat"
	"github.com/manx-os/manx/servers/linux/internal/futex"
	"github.com/manx-os/manx/servers/linux/internal/memory"
)

// Futexes holds the threads that wait on futexes.
var Futexes futex.Table[memory.FutexKey]

// The parts of a futex that has an owner.
const (
	futexWaiters   = 1 << 31
	futexOwnerDied = 1 << 30
	futexOwnerMask = futexOwnerDied - 1
)

const futexSize = 4

// FutexKey names the futex at an address of t's memory.
func (t *Thread) FutexKey(address abi.Address, private bool) (key memory.FutexKey, err error) {
	if address%futexSize != 0 {
		return key, unix.EINVAL
	}
	return t.Memory.FutexKey(address, private)
}

// UpdateFutex changes a word of t's memory atomically, and returns
// what it was. Programs can run whenever the server waits for its own runtime.
func (t *Thread) UpdateFutex(address abi.Address, change func(uint32) uint32) (old uint32, err error) {
	word, err := t.Memory.Word(address, abi.Write)
	if err != nil {
		return 0, err
	}
	for {
		if old = atomic.LoadUint32(word); atomic.CompareAndSwapUint32(word, old, change(old)) {
			return old, nil
		}
	}
}

// wakeOne wakes a waiter of a futex that is not private.
func (t *Thread) wakeOne(address abi.Address) {
	if key, err := t.FutexKey(address, false); err == nil {
		Futexes.Wake(key, futex.MatchAny, 1)
	}
}

// robustHead is struct robust_list_head.
type robustHead struct {
	First       abi.Address
	FutexOffset abi.Address // from an entry; it may be negative
	Pending     abi.Address // the entry that is being locked or unlocked
}

const (
	// maxRobustEntries ends the walk of a list that loops.
	maxRobustEntries = 2048
	// inheritsPriority marks a pointer to an entry.
	inheritsPriority abi.Address = 1
)

// RobustHeadSize returns the size of t's struct robust_list_head.
func (t *Thread) RobustHeadSize() uint64 { return 3 * uint64(t.Memory.WordSize()) }

func (t *Thread) readRobustHead(head *robustHead) error {
	if t.Memory.Is32Bit() {
		return memory.GetNarrow(t.Memory, t.RobustList, compat.RobustHead, head)
	}
	return memory.Get(t.Memory, t.RobustList, head)
}

// abandonFutexes marks the robust futexes that t holds as having lost their owner.
func (t *Thread) abandonFutexes() {
	var head robustHead
	if t.RobustList == 0 || t.readRobustHead(&head) != nil {
		return
	}
	entry, pending := head.First&^inheritsPriority, head.Pending&^inheritsPriority
	for range maxRobustEntries {
		next, err := t.Memory.LoadPointer(entry)
		if entry == t.RobustList || err != nil {
			break
		}
		if entry != pending {
			t.abandonFutex(entry + head.FutexOffset)
		}
		entry = next &^ inheritsPriority
	}
	if pending != 0 {
		t.abandonFutex(pending + head.FutexOffset)
	}
}

func (t *Thread) abandonFutex(address abi.Address) {
	owned := func(word uint32) bool { return ID(word&futexOwnerMask) == t.ID }
	old, err := t.UpdateFutex(address, func(word uint32) uint32 {
		if owned(word) {
			return word&futexWaiters | futexOwnerDied
		}
		return word
	})
	// A word of zero may mean that t died between unlocking it and waking a waiter.
	if err == nil && (owned(old) || old == 0) {
		t.wakeOne(address)
	}
}
