package memory

import (
	"bytes"
	"errors"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/common/policy"
)

// This file has the defences against code reuse that concern memory.

// Serving returns the thread that is being served, its space, and the name of its call, if it
// is making one. It is for code that only learns of a broken rule deep within a call.
var Serving = func() (Caller, *Space, string) { return nil, nil, "" }

// enforceable returns the defences that work on this machine.
func enforceable() policy.Hardening {
	can := policy.EveryDefence &^ policy.InHardware
	if system.Info.Options.Has(abi.CanHideCode) {
		can |= policy.ExecuteOnly
	}
	if system.Info.Options.Has(abi.CanGuardBranches) {
		can |= policy.Branches
	}
	return can
}

// CheckHardening refuses defences that were asked for by name and cannot be enforced,
// and says which of them "all" leaves out.
func CheckHardening() error {
	reason := "this processor cannot enforce it"
	if !system.Info.Options.Has(abi.Hardening) {
		reason = "the system was booted without --hardening"
	}
	return leaveOut(system.Policy.Demanded(), policy.EveryDefence&^enforceable(), reason)
}

func leaveOut(wanted, missing policy.Hardening, reason string) error {
	if named := wanted & missing; named != 0 {
		return errors.New(policy.CannotHarden + named.String() + ": " + reason)
	}
	if missing &^= system.leftOut; missing != 0 && wanted.Has(policy.WhateverWorks) {
		system.leftOut |= missing
		system.Notice("hardening with all leaves out " + missing.String() + ": " + reason)
	}
	return nil
}

// chooseHardening is for a space that is about to get the program p.
func (s *Space) chooseHardening(p *Program) error {
	wanted := system.Policy.HardeningFor(s.program)
	s.harden = wanted.Within(enforceable())
	if s.Is32Bit() && s.harden.Has(policy.Branches) {
		s.harden &^= policy.Branches
		if err := leaveOut(wanted, policy.Branches, "32-bit programs have no signed returns"); err != nil {
			system.Notice(s.program + ": " + err.Error())
			return unix.EACCES
		}
	}
	if s.harden.Has(policy.Branches) {
		for i := range s.pointerKeys {
			s.pointerKeys[i] = system.secret.Uint64()
		}
	}
	if s.harden.Has(policy.Immutable) {
		s.awaited = p.file.Object
	}
	return nil
}

// Hardening returns the defences that are in force in s.
func (s *Space) Hardening() policy.Hardening { return s.harden }

// PointerKeys returns the keys of the space's threads, under policy.Branches.
func (s *Space) PointerKeys() abi.PointerKeys { return s.pointerKeys }

// offend reports the breaking of a defence's rule, and returns whether it is let through all the same.
func (s *Space) offend(c call, rule policy.Rule, outcome policy.Action, what incident) bool {
	r := policy.Report{Rule: rule, Action: outcome}
	if system.Policy.Audit {
		r.Action, r.Audited = policy.Allowed, true
	}
	if what.area != nil && what.area.program() != nil {
		what.culprit = what.area.file
	}
	s.report(c, r, what)
	return r.Audited
}

// offendInCall is offend for whichever call is being served, in s or in another space.
func (s *Space) offendInCall(rule policy.Rule, what incident) bool {
	if caller, space, name := Serving(); space != nil {
		return space.offend(call{caller, name}, rule, policy.Refused, what)
	}
	return s.offend(call{}, rule, policy.Refused, what)
}

// markCode gives an area that is becoming executable the traits that s wants of code.
// They stay whatever its rights become.
func (s *Space) markCode(a *area) {
	if !s.harden.Has(policy.InHardware) || !a.rights.Has(abi.Execute) || a.role == vdsoPage {
		return
	}
	p := a.program()
	if p != nil && s.harden.Has(policy.ExecuteOnly) {
		a.traits |= hidden
	}
	if p != nil && s.harden.Has(policy.Branches) && p.elf.MarkedFeatures(p.readOrNothing)&loader.FeatureBTI != 0 {
		a.traits |= guarded
	}
}

func (p *Program) readOrNothing(e loader.Extent) []byte {
	contents, _ := p.read(e)
	return contents
}

// mapFlags returns how the kernel is to map the area's pages.
func (a *area) mapFlags() (flags abi.MapFlags) {
	if a.has(hidden) {
		flags |= abi.ExecuteOnly
	}
	if a.has(guarded) {
		flags |= abi.Guarded
	}
	return flags
}

// mayReach reports whether the call that is being served may use m as data.
func (s *Space) mayReach(m *mapping, a Address) bool {
	return !m.has(hidden) || s.offendInCall(policy.ReadCode, incident{address: a, area: &m.area})
}

// mayTouchHidden decides on the program's own access to hidden code.
func (s *Space) mayTouchHidden(caller Caller, m *mapping, a Address) bool {
	allowed := s.offend(call{caller: caller}, policy.ReadCode, policy.Killed, incident{address: a, area: &m.area})
	if allowed { // An audit shows the mapping for good, since the access has to be made again.
		m.traits &^= hidden
		s.withdraw(m.start, m.end, abi.ReadWriteExecute)
	}
	return allowed
}

