package abi

import "unsafe"

// Address is a virtual address in some task.
type Address uint64

// Physical is the address of RAM or of a device on the machine's bus.
type Physical uint64

// The page size, on every architecture.
const (
	PageShift = 12
	PageSize  = 1 << PageShift
)

// A task can map memory from UserStart up to, and not including, UserEnd.
// The bottom stays empty so that a nil pointer always faults. So does the last
// page, because x86 cannot return from a call at the very end of it.
const (
	UserStart Address = 64 << 10
	UserEnd   Address = 1<<47 - PageSize
)

// PageDown returns the start of the page that holds a.
func (a Address) PageDown() Address { return a &^ (PageSize - 1) }

// PageUp returns a, rounded up to a page boundary.
func (a Address) PageUp() Address { return (a + PageSize - 1).PageDown() }

// FlexpageKind says what a flexpage describes.
type FlexpageKind uint8

// The kinds of flexpage.
const (
	// KindNil describes nothing. It is the zero Flexpage.
	KindNil FlexpageKind = iota
	// KindMemory describes pages of RAM.
	KindMemory
	// KindIO describes pages of device registers: uncached, and never executable.
	KindIO
	// KindObject describes one capability.
	KindObject
	// KindSpecial describes all of a task's memory, for Unmap or as a receive window.
	KindSpecial
)

// MapFlags change how a flexpage is passed on.
type MapFlags uint8

const (
	// Grant moves the pages or the capability: the sender loses them, and with
	// them the power to revoke.
	Grant MapFlags = 1 << iota
	// PassOnly hands over Execute as a right to pass on, without making the
	// receiver's own mapping executable. The frames need not be sealed.
	PassOnly
	// ExecuteOnly pages cannot be read or written, nor can those mapped from them. It needs CanHideCode.
	ExecuteOnly
	// Guarded pages take an indirect branch only at a BTI instruction. It needs CanGuardBranches.
	Guarded
)

// Flexpage describes a run of pages or a capability, with rights.
// In sigma0, the base of a run of pages is a physical address.
type Flexpage struct {
	Base   Address // page-aligned; the capability, for KindObject
	Pages  uint32
	Kind   FlexpageKind
	Rights Rights
	Flags  MapFlags
	_      uint8
}

// Memory describes pages of RAM.
func Memory(base Address, pages uint32, rights Rights) Flexpage {
	return Flexpage{Base: base, Pages: pages, Kind: KindMemory, Rights: rights}
}

// IO describes pages of device registers.
func IO(base Address, pages uint32, rights Rights) Flexpage {
	return Flexpage{Base: base, Pages: pages, Kind: KindIO, Rights: rights}
}

// Object describes a capability.
func Object(c Cap, rights Rights) Flexpage {
	return Flexpage{Base: Address(c), Kind: KindObject, Rights: rights}
}

// AllMemory describes a task's whole address space.
func AllMemory(rights Rights) Flexpage { return Flexpage{Kind: KindSpecial, Rights: rights} }

// With returns f with more flags set.
func (f Flexpage) With(flags MapFlags) Flexpage {
	f.Flags |= flags
	return f
}

// Cap returns the capability that f describes, or NoCap.
func (f Flexpage) Cap() Cap {
	if f.Kind != KindObject || f.Base >= MaxCaps {
		return NoCap
	}
	return Cap(f.Base)
}

// Item is a flexpage on its way to another task.
type Item struct {
	Flexpage
	// To says where pages go: an offset into the receiver's window in a message,
	// and an address for Map and in a pager's reply. Capabilities ignore it.
	To Address
}

// Scope says whose mappings Unmap affects.
type Scope uint8

const (
	// Derived affects all that was mapped from the task's mapping, to any depth.
	Derived Scope = iota
	// OwnAndDerived affects the task's own mapping as well.
	OwnAndDerived
)

// MaxBatch is the most items that one MapAll takes.
const MaxBatch = 128

// Map maps pages from the caller's address space to item.To in a task, in
// place of what was there. It needs Write on the task.
//
// The new mappings get those of the item's rights that the caller holds. Execute
// without PassOnly fails with NotSealed on a data frame. A missing source page
// gives NotMapped. The pages before a failure stay mapped.
func Map(task Cap, item Item) Status { return MapAll(task, []Item{item}) }

// MapAll is Map for up to MaxBatch items. It stops at the first failure.
func MapAll(task Cap, items []Item) Status {
	return trap(CallMap.on(task), &Message{Words: Words{uint64(len(items))}}, readable(unsafe.SliceData(items), len(items)))
}

// Unmap takes f.Rights away from what f describes in a task; taking Read away
// from pages, or every right from a capability, removes them. Holes are passed
// over. It needs Write on the task.
func Unmap(task Cap, f Flexpage, scope Scope) Status {
	base, rest := f.Encode()
	return invoke(CallUnmap, task, &Message{Words: Words{base, rest, uint64(scope)}})
}

// FrameState says what a physical frame may be used for, in all tasks at once.
type FrameState uint8

const (
	// Data frames can be written and not executed. All frames start so.
	Data FrameState = iota
	// Code frames can be executed and not written.
	Code
	// Mixed frames can be both. They exist for the wx allowance alone.
	Mixed
)

// Seal makes code of the frames behind the caller's pages: no mapping of them,
// in any task, can write until they are unsealed. The caller must hold Write and
// Execute on the pages, and Execute on the sealer. Holes are passed over.
func Seal(sealer Cap, base Address, pages uint32) Status {
	return setFrameState(sealer, base, pages, Code)
}

// Unseal makes data of the frames again. Every executable mapping of them turns
// PassOnly for good, and mappings that hold Write can write again.
func Unseal(sealer Cap, base Address, pages uint32) Status {
	return setFrameState(sealer, base, pages, Data)
}

// Mix lets the frames be written and executed at once. It needs Write on the
// sealer as well as Execute.
func Mix(sealer Cap, base Address, pages uint32) Status {
	return setFrameState(sealer, base, pages, Mixed)
}

func setFrameState(sealer Cap, base Address, pages uint32, state FrameState) Status {
	return invoke(CallSetFrameState, sealer, &Message{Words: Words{uint64(base), uint64(pages), uint64(state)}})
}

// Encode packs f into two message words. The second is:
//
//	 55   48 47    40 39  32 31    0
//	| Flags | Rights | Kind | Pages |
func (f Flexpage) Encode() (base, rest uint64) {
	return uint64(f.Base), uint64(f.Pages) | uint64(f.Kind)<<32 | uint64(f.Rights)<<40 | uint64(f.Flags)<<48
}

// DecodeFlexpage is the inverse of Encode.
func DecodeFlexpage(base, rest uint64) Flexpage {
	return Flexpage{
		Base:   Address(base),
		Pages:  uint32(rest),
		Kind:   FlexpageKind(rest >> 32),
		Rights: Rights(rest >> 40),
		Flags:  MapFlags(rest >> 48),
	}
}
