// Package memory is the virtual memory of Linux programs.
//
// All frames come from one pool, which the server can read and write through a
// mapping of its own. An [Object] holds the frames of a file or of shared
// memory. A [Space] is an address space: its mappings say what a program may
// reach, and its page groups hold the frames that are private to it. The kernel's
// page tables are only a cache of these, filled by [Space.Fault], so any part of
// them can be dropped at any time.
//
// Memory becomes executable in two steps. A mapping gets the execute right only
// through Space.authorise, which asks package policy; and a frame is sealed only
// when a program fetches from such a mapping.
//
// A server has one pool, so the package keeps its state itself. Only a file's
// [Source] waits, and nothing here may be called from a second goroutine. Errors
// are Linux's, so that a system call can return them as they are.
package memory

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/common/random"
)

// Address is an address in a Linux program.
type Address = abi.Address

// PageSize is the unit of mapping.
const PageSize = abi.PageSize

// Kernel is what the package needs of the microkernel and of Moe. It names
// frames by their offset in the window.
type Kernel interface {
	// Window returns the addresses at which the server sees the pool. Only frames
	// that have been provided may be touched.
	Window() []byte
	// Provide puts zeroed data frames in a part of the window.
	Provide(offset Address, pages uint32) abi.Status
	// Return gives frames back, for the server's own heap to use.
	Return(offset Address, pages uint32)
	// Spare returns how many more frames the pool may have. It is negative where the
	// server needs some back.
	Spare() int
	// SetState seals, unseals or mixes frames.
	SetState(offset Address, pages uint32, state abi.FrameState) abi.Status
	// Revoke takes rights to frames away from every task that they are mapped to.
	Revoke(offset Address, pages uint32, rights abi.Rights)

	// NewTask makes a task for a Linux program.
	NewTask() (abi.Cap, abi.Status)
	// DestroyTask ends a task and its threads.
	DestroyTask(task abi.Cap)
	// Map maps frames into a task. It may overwrite items.
	Map(task abi.Cap, items []abi.Item) abi.Status
	// Unmap takes rights away from pages of a task.
	Unmap(task abi.Cap, pages abi.Flexpage)
}

// Config is what Start needs.
type Config struct {
	Kernel Kernel
	Policy policy.Config
	Info   abi.SystemInfo
	// LayoutSeed decides every address. SecretSeed decides AT_RANDOM.
	LayoutSeed, SecretSeed abi.Seed
	// Report receives each broken rule. It must not keep the report.
	Report func(*policy.Report)
	// Failure, unless nil, hears of each process that ends badly. It must not keep the failure.
	Failure func(*policy.Failure)
	// Notice tells the user of something at once.
	Notice func(string)
	// Kill ends the processes of a space whose memory is being taken away
	// because none is left. It must not wait.
	Kill func(victim *Space)
}

// A Caller is the thread on whose behalf something is done. It is asked only
// when there is something to report.
type Caller interface {
	PID() int
	Registers() abi.Registers
}

// state is everything that the package keeps.
type state struct {
	Config
	pool             pool
	heap             heapPacer
	cache            cache
	batch            batch
	layout, secret   random.Stream
	spaces           map[*Space]struct{}
	lastSerial       uint64
	debuggerAdvised  bool
	leftOut          policy.Hardening // what the user has been told is not enforced
	moment           policy.Moment
	vdso, signalPage *File
	segments         map[*File]*Segment

	// records counts the mappings and groups of all spaces. They live in the
	// server's heap, which a program must not be able to exhaust.
	records, maxRecords int
	peakRecords         int // since their heap was last given back
}

var system state

// Start readies the package. It must be called before anything else.
func Start(c Config) {
	system = state{
		Config: c,
		layout: random.New(c.LayoutSeed),
		secret: random.New(c.SecretSeed),
		spaces: make(map[*Space]struct{}),
	}
	system.pool.start()
	total := system.pool.total()
	system.heap.startPages = total
	system.maxRecords = max(total, minRecords)
	system.cache.start(total)
}

// minRecords is the limit on records of the smallest machine.
const minRecords = 16 << 10

// recordsAreScarce reports whether a call that adds some records must fail. The
// last eighth of them is kept for page faults, which can fail only by killing.
func recordsAreScarce(wanted int) bool {
	return system.records+wanted > system.maxRecords-system.maxRecords/8
}

// noExecuteOff reports whether the kernel executes whatever can be read. No
// frame is sealed then, and no rule applies.
func noExecuteOff() bool { return system.Info.Options.Has(abi.NoExecuteOff) }

// SystemUsage describes all memory, in pages.
type SystemUsage struct {
	Total, Free int
	// Cached pages are copies of the host's files, and are given up on demand.
	Cached int
	// Shared pages belong to in-memory files, and may number up to TmpLimit.
	Shared, TmpLimit int
}

// Usage describes all memory.
func Usage() SystemUsage {
	p, c := &system.pool, &system.cache
	return SystemUsage{
		Total: p.total(), Free: p.available(),
		Cached: c.pages, Shared: c.filePages, TmpLimit: c.fileLimit,
	}
}

func pagesIn(bytes Address) int { return int(bytes >> abi.PageShift) }

func pageAligned(a Address) bool { return a%PageSize == 0 }