// awaits reports whether the first fetch from m has to fault, since it shows that the dynamic
// linker has mapped every start-up library. That is so of the program's own code.
func (s *Space) awaits(m *mapping) bool {
	return s.awaited != nil && m.file != nil && m.file.Object == s.awaited
}

// fixStartUp makes the code and RELRO of every ELF file in s immutable. Some RELRO may
// still be being relocated, so losing Write stays possible.
func (s *Space) fixStartUp() {
	s.awaited = nil
	var ranges []extent
	for m := range s.mappings.all() {
		if !m.rights.Has(abi.Execute) || m.file == nil {
			continue
		}
		ranges = append(ranges, extent{m.start, m.end})
		if p := m.program(); p != nil {
			address, isCode := p.elf.CodeAddress(uint64(m.offsetOf(m.end - PageSize)))
			if !isCode { // The segment starts within that page.
				address, isCode = p.elf.CodeAddress(uint64(m.offsetOf(m.end - 1)))
			}
			if start, end, found := p.elf.RELRO(); found && isCode && start < end {
				bias := m.end - PageSize - Address(address).PageDown()
				ranges = append(ranges, extent{bias + Address(start), bias + Address(end)})
			}
		}
	}
	for _, r := range ranges {
		s.modify(r.start, r.end, func(m *mapping) { m.traits |= immutable })
	}
}

// Seal is mseal.
func (s *Space) Seal(start Address, length uint64) error {
	if size := Address(length).PageUp(); start+size < start || length > 0 && size == 0 {
		return unix.EINVAL
	}
	end, err := s.mappedRange(start, length)
	if err != nil {
		return err
	}
	s.hasSealed = true
	return s.setTrait(start, end, sealed, true)
}

// A change says whether a call would alter a mapping that is immutable, or sealed by mseal.
type change func(m *mapping) (ifImmutable, ifSealed bool)

func always(*mapping) (bool, bool) { return true, true }

// discarding loses what a program could not have overwritten itself.
func discarding(m *mapping) (bool, bool) { return true, !m.rights.Has(abi.Write) && !m.has(shared) }

// mayChange is the one check that keeps mappings as they are. Its error is EPERM.
func (s *Space) mayChange(start, end Address, alters change) error {
	if !s.hasSealed && !s.harden.Has(policy.Immutable) {
		return nil
	}
	for m := range s.mappingsIn(start, end) {
		if !m.has(immutable | sealed) {
			continue
		}
		ifImmutable, ifSealed := alters(m)
		if m.has(sealed) && ifSealed ||
			m.has(immutable) && ifImmutable && !s.offendInCall(policy.ChangeImmutable, incident{address: max(start, m.start), area: &m.area}) {
			return unix.EPERM
		}
	}
	return nil
}

// maySpawn decides on an exec of the file at a path by the program in s.
func (s *Space) maySpawn(caller Caller, path string) bool {
	return !s.harden.Has(policy.NoSpawn) || s.offend(call{caller, "execve"}, policy.Spawn, policy.Refused, incident{target: path})
}

// IsStack reports whether a stack pointer is in memory that was mapped as a stack.
func (s *Space) IsStack(sp Address) bool {
	m := s.findOrGrow(sp - 1)
	return m != nil && m.isStack()
}

// MappingStart returns where the mapping that holds an address starts, or that address.
func (s *Space) MappingStart(a Address) Address {
	if m := s.find(a); m != nil {
		return m.start
	}
	return a
}

// RunsGo reports whether the code at an address is that of a file with Go's runtime in it.
func (s *Space) RunsGo(pc Address) bool {
	m := s.find(pc)
	if m == nil || m.program() == nil {
		return false
	}
	known := m.file.Object.elf
	if p := known.program; !known.searched {
		const most = 64 << 10
		bounded := func(e loader.Extent) []byte {
			return p.readOrNothing(loader.Extent{Offset: e.Offset, Size: min(e.Size, most)})
		}
		var head [loader.HeaderSize]byte
		copy(head[:], bounded(loader.Extent{Size: loader.HeaderSize}))
		known.searched, known.isGo = true, bytes.Contains(bounded(p.elf.SectionNames(&head, bounded(p.sections))), []byte(".gopclntab\x00"))
	}
	return known.isGo
}

// MayPivot reports a call whose stack pointer is outside any stack, and whether it may go on.
func (s *Space) MayPivot(caller Caller, name string, sp Address) bool {
	what := incident{address: sp}
	if m := s.find(sp - 1); m != nil && m.program() == nil {
		what.area = &m.area
	}
	return s.offend(call{caller, name}, policy.StackPivot, policy.Killed, what)
}

// MayBranch reports a bad branch to an address, and whether the thread may go on there.
func (s *Space) MayBranch(caller Caller, target Address, unmarked bool) bool {
	m := s.find(target)
	what := incident{address: target, target: "a forged return"}
	if m != nil {
		what.area = &m.area
	}
	if unmarked {
		what.target = "an unmarked target"
	}
	return s.offend(call{caller: caller}, policy.BadBranch, policy.Killed, what)
}
