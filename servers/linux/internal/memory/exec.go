package memory

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/common/policy"
)

// Exec describes a program to start.
type Exec struct {
	// Interpreter is the file that Program.Interpreter names, or nil.
	Program, Interpreter *Program
	// Name is the path that was given to execve.
	Name      string
	Args, Env []string
	// The real and the effective user and group.
	UID, GID, EUID, EGID uint32
	Limits               Limits
	// Caller and From are the thread that calls execve and its space, or nil for
	// the first program.
	Caller Caller
	From   *Space
}

// Entry is where a new program starts.
type Entry struct{ PC, SP Address }

// Load returns a new space with a program in it. Its error is EACCES if the
// policy refuses the program, which has then been reported.
func Load(e Exec) (*Space, Entry, error) {
	if e.Limits == (Limits{}) {
		e.Limits = DefaultLimits()
	}
	if e.Interpreter != nil && e.Interpreter.elf.Machine != e.Program.elf.Machine {
		return nil, Entry{}, unix.ELIBBAD
	}
	if err := e.checkArguments(); err != nil {
		return nil, Entry{}, err
	}
	if e.From != nil && !e.From.maySpawn(e.Caller, e.Program.file.Path) {
		return nil, Entry{}, unix.EACCES
	}
	s, err := newSpace()
	if err != nil {
		return nil, Entry{}, err
	}
	// Until it has threads the space is no victim for a shortage of memory.
	delete(system.spaces, s)
	entry, err := s.load(&e)
	if err != nil {
		s.Release()
		return nil, Entry{}, err
	}
	system.spaces[s] = struct{}{}
	return s, entry, nil
}

func (s *Space) load(e *Exec) (Entry, error) {
	p := e.Program
	s.program, s.limits = p.file.Path, e.Limits
	s.allow = system.Policy.For(s.program)
	s.quietStacks = p.elf.Stack != loader.StackData
	s.wantsStackCode = p.elf.Stack == loader.StackExecutable
	shape := geometryFor(p)
	s.layout = layout{geometry: shape, random: randomised(), arena: shape.fixedArena}
	if s.layout.random {
		s.layout.arena = randomPage(shape.scatterStart, shape.end)
	}
	if err := s.chooseHardening(p); err != nil {
		return Entry{}, err
	}
	s.wantsDataAsCode = s.Is32Bit() && p.elf.Stack == loader.StackUnstated
	s.readImpliesExecute = s.wantsDataAsCode && s.grantsReadImpliesExecute(e)

	var at placed
	var err error
	if at.bias, err = s.loadFile(e, p); err != nil {
		return Entry{}, err
	}
	pc := at.bias + Address(p.elf.Entry)
	if err := s.makeHeap(at.bias + Address(p.elf.End)); err != nil {
		return Entry{}, err
	}
	if e.Interpreter != nil {
		if at.interpreterBias, err = s.loadFile(e, e.Interpreter); err != nil {
			return Entry{}, err
		}
		pc = at.interpreterBias + Address(e.Interpreter.elf.Entry)
	}
	if err := s.mapVDSO(); err != nil {
		return Entry{}, err
	}
	sp, err := s.makeStack(e, at)
	if err != nil {
		return Entry{}, err
	}
	if uint64(s.totalPages) > s.limits.AddressSpace/PageSize {
		return Entry{}, unix.ENOMEM
	}
	if s.awaited != nil && (e.Interpreter == nil || noExecuteOff()) { // Without no-execute, no fetch need fault.
		s.fixStartUp()
	}
	s.warmUp(pc, sp)
	return Entry{pc, sp}, nil
}

// placed says where the files of a program were loaded.
type placed struct{ bias, interpreterBias Address }

// loadFile maps the segments of a program or interpreter, and returns its bias.
func (s *Space) loadFile(e *Exec, p *Program) (bias Address, err error) {
	granted, err := s.authoriseFile(e, p)
	if err != nil {
		return 0, err
	}
	start, size := Address(p.elf.Start), Address(p.elf.Span())
	switch {
	case !p.elf.Movable:
	case !s.layout.random && p == e.Program && p.Interpreter != "":
		bias = s.layout.fixedProgram - start
	default:
		align := p.alignment()
		base, err := s.scatter(size+start%align, align)
		if err != nil {
			return 0, err
		}
		bias = base - start&^(align-1)
	}
	if start += bias; !s.layout.holds(start, size) || start < abi.UserStart || !s.isFree(start, start+size) {
		return 0, loader.BadSegmentAddress
	}
	file := p.file
	for i := range p.elf.NumHeaders {
		if segment, ok := p.elf.Segment(i); ok {
			if err := s.loadSegment(&file, segment, bias, granted); err != nil {
				return 0, err
			}
		}
	}
	return bias, nil
}

