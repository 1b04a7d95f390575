package vfs

import "github.com/manx-os/manx/servers/linux/internal/sched"

// Waiters are fibers in a wait that no signal ends, as a wait for a disk is in
// Linux. The zero value is empty.
type Waiters struct{ fibers []*sched.Fiber }

// Wait parks the running fiber. Wait in a loop that tests the condition.
func (w *Waiters) Wait() {
	w.fibers = append(w.fibers, sched.Current())
	sched.Block()
}

// WakeAll wakes every fiber that waits.
func (w *Waiters) WakeAll() {
	for _, f := range w.fibers {
		f.Wake()
	}
	w.fibers = nil
}

// A mutex is held by one fiber at a time, across its waits for the host.
type mutex struct {
	held    bool
	waiters Waiters
}

func (m *mutex) awaitFree() {
	for m.held {
		m.waiters.Wait()
	}
}

func (m *mutex) lock() {
	m.awaitFree()
	m.held = true
}

func (m *mutex) unlock() {
	if m.held = false; m.waiters.fibers != nil {
		m.waiters.WakeAll()
	}
}

// A Settler has sent the host requests that it did not wait for.
type Settler interface {
	// Settle waits until they have been answered.
	Settle()
}

// The state of Settled.
var (
	settling  bool
	unsettled []Settler
)

// Settled calls closeFiles, which closes files or drops locks and must not wait.
// It then waits until the host has done its part of that, so that nothing which
// the caller does next can be seen on the host first.
func Settled(closeFiles func()) {
	settling = true
	closeFiles()
	waits := unsettled
	settling, unsettled = false, nil
	for _, s := range waits {
		s.Settle()
	}
}

// SettleAfterwards has the call of Settled that is in progress, if any, wait for s.
func SettleAfterwards(s Settler) {
	if settling {
		unsettled = append(unsettled, s)
	}
}
