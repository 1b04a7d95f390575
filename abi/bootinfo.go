package abi

// Options are chosen when an image is made, and hold for the whole system.
type Options uint32

const (
	// NoExecuteOff makes whatever a task can read executable: the paper's baseline.
	NoExecuteOff Options = 1 << iota
	// RandomisationOff fixes every address.
	RandomisationOff
	// Seeded says that the layout follows from a given seed.
	Seeded
	// AllowMixed gives Moe's sealer the Write right, which Mix needs.
	AllowMixed
	// Verbose lets ChannelVerbose through.
	Verbose
	// FramedConsole marks what the console prints, for `manx` to take apart.
	FramedConsole
	// BarriersOff leaves out the barriers against speculation between tasks.
	BarriersOff
	// Hardening turns on what the processor has for ExecuteOnly, Guarded and WritePointerKeys.
	Hardening
	// CanHideCode is added by boot, under Hardening, if the processor has ExecuteOnly.
	CanHideCode
	// CanGuardBranches is added likewise for Guarded and WritePointerKeys.
	CanGuardBranches
)

// Has reports whether o includes all of wanted.
func (o Options) Has(wanted Options) bool { return o&wanted == wanted }

// Extent is a run of physical memory.
type Extent struct {
	Base Physical
	Size uint64
}

// End returns the first address after e.
func (e Extent) End() Physical { return e.Base + Physical(e.Size) }

// Module is a file of the boot image. It starts on a page, and zeroes fill its last.
type Module struct {
	Extent
	NameBytes [112]byte // padded with zeroes
}

// Name returns the module's name.
func (m *Module) Name() []byte {
	length := 0
	for length < len(m.NameBytes) && m.NameBytes[length] != 0 {
		length++
	}
	return m.NameBytes[:length]
}

// Device is a virtio-mmio transport. Several may share a page, and one may have
// no device behind it.
type Device struct {
	Extent
	Line Line
	_    uint32
}

// The limits of BootInfo.
const (
	MaxExtents = 16
	MaxDevices = 32
	MaxModules = 100

	MaxRegisterRanges = 128
)

// BootInfo is what sigma0 and Moe know when they start. Each has its own copy,
// read-only, and gets its address as the argument of its first thread. That
// thread has neither pager nor handler: an exception in it ends the system.
//
// Sigma0 holds every page of Free, Registers and Modules, with all rights and no
// mapping: it names them by physical address. The kernel grows downwards from
// the top of the largest free extent, into frames that sigma0 has never mapped;
// mapping one that it has taken gives NoMemory.
type BootInfo struct {
	Task, Thread Cap // the reader's own
	Platform     Cap
	Factory      Cap // the root factory; Moe alone
	Sealer       Cap // Moe alone
	Sigma0       Cap // the inbox in sigma0; the gate to it in Moe
	Options      Options
	_            uint32

	// LayoutSeed is the key for every layout in user mode. Under Seeded it repeats.
	LayoutSeed Seed
	// Window starts an unused, randomly placed part of the reader's address space,
	// WindowSize long: room for any physical address as an offset, and as much again.
	Window Address

	FreeCount, DeviceCount, ModuleCount uint64

	Free    [MaxExtents]Extent // page-aligned, in ascending order
	Devices [MaxDevices]Device
	Modules [MaxModules]Module // the files of rom/, without that prefix

	Clock Peripheral // the real-time clock

	PCICount, RegisterCount uint64

	PCI       [MaxPCIFunctions]PCIFunction
	Registers [MaxRegisterRanges]Extent // the whole pages of all those devices
}

// WindowSize is the length of BootInfo.Window.
const WindowSize = 64 << 30

// The priorities of the first two threads.
const (
	Sigma0Priority = MaxPriority
	MoePriority    = MaxPriority - 1
)
