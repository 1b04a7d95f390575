package memory

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
)

// Linux's limits on arguments and variables: each, and all with their pointers.
const (
	MaxArgumentLength = 32 * PageSize
	maxArgumentsSize  = 6 << 20
	minArgumentsSize  = 32 * PageSize
)

const (
	// wordSize is the larger of the two, which serves for limits.
	wordSize = 8
	// initialStack is how much of the stack is mapped before it has to grow.
	initialStack = 128 << 10
)

// The types of auxiliary vector entries, from Linux's auxvec.h.
const (
	atNull        = 0
	atPhdr        = 3
	atPhent       = 4
	atPhnum       = 5
	atPagesz      = 6
	atBase        = 7
	atFlags       = 8
	atEntry       = 9
	atUID         = 11
	atEUID        = 12
	atGID         = 13
	atEGID        = 14
	atPlatform    = 15
	atHwcap       = 16
	atClktck      = 17
	atSecure      = 23
	atRandom      = 25
	atHwcap2      = 26
	atExecfn      = 31
	atSysinfoEhdr = 33
	atMinsigstksz = 51

	clockTicks  = 100
	randomBytes = 16
)

// ArgumentRoom returns how many bytes the arguments and variables of a program may
// take, with their pointers, under a limit on its stack.
func ArgumentRoom(stackLimit uint64) uint64 {
	return max(min(stackLimit/4, maxArgumentsSize), minArgumentsSize)
}

func (e *Exec) checkArguments() error {
	size := uint64(len(e.Name) + 1)
	for _, list := range [...][]string{e.Args, e.Env} {
		for _, text := range list {
			if len(text) >= MaxArgumentLength {
				return unix.E2BIG
			}
			size += uint64(len(text)) + 1 + wordSize
		}
	}
	if size > ArgumentRoom(e.Limits.Stack) {
		return unix.E2BIG
	}
	return nil
}

// mapArguments puts the arguments, the variables and the program's name in a
// mapping of their own, at any byte of a page. A pointer to one of them then says
// nothing of the stack.
func (s *Space) mapArguments(e *Exec) error {
	var text []byte
	for _, arg := range e.Args {
		text = append(append(text, arg...), 0)
	}
	argSize := Address(len(text))
	for _, variable := range e.Env {
		text = append(append(text, variable...), 0)
	}
	envEnd := Address(len(text))
	text = append(append(text, e.Name...), 0)

	slack := s.layout.randomSlack(1)
	size := (slack + Address(len(text)) + wordSize).PageUp()
	start := s.layout.end - size
	if s.layout.random || !s.isFree(start, start+size) {
		var err error
		if start, err = s.scatter(size, PageSize); err != nil {
			return err
		}
	}
	s.add(area{rights: abi.ReadWrite, maxRights: abi.ReadWriteExecute, role: arguments}, start, start+size)
	s.argStart = start + slack
	s.envStart, s.envEnd = s.argStart+argSize, s.argStart+envEnd
	return s.preset(s.argStart, text)
}

// preset is Write for a space that is being built: where memory is short, it
// fails and kills nobody.
func (s *Space) preset(a Address, p []byte) error {
	for len(p) > 0 {
		f, err := s.tryFrameAt(a, abi.Write)
		if err != nil {
			return err
		}
		n := copy(f.bytes()[a%PageSize:], p)
		a, p = a+Address(n), p[n:]
	}
	return nil
}

