// Package startup defines what a native program is told when it starts: its
// capabilities and their names. Package launch writes the block; the in-task
// runtime, package l4 and freestanding programs read it.
package startup

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
)

// The limits of a Block.
const (
	MaxNamed      = 64
	MaxNameLength = 59
)

// AuxBlock is the entry of an ordinary Go program's auxiliary vector that holds
// the address of its Block. A freestanding program gets that as its argument.
const AuxBlock = 0x4d616e78 // "Manx"

// Block lies at the top of a program's first stack. Its capabilities are the
// program's own, and are all that it has.
type Block struct {
	Task      abi.Cap
	Factory   abi.Cap // makes kernel objects
	Allocator abi.Cap
	RegionMap abi.Cap // also the pager of the task's threads
	Log       abi.Cap
	Parent    abi.Cap // is told how the program ends
	Priority  abi.Priority
	Errors    abi.Channel // of the log, for standard error

	// Seed is the key for the layouts that the program makes for others.
	Seed abi.Seed

	// Entry and Stack are where the in-task runtime starts the program.
	Entry, Stack abi.Address

	Count uint64
	Caps  [MaxNamed]NamedCap
}

// NamedCap is a capability that the script gave to the program.
type NamedCap struct {
	Cap    abi.Cap
	length uint8
	name   [MaxNameLength]byte
}

// Name returns the capability's name. It shares the block's memory.
func (n *NamedCap) Name() string { return unsafe.String(&n.name[0], min(n.length, MaxNameLength)) }

// At returns the block at an address that launch has passed.
func At(address uint64) *Block { return raw.At[Block](abi.Address(address)) }

// Arg returns an argument of a freestanding program, or "" after the last.
// Argument 0 is the program's name.
func (b *Block) Arg(index uint64) string {
	const wordSize = 8
	if index >= *raw.At[uint64](b.Stack) {
		return ""
	}
	start := *raw.At[abi.Address](b.Stack + abi.Address(1+index)*wordSize)
	end := start
	for *raw.At[byte](end) != 0 {
		end++
	}
	return unsafe.String(raw.At[byte](start), end-start)
}

// Add names a capability, and reports whether there was room for it.
func (b *Block) Add(name string, c abi.Cap) bool {
	if b.Count == MaxNamed || len(name) > MaxNameLength {
		return false
	}
	entry := &b.Caps[b.Count]
	entry.Cap, entry.length = c, uint8(copy(entry.name[:], name))
	b.Count++
	return true
}

// Named returns the capability with the given name, or NoCap.
func (b *Block) Named(name string) abi.Cap {
	for i := range b.Caps[:b.Count] {
		if b.Caps[i].Name() == name {
			return b.Caps[i].Cap
		}
	}
	return abi.NoCap
}

// RuntimeStackSize is the size of the stack of each of the in-task runtime's threads.
// They are mapped at once, since they are needed to report that the quota is used up.
const RuntimeStackSize = 32 << 10
