package calls

import (
	"encoding/binary"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/events"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

const pollSubject = "Waiting for files"

func init() { register(pollSubject, pollCalls) }

var pollCalls = []Call{
	{Number: unix.SYS_PPOLL, Name: "ppoll", Args: "p n p p l", Handler: sysPpoll, Restart: RestartUnlessHandled},
	{Number: unix.SYS_PSELECT6, Name: "pselect6", Args: "n p p p p p", Handler: sysPselect, Restart: RestartUnlessHandled},
}

const noDeadline = sched.Never

// deadlineAfter returns when a time-out ends. One of zero does not read the clock.
func deadlineAfter(t *process.Thread, timeout time.Duration) sched.Time {
	if timeout == 0 {
		return events.AtOnce
	}
	return t.Deadline(timeout)
}

func deadlineInMilliseconds(t *process.Thread, timeout Arg) sched.Time {
	if timeout.Int() < 0 {
		return noDeadline
	}
	return deadlineAfter(t, time.Duration(timeout.Int())*time.Millisecond)
}

func timeLeft(deadline sched.Time) time.Duration { return max(deadline.Sub(sched.Now()), 0) }

// fetchDeadline reads an optional timespec that counts from now.
func fetchDeadline(t *process.Thread, pointer Arg) (sched.Time, error) {
	if pointer.Address() == null {
		return noDeadline, nil
	}
	timeout, err := fetchDuration(t, pointer)
	return deadlineAfter(t, timeout), err
}

// storeTimeLeft updates the timespec that fetchDeadline read.
func storeTimeLeft(t *process.Thread, pointer Arg, deadline sched.Time) {
	if pointer.Address() != null && deadline != events.AtOnce {
		_ = store(t, pointer, asTimespec(timeLeft(deadline))) // As in Linux, it may be read-only.
	}
}

func sysPpoll(t *process.Thread, a *Args) (int, error) {
	array, count, timeout, mask, maskSize := a[0], a[1], a[2], a[3].Address(), a[4].Uint64()
	deadline, err := fetchDeadline(t, timeout)
	if err == nil {
		err = t.WithSignalMask(mask, maskSize)
	}
	if err != nil {
		return 0, err
	}
	defer storeTimeLeft(t, timeout, deadline)
	return pollDescriptors(t, array, count, deadline)
}

// The layout of struct pollfd.
const (
	pollfdWanted = 4
	pollfdResult = 6
	pollfdSize   = 8
)

func pollDescriptors(t *process.Thread, array, count Arg, deadline sched.Time) (int, error) {
	if int(count.Uint32()) > vfs.DescriptorLimit(t) {
		return 0, unix.EINVAL
	}
	set, err := events.NewSet(int(count.Uint32()))
	if err != nil {
		return 0, err
	}
	defer set.Release()
	records := make([]byte, len(set)*pollfdSize)
	if err := t.Memory.Read(array.Address(), records); err != nil {
		return 0, err
	}
	for i := range set {
		record := records[i*pollfdSize:]
		if fd := int32(binary.NativeEndian.Uint32(record)); fd >= 0 {
			wanted := vfs.Events(binary.NativeEndian.Uint16(record[pollfdWanted:]))
			f, _ := t.Files.Get(int(fd)) // Without a file the result is POLLNVAL.
			set[i].Ask(f, wanted|vfs.Failed|vfs.HungUp)
		}
	}
	ready, err := set.Await(t, deadline)
	for i := range set {
		binary.NativeEndian.PutUint16(records[i*pollfdSize+pollfdResult:], uint16(set[i].Result))
	}
	if err := t.Memory.Write(array.Address(), records); err != nil {
		return 0, err
	}
	return ready, err
}

func sysPselect(t *process.Thread, a *Args) (int, error) {
	timeout, maskAt := a[4], a[5]
	deadline, err := fetchDeadline(t, timeout)
	if err == nil && maskAt.Address() != null {
		var mask vfs.Span
		if mask, err = fetch[vfs.Span](t, maskAt); err == nil {
			err = t.WithSignalMask(mask.Address, mask.Length)
		}
	}
	if err != nil {
		return 0, err
	}
	defer storeTimeLeft(t, timeout, deadline)
	return selectDescriptors(t, a, deadline)
}

// selectEvents says what counts for each of select's three sets.
var selectEvents = [3]vfs.Events{vfs.Readable | vfs.HungUp | vfs.Failed, vfs.Writable | vfs.Failed, vfs.Urgent}

// descriptorSets are select's three bitmaps. One that was left out is empty.
type descriptorSets [len(selectEvents)][]byte

// each calls visit for every member below limit, with the set that it is in.
func (s *descriptorSets) each(limit int, visit func(which, fd int)) {
	for which, bitmap := range s {
		for fd := range min(limit, 8*len(bitmap)) {
			if bitmap[fd/8]>>(fd%8)&1 != 0 {
				visit(which, fd)
			}
		}
	}
}

func selectDescriptors(t *process.Thread, a *Args, deadline sched.Time) (ready int, err error) {
	wordBits := 8 * int(words(t, 1))
	if a[0].Int() < 0 {
		return 0, unix.EINVAL
	}
	limit := min(a[0].Int(), (t.Files.Size()/wordBits+1)*wordBits)
	var given, result descriptorSets
	for which := range given {
		if address := a[1+which].Address(); address != null {
			size := (limit + wordBits - 1) / wordBits * (wordBits / 8)
			given[which], result[which] = make([]byte, size), make([]byte, size)
			if err := t.Memory.Read(address, given[which]); err != nil {
				return 0, err
			}
		}
	}
	set, err := selectSet(t, &given, limit)
	defer set.Release()
	if err == nil {
		ready, err = set.Await(t, deadline)
	}
	if err != nil {
		return 0, err
	}
	next := 0
	given.each(limit, func(which, fd int) {
		if set[next].Result != 0 {
			result[which][fd/8] |= 1 << (fd % 8)
		}
		next++
	})
	for which, bitmap := range result {
		if err := t.Memory.Write(a[1+which].Address(), bitmap); err != nil {
			return 0, err
		}
	}
	return ready, nil
}

// selectSet asks one question for each member of each set.
func selectSet(t *process.Thread, given *descriptorSets, limit int) (events.Set, error) {
	count := 0
	given.each(limit, func(_, _ int) { count++ })
	set, err := events.NewSet(count)
	next := 0
	given.each(limit, func(which, fd int) {
		if err != nil {
			return
		}
		var f *vfs.File
		if f, err = t.Files.Get(fd); err == nil {
			set[next].Ask(f, selectEvents[which])
			next++
		}
	})
	return set, err
}
