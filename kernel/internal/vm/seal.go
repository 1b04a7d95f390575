package vm

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/paging"
)

// SetState changes the state of the frames behind a range of s, which must hold
// Write and Execute on each. It returns where it stopped, as Unmap does. The
// caller empties the instruction caches afterwards, before any thread runs.
func (m *Memory) SetState(s *Space, r Range, state abi.FrameState, steps *Steps) (abi.Address, abi.Status) {
	uses := [...]use{abi.Data: data, abi.Code: code, abi.Mixed: mixed}
	if int(state) >= len(uses) {
		return r.Start, abi.InvalidArgument
	}
	w := walk{Range: r, state: uses[state]}
	e := edit{Memory: m, steps: steps}
	stop := e.run(&w, s)
	return stop, w.status
}

// SealPhysical makes code of RAM that sigma0 owns, and that nothing maps yet.
func (m *Memory) SealPhysical(ram abi.Extent) {
	for page := ram.Base; page < ram.End(); page += abi.PageSize {
		m.frameAt(page).use = code
		m.CleanCode(m.Pointer(page))
	}
}

// setState changes the state of one frame, on behalf of the mapping holder.
func (e *edit) setState(holder paging.Entry, f *frame, state use) abi.Status {
	const needed = holdsWrite | holdsExecute // which no device page has
	if holder.Note()&needed != needed {
		return abi.Denied
	}
	*e.steps--
	if f.use == state {
		if state == mixed { // It may have been written since: this is how AArch32 flushes its caches.
			e.CleanCode(e.Pointer(holder.Address()))
		}
		return abi.OK
	}
	if state == data {
		// Execute goes first, and for good: a mapping that has seen its code turn to
		// data never runs what is written next.
		e.reviseAll(f, wantsExecute)
	}
	f.use = state
	e.reviseAll(f, 0)
	if state != data {
		// Only now has every processor lost Write, so that no store can follow the clean.
		// Execute comes later still: a data frame has no mapping that wants it.
		e.CleanCode(e.Pointer(holder.Address()))
	}
	return abi.OK
}

func (e *edit) reviseAll(f *frame, lost paging.Note) {
	for at := mapping(f.link); at != none; at = e.links(at).next {
		*e.steps--
		e.revise(at, f, lost)
	}
}