// makeStack builds the main stack as the System V ABI lays it out, and returns
// the stack pointer.
func (s *Space) makeStack(e *Exec, at placed) (Address, error) {
	if err := s.mapArguments(e); err != nil {
		return 0, err
	}
	end := s.layout.fixedStackTop
	s.layout.stackRoom = extent{s.layout.fixedArena, end}
	if s.layout.random || !s.isFree(s.layout.fixedArena, end) {
		bottom, err := s.scatter(s.layout.growthRoom, PageSize)
		if err != nil {
			return 0, err
		}
		end = bottom + s.layout.growthRoom
		s.layout.stackRoom = extent{bottom, end}
	}

	var blob [randomBytes + stackAlignment]byte
	system.secret.Fill(blob[:randomBytes])
	copy(blob[randomBytes:], s.processor().platform)
	blobAt := end - s.layout.randomSlack(stackAlignment) - Address(len(blob))

	table := make([]byte, 0, (len(e.Args)+len(e.Env)+64)*wordSize)
	table = s.appendWord(table, uint64(len(e.Args)))
	next := uint64(s.argStart)
	for _, list := range [...][]string{e.Args, e.Env} {
		for _, text := range list {
			table = s.appendWord(table, next)
			next += uint64(len(text)) + 1
		}
		table = s.appendWord(table, 0)
	}
	s.auxv = s.auxiliaryVector(e, at, blobAt)
	table = append(table, s.auxv...)
	sp := (blobAt - Address(len(table))) &^ (stackAlignment - 1)

	s.stackStart = sp
	a := area{rights: s.implied(abi.ReadWrite), maxRights: abi.ReadWriteExecute, role: mainStack, traits: growsDown}
	if s.wantsStackCode && s.grantsStackCode(e, &a, sp) {
		a.rights |= abi.Execute
	}
	spare := min(initialStack, Address(e.Limits.Stack).PageDown())
	s.add(a, min(sp.PageDown(), end-spare), end)
	if err := s.preset(blobAt, blob[:]); err != nil {
		return 0, err
	}
	return sp, s.preset(sp, table)
}

// grantsStackCode decides on a program's request for an executable stack. One
// that is refused starts all the same, for most such programs never use it.
func (s *Space) grantsStackCode(e *Exec, a *area, sp Address) bool {
	if noExecuteOff() {
		return false
	}
	verdict := policy.Judge(policy.Request{Write: true, Execute: true, Purpose: policy.Stack})
	return s.decide(call{e.Caller, "execve"}, verdict, s.allow, incident{address: sp, area: a, culprit: &e.Program.file})
}

// A processorDescription is what the auxiliary vector says of the processor.
type processorDescription struct {
	platform string
	features abi.Features
}

func (s *Space) processor() processorDescription {
	if s.Is32Bit() {
		return processorDescription{AArch32Platform, aarch32Features(system.Info.Features[0])}
	}
	return processorDescription{platform, system.Info.Features}
}

func (s *Space) auxiliaryVector(e *Exec, at placed, blobAt Address) []byte {
	elf, features := &e.Program.elf, s.processor().features
	var secure uint64 // The dynamic linker then distrusts the environment.
	if e.UID != e.EUID || e.GID != e.EGID {
		secure = 1
	}
	entries := [...][2]uint64{
		{atSysinfoEhdr, uint64(s.vdsoBase)},
		{atMinsigstksz, minSignalStack},
		{atHwcap, features[0]},
		{atPagesz, PageSize},
		{atClktck, clockTicks},
		{atPhdr, uint64(at.bias) + elf.HeaderAddress},
		{atPhent, elf.HeaderEntrySize()},
		{atPhnum, uint64(elf.NumHeaders)},
		{atBase, uint64(at.interpreterBias)},
		{atFlags, 0},
		{atEntry, uint64(at.bias) + elf.Entry},
		{atUID, uint64(e.UID)},
		{atEUID, uint64(e.EUID)},
		{atGID, uint64(e.GID)},
		{atEGID, uint64(e.EGID)},
		{atSecure, secure},
		{atRandom, uint64(blobAt)},
		{atHwcap2, features[1]},
		{atExecfn, uint64(s.envEnd)},
		{atPlatform, uint64(blobAt) + randomBytes},
		{atNull, 0},
	}
	vector := make([]byte, 0, len(entries)*2*wordSize)
	for _, entry := range entries {
		if entry[0] != atSysinfoEhdr || !s.Is32Bit() { // Such a program has no vDSO.
			vector = s.appendWord(s.appendWord(vector, entry[0]), entry[1])
		}
	}
	return vector
}
