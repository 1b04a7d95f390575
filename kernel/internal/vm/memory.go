// Package vm is the kernel's memory: physical frames, quotas, page tables and the
// mapping database, which records who mapped each frame to whom.
//
// It keeps the kernel's main promise. One function, access, decides what every
// user page-table entry allows, from the state of its frame: so no frame is ever
// writable in one place and executable in another.
//
// It reaches RAM through one pointer and the processor through two hooks, so the
// tests run it on the host, on a slice.
package vm

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/paging"
)

// Config describes RAM to Init. In ascending order it holds:
//
//	| image | root tasks | frame table | sigma0's frames ->   <- kernel | Reserve |
//
// Sigma0 hands its frames out from below, and the kernel grows from above.
type Config struct {
	// Span runs from the first byte of RAM to the last, with any holes. It is at
	// most handover.MaxSpan long.
	Span abi.Extent
	// Devices are the pages of registers that sigma0 owns. None is RAM, but some may lie within Span.
	Devices []abi.Extent
	// Direct is where the kernel sees Span.Base.
	Direct unsafe.Pointer
	// FrameTable is RAM for FrameTableSize bytes.
	FrameTable abi.Physical
	// Reserve is the kernel's own first memory. It goes on into the frames below,
	// for as long as sigma0 owns them and has never mapped them.
	Reserve abi.Extent
	// Template is a root table whose upper half every address space shares.
	Template abi.Physical
	// NoExecuteOff makes all readable RAM executable.
	NoExecuteOff bool
	// MoreFlags are those beside Grant and PassOnly that the processor can honour.
	MoreFlags abi.MapFlags

	// Invalidate is the TLB shoot-down. When it returns, no processor is using the
	// address space or can use what it had cached of it, and none enters it again
	// before the operation has ended.
	Invalidate func(*Space)
	// CleanCode writes a frame out to where instruction fetches see it.
	CleanCode func(page unsafe.Pointer)
}

// Memory is all physical memory. It must not be copied after Init.
type Memory struct {
	Config
	// Physical stands for sigma0's holdings as the source of a map, or the target
	// of an unmap. Its addresses are physical ones, and it has no page tables.
	Physical Space

	frames []frame // those of Span, and then one for each device page

	owned      [abi.MaxExtents + 2]abi.Extent // sigma0's RAM
	ownedCount int
	unclaimed  uint64

	free        freeLists
	shared      [4]sharedSlot // the entries of Template
	sharedCount int
}

type sharedSlot struct {
	slot  uint
	entry paging.Entry
}

// frameID numbers a frame from the start of RAM. The first frame is never the
// kernel's, so zero can mean none.
type frameID uint32

// use is what a frame is for. A frame never goes back to being unclaimed.
//
//	            first map        Seal
//	unclaimed ------------> data ----> code
//	    |                   ^ |  <----  ^
//	    | grow              | |  Unseal | Seal, Mix
//	    v            Unseal | v Mix     |
//	 kernel                 mixed <-----+
//	    ^ freed, and used again
//	    v
//	 returned --> data, at its first map, which clears it
type use uint8

const (
	unclaimed use = iota // as it was at boot
	data
	code
	mixed
	device
	kernel
	returned
)

// frame is what the kernel knows of a page of physical memory.
type frame struct {
	// link depends on the use. In a user frame it is the first mapping. In a leaf table
	// it is the frame that holds the table's links. In a free frame it is the next one.
	link uint32
	// The rest describes a page table.
	parent mapping  // the entry that points to it; none in a root
	space  spaceRef // whose it is
	count  uint16   // its entries, and one more while a walk is in it; or the pieces in use
	lowest uint8    // half of the lowest slot that it has ever used
	use    use
}

// FrameTableSize returns the memory that Init needs for a span, in whole pages.
func FrameTableSize(span abi.Extent, devices []abi.Extent) uint64 {
	return uint64(abi.Address(frameCount(span, devices) * uint64(unsafe.Sizeof(frame{}))).PageUp())
}

func frameCount(span abi.Extent, devices []abi.Extent) uint64 {
	for _, registers := range devices {
		span.Size += registers.Size
	}
	return span.Size / abi.PageSize
}

// Init prepares m. Sigma0 owns no RAM yet.
func (m *Memory) Init(config Config) {
	m.Config = config
	m.frames = unsafe.Slice((*frame)(m.Pointer(config.FrameTable)), frameCount(config.Span, config.Devices))
	clear(m.frames)
	for _, registers := range m.Devices {
		for page := registers.Base; page < registers.End(); page += abi.PageSize {
			m.frameAt(page).use = device
		}
	}
	m.free.lowest = m.idOf(config.Reserve.End())
	template := (*paging.Table)(m.Pointer(config.Template))
	for slot := paging.RootLevel.Slot(paging.KernelStart); slot < paging.Slots; slot++ {
		if template[slot] != 0 {
			m.shared[m.sharedCount] = sharedSlot{slot, template[slot]}
			m.sharedCount++
		}
	}
}

// Pointer returns where the kernel sees an address in RAM.
func (m *Memory) Pointer(address abi.Physical) unsafe.Pointer {
	return unsafe.Add(m.Direct, address-m.Span.Base)
}

// Own gives sigma0 a run of whole pages of RAM.
func (m *Memory) Own(ram abi.Extent) {
	m.owned[m.ownedCount] = ram
	m.ownedCount++
	m.unclaimed += ram.Size / abi.PageSize
}

// OwnFilled is Own for RAM that already has contents, and so is not free.
func (m *Memory) OwnFilled(ram abi.Extent) {
	m.Own(ram)
	for id := m.idOf(ram.Base); id < m.idOf(ram.End()); id++ {
		m.claim(&m.frames[id], data)
	}
}

// DisownLast takes back the last run given. Mappings of it stay.
func (m *Memory) DisownLast() { m.ownedCount-- }

// Unclaimed returns how many frames neither sigma0 nor the kernel has put to use.
func (m *Memory) Unclaimed() uint64 { return m.unclaimed }

func (m *Memory) claim(f *frame, u use) {
	f.use = u
	m.unclaimed--
}

func (m *Memory) ownsRAM(page abi.Physical) bool {
	for _, ram := range m.owned[:m.ownedCount] {
		if uint64(page-ram.Base) < ram.Size {
			return true
		}
	}
	return false
}

func (m *Memory) idOf(address abi.Physical) frameID {
	return frameID((address - m.Span.Base) >> abi.PageShift)
}

func (m *Memory) addressOf(id frameID) abi.Physical {
	return m.Span.Base + abi.Physical(id)<<abi.PageShift
}

func (m *Memory) page(id frameID) unsafe.Pointer {
	return unsafe.Add(m.Direct, uintptr(id)<<abi.PageShift)
}

// frameAt returns the frame of a page that sigma0 owns or once owned.
func (m *Memory) frameAt(page abi.Physical) *frame {
	if offset := uint64(page - m.Span.Base); offset < m.Span.Size {
		return &m.frames[offset>>abi.PageShift]
	}
	return m.deviceFrame(page)
}

// deviceFrame returns the frame of a page of Devices, or nil.
func (m *Memory) deviceFrame(page abi.Physical) *frame {
	first := m.Span.Size / abi.PageSize
	for _, registers := range m.Devices {
		if offset := uint64(page - registers.Base); offset < registers.Size {
			return &m.frames[first+offset/abi.PageSize]
		}
		first += registers.Size / abi.PageSize
	}
	return nil
}
