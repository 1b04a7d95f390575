package virtq

import (
	"testing"
	"unsafe"
)

func TestLayoutIsTheSpecs(t *testing.T) {
	var r Rings
	for name, pair := range map[string][2]uintptr{
		"descriptor":  {unsafe.Sizeof(Descriptor{}), 16},
		"avail.ring":  {unsafe.Offsetof(r.Available.Ring), 4},
		"used_event":  {unsafe.Offsetof(r.Available.UsedEvent), 4 + 2*Size},
		"used.ring":   {unsafe.Offsetof(r.Used.Ring), 4},
		"avail_event": {unsafe.Offsetof(r.Used.AvailableEvent), 4 + 8*Size},
		"cache lines": {unsafe.Offsetof(r.Used)%64 + unsafe.Sizeof(r)%64, 0},
	} {
		if pair[0] != pair[1] {
			t.Errorf("%s: got %d, want %d", name, pair[0], pair[1])
		}
	}
}

func TestNoticesAcrossTheWrap(t *testing.T) {
	q := Queue{Rings: new(Rings)}
	for i := range 1<<16 + Size {
		// The device waits for this buffer, for the one before, or for the next.
		for _, lag := range []int{0, 1, -1} {
			trial := q
			q.Rings.Used.AvailableEvent.Store(uint32(Index(i - lag)))
			if trial.Offer(0); trial.NeedsNotice() != (lag == 0) || trial.NeedsNotice() {
				t.Fatalf("buffer %d, device %d behind", i, lag)
			}
		}
		q.Offer(0)
		q.NeedsNotice()
	}
}
