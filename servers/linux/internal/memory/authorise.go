package memory

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/common/policy"
)

// A call is a system call that is being made. Its name is empty for a fault.
type call struct {
	caller Caller
	name   string
}

// authorise is the one way by which a mapping comes to be executable, or to write
// to what others execute. It asks the policy whether area a may be at [start, end),
// and may take the execute right out of it. before is the area as it has been,
// or nil for a new one. The error is EACCES.
func (s *Space) authorise(c call, a *area, start, end Address, before *area) error {
	a.traits &^= executeWithheld
	s.markCode(a)
	if !a.rights.Has(abi.Execute) && !a.isWriter() || noExecuteOff() {
		return nil
	}
	request := a.request(start, end, s)
	if before != nil {
		request.Gains = !before.rights.Has(abi.Execute)
		if !request.Gains && request.Origin == policy.Anonymous && a.rights == before.rights {
			return nil // nothing is gained that was not granted before
		}
	}
	var culprit *File
	if request.Execute {
		request.Purpose, culprit = s.purposeOf(a, start, before != nil)
	}
	if request.Purpose == policy.Stack && request.Write && s.quietStacks &&
		!s.allow.Has(policy.WX) && (!system.Policy.Audit || !s.wantsStackCode) {
		a.rights &^= abi.Execute
		return nil
	}

	verdict := policy.Judge(request)
	if !s.decide(c, verdict, s.allow, incident{address: start, area: a, culprit: culprit, foreseen: a.foresee(start)}) {
		return unix.EACCES
	}
	if verdict.WithoutExecute && !s.allow.Has(policy.WX) {
		a.rights &^= abi.Execute
		a.traits |= executeWithheld
	}
	if a.rights.Has(abi.Execute) {
		a.granted |= s.allow | verdict.Needs
	}
	return nil
}

// explainBeyondMaximum reports a request for rights that an area can never have,
// unless Linux would refuse it too.
func (s *Space) explainBeyondMaximum(c call, a *area, start Address) {
	if a.role == vdsoPage {
		s.report(c, policy.Report{Rule: policy.ForcedWrite, Action: policy.Refused}, incident{address: start, area: a})
	}
}

// foresee returns what a program will need next, if it maps a at start. Shared
// code with nothing in it yet is of use only with a second, writable view.
func (a *area) foresee(start Address) policy.Allowance {
	if a.rights.Has(abi.Execute) && a.mayBecomeWriter() && a.file != nil {
		if o := a.file.Object; o.source == nil && o.residentPage(a.offsetOf(start)) == noFrame {
			return policy.WX
		}
	}
	return policy.None
}

// request describes the part of a at [start, end) to the policy. What self maps at
// those addresses is about to be replaced, and is no other view.
func (a *area) request(start, end Address, self *Space) policy.Request {
	r := policy.Request{
		Write: a.rights.Has(abi.Write), Execute: a.rights.Has(abi.Execute),
		Origin: a.origin(), Shared: a.has(shared),
	}
	if a.file != nil {
		o := a.file.Object
		r.WritableElsewhere = r.Execute && o.writers.reaches(a, start, end, self)
		r.ExecutableElsewhere = a.isWriter() && o.executors.reaches(a, start, end, self)
	}
	return r
}

// purposeOf works out why an area is wanted executable, and names the ELF file
// whose headers are the reason, if there is one.
func (s *Space) purposeOf(a *area, start Address, exists bool) (policy.Purpose, *File) {
	if a.isStack() {
		return policy.Stack, s.stackCulprit(a)
	}
	p := a.program()
	if p == nil {
		return policy.General, nil
	}
	switch rights := p.rightsAt(a.offsetOf(start)); {
	case !exists && rights.Has(loader.Write|loader.Execute):
		return policy.Segment, a.file
	case exists && rights.Has(loader.Execute) && p.hasTextRelocations():
		return policy.Relocating, a.file
	}
	return policy.General, nil
}

// stackCulprit returns the library for which the dynamic linker asks for an
// executable stack: it does so right after mapping one. If that library only
// lacks a stack header, the request is taken as one for data.
func (s *Space) stackCulprit(a *area) *File {
	if s.lastLibrary == nil || a.role != mainStack {
		return nil
	}
	p := s.lastLibrary.Object.elfFile(s.lastLibrary).program
	if p == nil || p.elf.Stack == loader.StackData {
		return nil
	}
	s.quietStacks = p.elf.Stack == loader.StackUnstated
	return s.lastLibrary
}

