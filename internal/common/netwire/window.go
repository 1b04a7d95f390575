package netwire

// A Window bounds the Data of one flow that has been sent in one direction and
// not yet Taken, and so the memory that the receiver needs for it. Every flow may
// have floor bytes under way. What it has beyond that, up to ceiling, comes from
// a reserve that all flows share. So flows that stall can slow the others, but
// never stop them.
type Window struct {
	reserve *Reserve
	used    int
}

// A Reserve is the bytes that the flows of one direction have left to share.
type Reserve int

const (
	floor   = 2 << 10
	ceiling = 512 << 10

	// TakenStep is how much a receiver may have taken without saying so. It is less
	// than a flow's own share, so that a sender is never left waiting.
	TakenStep = floor / 2

	// HostReserve is the reserve for what the guest sends.
	HostReserve Reserve = 32 << 20

	// datagramOverhead makes empty datagrams count too.
	datagramOverhead = 64
)

// GuestReserve returns the reserve for what is sent to a guest with so much memory.
func GuestReserve(memory uint64) Reserve { return min(Reserve(memory/64), HostReserve) }

// DatagramCost returns what a datagram of the host's counts in a window. Those of
// the guest count nothing: the host sends or drops each at once.
func DatagramCost(length int) int { return length + datagramOverhead }

// NewWindow returns an empty window that draws on r.
func NewWindow(r *Reserve) Window { return Window{reserve: r} }

// Used returns how much is under way.
func (w *Window) Used() int { return w.used }

// Room returns how much more may be sent now.
func (w *Window) Room() int { return min(max(floor-w.used, 0)+int(*w.reserve), ceiling-w.used) }

// Add counts n bytes as under way, and reports false if there is no room for them.
func (w *Window) Add(n int) bool {
	if n > w.Room() {
		return false
	}
	w.set(w.used + n)
	return true
}

// Remove counts n bytes as taken, and reports false if fewer are under way.
func (w *Window) Remove(n int) bool {
	if n > w.used {
		return false
	}
	w.set(w.used - n)
	return true
}

// Clear gives back all that w holds.
func (w *Window) Clear() { w.set(0) }

func (w *Window) set(used int) {
	*w.reserve += Reserve(max(w.used-floor, 0) - max(used-floor, 0))
	w.used = used
}
