package memory

import (
	"iter"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
)

// This file is what a debugger can do to a space beyond what the program can.

// ForceRead fills p from a on, whatever the rights of the memory, and returns how
// many bytes it could read.
func (s *Space) ForceRead(a Address, p []byte) int { return s.readRegardless(a, p, false) }

// ReadInstruction is ForceRead of hidden code too, for the server's own use.
func (s *Space) ReadInstruction(pc Address, p []byte) int { return s.readRegardless(pc, p, true) }

func (s *Space) readRegardless(a Address, p []byte, evenHidden bool) (done int) {
	for done < len(p) {
		at := a + Address(done)
		m := s.findOrGrow(at)
		if m == nil || !evenHidden && !s.mayReach(m, at) {
			break
		}
		f, err := s.readyFrame(m, at, abi.Read)
		if err != nil {
			break
		}
		done += copy(p[done:], f.bytes()[at%PageSize:])
	}
	return done
}

// IsHidden reports whether the memory at a is code that cannot be read.
func (s *Space) IsHidden(a Address) bool {
	m := s.find(a)
	return m != nil && m.has(hidden)
}

// A Writer is who asks for a forced write, and how: for the report.
type Writer struct {
	Caller
	Space        *Space
	Call, Target string
}

// ForceWrite copies p to a, and returns how many bytes it could. It is the one way
// to write to memory that its program may not write to, such as code. That needs
// the allowance flip, which either program may have: with it, the one could patch
// itself and the other be made to. Only a private copy of a page is changed, and
// it is data until it is sealed again at the next fetch.
func (s *Space) ForceWrite(by Writer, a Address, p []byte) (done int) {
	for done < len(p) {
		at := a + Address(done)
		m := s.findOrGrow(at)
		if m == nil || !m.rights.Has(abi.Write) && !s.mayForce(by, m, at) {
			break
		}
		f, err := s.readyFrame(m, at, abi.Write)
		if err != nil {
			break
		}
		done += copy(f.bytes()[at%PageSize:], p[done:])
	}
	return done
}

func (s *Space) mayForce(by Writer, m *mapping, at Address) bool {
	if m.has(shared) || !m.maxRights.Has(abi.Write) || s.mayChange(at, at+1, func(*mapping) (bool, bool) { return true, false }) != nil {
		return false
	}
	what := incident{address: at, area: &m.area, target: by.Target}
	if noExecuteOff() || by.Space.decide(call{by.Caller, by.Call}, policy.JudgeWriteCode(), s.allow|by.Space.allow, what) {
		return true
	}
	// A debugger goes on, and seldom fails, so its user would never see the report.
	if by.Space != s && !system.debuggerAdvised {
		system.debuggerAdvised = true
		system.Notice("a debugger was refused a write to code, as for a breakpoint: rule write-code; " +
			"--allow flip permits that, and hardware breakpoints need no allowance")
	}
	return false
}

// PagesWithContents yields the pages of a range in one mapping that may hold
// something other than zeroes. It does not visit each page of anonymous memory,
// of which a sanitizer maps terabytes.
func (s *Space) PagesWithContents(start, end Address) iter.Seq[Address] {
	return func(yield func(Address) bool) {
		if m := s.find(start); m != nil && m.file != nil {
			anonymous := m.origin() == policy.Anonymous
			for a := start; a < end; a += PageSize {
				if (!anonymous || s.isResident(a)) && !yield(a) {
					return
				}
			}
			return
		}
		for g, pages := range s.groupsIn(start, end) {
			for slot := range (pages & g.private).slots() {
				if !yield(g.address(slot)) {
					return
				}
			}
		}
	}
}