// decide applies some allowances to a verdict, reports it if a rule is broken,
// and returns whether the request is granted.
func (s *Space) decide(c call, v policy.Verdict, allow policy.Allowance, what incident) bool {
	if v.Rule == policy.Unbroken {
		return true
	}
	allowed := allow.Has(v.Needs)
	report := policy.Report{Rule: v.Rule, Allow: v.Needs, Action: policy.Allowed}
	switch {
	case allowed:
	case system.Policy.Audit:
		report.Audited = true
	case c.name == "":
		report.Action = policy.Killed
	default:
		report.Action = policy.Refused
	}
	s.report(c, report, what)
	return report.Action == policy.Allowed
}

// noteWriter does what must be done before a comes to be at [start, end), if it
// can write to its object: the object is written, and whoever executes that part
// of it is judged again.
func (a *area) noteWriter(start, end Address) {
	if !a.isWriter() {
		return
	}
	o := a.file.Object
	o.MarkWritten()
	if o.executors.reaches(a, start, end, nil) {
		o.revokeCode()
	}
}

// fetchVerdict judges executing a part of m now. Its file may have been written,
// or have gained a writable view, since m was authorised.
func (m *mapping) fetchVerdict(start, end Address) policy.Verdict {
	if m.file == nil || m.origin() == policy.PristineFile {
		return policy.Verdict{}
	}
	r := m.request(max(start, m.start), min(end, m.end), m.space)
	r.Write = false
	return policy.Judge(r)
}

func (m *mapping) stillAuthorised(start, end Address) bool {
	return m.granted.Has(m.fetchVerdict(start, end).Needs)
}

// mayFetch reports whether the program may execute the group of m that holds a.
// If not, it reports the fault.
func (s *Space) mayFetch(caller Caller, m *mapping, a Address) bool {
	c, what := call{caller: caller}, incident{address: a, area: &m.area}
	if m.has(executeWithheld) {
		what.culprit = m.file
		return s.grantWithheld(c, m, what)
	}
	if !m.rights.Has(abi.Execute) {
		if m.rights != 0 {
			s.report(c, policy.Report{Rule: policy.ExecData, Action: policy.Killed, Allow: s.remedy(m)}, what)
		}
		return false
	}
	v := m.fetchVerdict(groupOf(a), groupOf(a)+groupSize)
	if m.granted.Has(v.Needs) {
		return true
	}
	if !s.decide(c, v, s.allow, what) {
		return false
	}
	m.granted |= v.Needs
	return true
}

// grantWithheld decides on code that runs while it is being relocated, as an ifunc
// resolver does. It then needs both of the rights that the linker asked for.
func (s *Space) grantWithheld(c call, m *mapping, what incident) bool {
	v := policy.JudgeWithheldFetch()
	if !s.decide(c, v, s.allow, what) {
		return false
	}
	m.delist()
	m.rights, m.traits, m.granted = m.rights|abi.Execute, m.traits&^executeWithheld, m.granted|v.Needs
	m.enlist()
	return true
}

// remedy returns the allowance under which m would have been executable, if the
// program's headers asked for that: such a program starts without it.
func (s *Space) remedy(m *mapping) policy.Allowance {
	if m.isStack() && s.wantsStackCode || s.wantsDataAsCode && m.rights.Has(abi.Read) {
		return policy.WX
	}
	return policy.None
}

// Personality applies the flags of personality(2) that concern memory. No program
// can switch randomisation off, or gain execute without the allowance.
func (s *Space) Personality(caller Caller, persona uint32) error {
	const addrNoRandomize, readImpliesExec = 0x0040000, 0x0400000
	if persona&addrNoRandomize != 0 && randomised() {
		s.ReportRefusal(caller, "personality", policy.FixedLayout, "")
		return unix.EPERM
	}
	wanted := persona&readImpliesExec != 0 && !noExecuteOff()
	if wanted && !s.decide(call{caller, "personality"}, policy.JudgeReadImpliesExecute(), s.allow, incident{}) {
		return unix.EACCES
	}
	s.readImpliesExecute = wanted
	return nil
}