// authoriseFile asks the policy whether p may be loaded, and returns the
// allowances of its mappings. Running a file that the guest wrote is a deed of
// the program that starts it as much as of the file, so either may be allowed it.
func (s *Space) authoriseFile(e *Exec, p *Program) (policy.Allowance, error) {
	if noExecuteOff() {
		return policy.None, nil
	}
	a := area{rights: abi.ReadExecute, file: &p.file}
	if p.elf.WritableCode {
		a.rights |= abi.Write
	}
	request := a.request(0, Address(p.file.Object.size).PageUp(), nil)
	request.Purpose = policy.Segment
	verdict := policy.Judge(request)

	asker, c, allow := s, call{e.Caller, "execve"}, s.allow
	if e.From != nil {
		asker, allow = e.From, allow|e.From.allow&policy.Written
	}
	if !asker.decide(c, verdict, allow, incident{area: &a, culprit: &p.file}) {
		return policy.None, unix.EACCES
	}
	return allow | verdict.Needs, nil
}

func (s *Space) loadSegment(file *File, segment loader.Segment, bias Address, granted policy.Allowance) error {
	if err := s.roomForMappings(); err != nil {
		return err
	}
	a := area{rights: s.implied(rightsOf(segment.Rights)), maxRights: abi.ReadWriteExecute}
	if a.rights.Has(abi.Execute) {
		a.granted = granted
	}
	start, fileEnd, end := bias+Address(segment.Start()), bias+Address(segment.FileEnd()), bias+Address(segment.End())
	if fileEnd < end {
		s.add(a, fileEnd, end)
	}
	if start == fileEnd {
		return nil
	}
	a.file, a.base = file, start-Address(segment.FileStart())
	s.markCode(&a)
	s.add(a, start, fileEnd)

	zeroes := bias + Address(segment.Address+segment.FileSize)
	if segment.MemorySize == segment.FileSize || pageAligned(zeroes) {
		return nil
	}
	f, err := s.readyFrame(s.find(zeroes), zeroes, abi.Write)
	if err == nil {
		clear(f.bytes()[zeroes%PageSize:])
	}
	return err
}

func rightsOf(r loader.Rights) (rights abi.Rights) {
	if r.Has(loader.Read) {
		rights |= abi.Read
	}
	if r.Has(loader.Write) {
		rights |= abi.Write
	}
	if r.Has(loader.Execute) {
		rights |= abi.Execute
	}
	return rights
}

// stackAlignment is what both architectures ask of the stack and of malloc.
const stackAlignment = 16

// makeHeap chooses where the heap starts. In a fixed layout it follows the program.
func (s *Space) makeHeap(programEnd Address) error {
	start := programEnd
	if s.layout.random {
		var err error
		if start, err = s.scatter(s.layout.growthRoom, PageSize); err != nil {
			return err
		}
		s.layout.heapRoom = extent{start, start + s.layout.growthRoom}
	}
	s.heapStart = start + s.layout.randomSlack(stackAlignment)
	s.heapEnd = s.heapStart
	if !pageAligned(s.heapStart) {
		s.add(area{rights: s.implied(abi.ReadWrite), maxRights: abi.ReadWriteExecute, role: heap}, start, start+PageSize)
	}
	return nil
}

// warmUp maps what every program touches first, which saves it a fault for each.
// Whatever fails here is left to those faults.
func (s *Space) warmUp(pc, sp Address) {
	const smallData, firstStack = 8 * PageSize, 2 * PageSize
	s.populate(sp.PageDown()-firstStack, s.layout.stackRoom.end, true)
	for m := range s.mappings.all() {
		switch size := m.end - m.start; {
		case m.rights.Has(abi.Execute):
			at := m.start
			if m.start <= pc && pc < m.end {
				at = pc.PageDown()
			}
			if m.file != nil && !noExecuteOff() && !s.awaits(m) && m.stillAuthorised(m.start, m.end) {
				s.faultIn(m, at, abi.Execute)
				s.flush()
			}
		case m.role != mainStack && m.role != heap && size <= smallData:
			s.populate(m.start, m.end, true)
		}
	}
}
