// Package memorytest runs package memory on a model of the kernel, so that plain
// unit tests can have address spaces and files.
package memorytest

import (
	"testing"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/servers/linux/internal/memory"
)

// Kernel is a model of the microkernel's page tables and frame states. It fails
// the test where the real one would refuse a call.
type Kernel struct {
	// Reports and Killed are what package memory has told its caller.
	Reports []policy.Report
	Killed  []*memory.Space
	// MaxMapped, if set, is how many pages all tasks together can have mapped.
	MaxMapped int
	// HeapPages is how much of the machine the server pretends to use itself.
	HeapPages int
	// Faults counts the page faults of Touch.
	Faults int

	t        testing.TB
	window   []byte
	states   []abi.FrameState
	provided int
	mayMix   bool
	tasks    map[abi.Cap]map[abi.Address]page
	lastTask abi.Cap
}

type page struct {
	frame  int
	rights abi.Rights
}

// Options describe the machine.
type Options struct {
	Pages  int
	Policy policy.Config
	Boot   abi.Options
	Seed   byte
}

// Start starts package memory afresh, with 32 MiB and no allowances.
func Start(t testing.TB) *Kernel { return StartWith(t, Options{}) }

// StartWith starts package memory afresh.
func StartWith(t testing.TB, o Options) *Kernel {
	if o.Pages == 0 {
		o.Pages = 8192
	}
	k := &Kernel{
		t: t, window: make([]byte, o.Pages*abi.PageSize), mayMix: o.Policy.NeedsMixed(),
		states: make([]abi.FrameState, o.Pages), tasks: make(map[abi.Cap]map[abi.Address]page),
	}
	memory.Start(memory.Config{
		Kernel: k, Policy: o.Policy, Info: abi.SystemInfo{Options: o.Boot}, LayoutSeed: abi.Seed{o.Seed},
		Report: func(r *policy.Report) { k.Reports = append(k.Reports, *r) },
		Kill:   func(victim *memory.Space) { k.Killed = append(k.Killed, victim) },
	})
	return k
}

// Window implements [memory.Kernel].
func (k *Kernel) Window() []byte { return k.window }

// Provide implements [memory.Kernel].
func (k *Kernel) Provide(offset abi.Address, pages uint32) abi.Status {
	k.provided += int(pages)
	clear(k.window[offset:][:pages*abi.PageSize])
	clear(k.states[offset/abi.PageSize:][:pages])
	return abi.OK
}

// Return implements [memory.Kernel].
func (k *Kernel) Return(offset abi.Address, pages uint32) {
	k.provided -= int(pages)
	k.Revoke(offset, pages, abi.Read)
}

// Spare implements [memory.Kernel].
func (k *Kernel) Spare() int { return len(k.states) - k.provided - k.HeapPages }

// SetState implements [memory.Kernel].
func (k *Kernel) SetState(offset abi.Address, pages uint32, state abi.FrameState) abi.Status {
	if state == abi.Mixed && !k.mayMix {
		k.t.Errorf("frame at %#x mixed without the wx allowance", offset)
		return abi.Denied
	}
	for i := range int(pages) {
		k.states[int(offset/abi.PageSize)+i] = state
	}
	if state == abi.Data {
		k.Revoke(offset, pages, abi.Execute)
	}
	return abi.OK
}

// Revoke implements [memory.Kernel].
func (k *Kernel) Revoke(offset abi.Address, pages uint32, rights abi.Rights) {
	for _, table := range k.tasks {
		for a, p := range table {
			if uint64(p.frame)-uint64(offset/abi.PageSize) < uint64(pages) {
				reduce(table, a, rights)
			}
		}
	}
}

func reduce(table map[abi.Address]page, a abi.Address, rights abi.Rights) {
	if rights.Has(abi.Read) {
		delete(table, a)
	} else {
		table[a] = page{table[a].frame, table[a].rights &^ rights}
	}
}

// NewTask implements [memory.Kernel].
func (k *Kernel) NewTask() (abi.Cap, abi.Status) {
	k.lastTask++
	k.tasks[k.lastTask] = make(map[abi.Address]page)
	return k.lastTask, abi.OK
}

// DestroyTask implements [memory.Kernel].
func (k *Kernel) DestroyTask(task abi.Cap) { delete(k.tasks, task) }

// Map implements [memory.Kernel].
func (k *Kernel) Map(task abi.Cap, items []abi.Item) abi.Status {
	for _, item := range items {
		for i := range int(item.Pages) {
			frame := int(item.Base/abi.PageSize) + i
			if item.Rights.Has(abi.Execute) && k.states[frame] == abi.Data {
				k.t.Errorf("data frame %d mapped executable", frame)
				return abi.NotSealed
			}
			if k.MaxMapped > 0 && k.mapped() >= k.MaxMapped {
				return abi.NoMemory
			}
			k.tasks[task][item.To+abi.Address(i)*abi.PageSize] = page{frame, item.Rights}
		}
	}
	return abi.OK
}

func (k *Kernel) mapped() (pages int) {
	for _, table := range k.tasks {
		pages += len(table)
	}
	return pages
}

// Unmap implements [memory.Kernel].
func (k *Kernel) Unmap(task abi.Cap, f abi.Flexpage) {
	for a := range k.tasks[task] {
		if f.Kind == abi.KindSpecial || a-f.Base < abi.Address(f.Pages)*abi.PageSize {
			reduce(k.tasks[task], a, f.Rights)
		}
	}
}

// Touch does what the processor does for an access by a program: it faults if
// it must, and returns the rest of the page from a on.
func (k *Kernel) Touch(s *memory.Space, a abi.Address, access abi.Rights) ([]byte, memory.Outcome) {
	for range 2 {
		p, ok := k.tasks[s.Task()][a.PageDown()]
		if ok && p.rights.Has(access) && (access != abi.Write || k.states[p.frame] != abi.Code) {
			return k.window[p.frame*abi.PageSize:][a%abi.PageSize : abi.PageSize], memory.Resolved
		}
		k.Faults++
		if outcome := s.Fault(Thread{}, abi.PageFault{Address: a, Access: access}); outcome != memory.Resolved {
			return nil, outcome
		}
	}
	k.t.Fatalf("the fault at %#x was resolved, but comes again", a)
	return nil, memory.Forbidden
}
