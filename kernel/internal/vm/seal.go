package vm

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/paging"
)

// SetState changes the state of the frames behind a range of s, which must hold
// Write and Execute on each. It returns where it stopped, as Unmap does. The
// caller synchronises the instruction cache afterwards.
func (m *Memory) SetState(s *Space, r Range, state abi.FrameState) (abi.Address, abi.Status) {
	w := walk{Range: r}
	switch state {
	case abi.Data:
		w.state = data
	case abi.Code:
		w.state = code
	case abi.Mixed:
		w.state = mixed
	default:
		return r.Start, abi.InvalidArgument
	}
	stop := m.run(&w, s)
	return stop, w.status
}

// SealPhysical makes code of RAM that sigma0 owns, and that nothing maps yet.
func (m *Memory) SealPhysical(ram abi.Extent) {
	for page := ram.Base; page < ram.End(); page += abi.PageSize {
		m.frameAt(page).use = code
		m.CleanCode(m.Pointer(page))
	}
}

func (m *Memory) setState(holder paging.Entry, f *frame, state use) abi.Status {
	const needed = holdsWrite | holdsExecute // which no device page has
	if holder.Note()&needed != needed {
		return abi.Denied
	}
	m.Budget--
	if f.use == state {
		return abi.OK
	}
	if state == data {
		// Execute goes first, and for good: a mapping that has seen its code turn to
		// data never runs what is written next.
		m.reviseAll(f, wantsExecute)
	} else {
		m.CleanCode(m.Pointer(holder.Address()))
	}
	f.use = state
	m.reviseAll(f, 0)
	return abi.OK
}

func (m *Memory) reviseAll(f *frame, lost paging.Note) {
	for at := mapping(f.link); at != none; at = m.links(at).next {
		m.Budget--
		m.revise(at, f, lost)
	}
}
