package memory

import (
	"math"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
)

// Limits are the resource limits that concern memory, in bytes.
type Limits struct{ Stack, AddressSpace, Data, Locked uint64 }

// DefaultLimits are those of a fresh Linux system.
func DefaultLimits() Limits {
	return Limits{Stack: 8 << 20, AddressSpace: math.MaxUint64, Data: math.MaxUint64, Locked: 8 << 20}
}

// A Space is the address space of a Linux process, and the kernel's task for it.
type Space struct {
	task   abi.Cap
	refs   int
	serial uint64 // larger for younger spaces
	// killed is set once the space's memory has been taken away.
	killed bool
	// thrifty is set by MADV_FREE, and has a fork share every page. On AArch64, Redis
	// refuses to start unless it sees such a page shared with its child.
	thrifty bool

	mappings    tree[mapping]
	groups      tree[pageGroup]
	recent      *mapping
	recentGroup *pageGroup

	totalPages, dataPages, privatePages, filePages, lockedPages int
	// future is how new mappings are locked, after mlockall(MCL_FUTURE).
	future Locking
	// Barriers holds the commands of membarrier that the process has registered for.
	Barriers int

	inherited
	ledger ledger
	trail  trail
}

// inherited is the part of a space that a fork copies as it is.
type inherited struct {
	program string
	allow   policy.Allowance
	limits  Limits
	layout  layout

	harden      policy.Hardening
	pointerKeys abi.PointerKeys
	// awaited is the program's file, until fixStartUp.
	awaited   *Object
	hasSealed bool

	// quietStacks is set where the C library asks for executable stacks only
	// because of an ELF header. They are made without that right.
	quietStacks bool
	// wantsStackCode is set where the program's own header asks for such a stack.
	wantsStackCode bool
	// wantsDataAsCode is set where Linux would start the program with readImpliesExecute.
	wantsDataAsCode bool
	// readImpliesExecute is the personality READ_IMPLIES_EXEC.
	readImpliesExecute bool
	// lastLibrary is the ELF file that was mapped last.
	lastLibrary *File

	heapStart, heapEnd, stackStart Address
	argStart, envStart, envEnd     Address
	vdsoBase                       Address
	auxv                           []byte
}

// newSpace returns an empty space with one reference. It fails while there is
// still some memory left, so that a fork bomb ends in errors, not in kills.
func newSpace() (*Space, error) {
	const headroom = 2 * workingSet
	if system.pool.available()+system.cache.pages < headroom || recordsAreScarce(0) {
		return nil, unix.ENOMEM
	}
	task, status := system.Kernel.NewTask()
	if status != abi.OK {
		shedPageTables()
		task, status = system.Kernel.NewTask()
	}
	if status != abi.OK {
		return nil, unix.ENOMEM
	}
	system.lastSerial++
	s := &Space{task: task, refs: 1, serial: system.lastSerial}
	system.spaces[s] = struct{}{}
	return s, nil
}

// Task returns the kernel's task, in which the space's threads are to be made.
func (s *Space) Task() abi.Cap { return s.task }

// Gone reports whether the space's memory has been freed.
func (s *Space) Gone() bool { return s.killed }

// SetLimits sets the limits on what the space may grow to.
func (s *Space) SetLimits(g Limits) { s.limits = g }

// Hold adds a reference, for a process that shares the space.
func (s *Space) Hold() { s.refs++ }

// Release drops a reference. The last one destroys the task, with any threads
// in it, and frees the memory.
func (s *Space) Release() {
	if s.refs--; s.refs > 0 {
		return
	}
	s.ledger.flush()
	system.Kernel.DestroyTask(s.task)
	s.task = abi.NoCap
	s.free()
}

// free gives up all that the space holds. Nothing may be mapped in its task.
func (s *Space) free() {
	delete(system.spaces, s)
	for g := range s.groups.all() {
		for slot := range g.private.slots() {
			g.frames[slot].release()
		}
	}
	system.records -= s.groups.count()
	s.groups, s.recentGroup, s.privatePages, s.filePages = tree[pageGroup]{}, nil, 0, 0
	for m := range s.mappings.all() {
		m.forget()
	}
	s.mappings, s.recent, s.killed = tree[mapping]{}, nil, true
	if manyRecordsHaveGone() {
		system.pool.untilBalance = 0
	}
}

// account notes that the space has gained pages of an area, or lost them.
func (s *Space) account(a *area, pages int) {
	s.totalPages += pages
	if a.isData() {
		s.dataPages += pages
	}
	if a.has(locked) {
		s.lockedPages += pages
	}
}

// isData reports whether the area counts against RLIMIT_DATA.
func (a *area) isData() bool { return a.rights.Has(abi.Write) && !a.has(shared|growsDown) }

// mayGrow checks the limits before the space gains pages of an area.
func (s *Space) mayGrow(a *area, pages int) error {
	if pages <= 0 {
		return nil
	}
	if uint64(s.totalPages+pages) > s.limits.AddressSpace/PageSize ||
		a.isData() && uint64(s.dataPages+pages) > s.limits.Data/PageSize {
		return unix.ENOMEM
	}
	if a.has(locked) && !s.mayLock(pages) {
		return unix.EAGAIN
	}
	return nil
}
