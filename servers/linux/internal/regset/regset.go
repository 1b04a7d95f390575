// Package regset lays out a thread's registers as Linux shows them to a debugger,
// through ptrace and in core dumps.
package regset

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/cstruct"
)

// NoCall is the number of the call that a thread is in, when it is in none.
const NoCall = -1

// State is all the registers of a thread.
type State struct {
	General abi.Registers
	// Call is the number of the system call that it is in, or NoCall.
	Call   int64
	Vector abi.VectorState
	Debug  Debug
}

// A Kind names a set of registers by its type of ELF note.
type Kind uint32

// The sets that every architecture has.
const (
	General Kind = 1 // NT_PRSTATUS
	Float   Kind = 2 // NT_PRFPREG
)

// Read returns a set of registers, or nil if there is no such kind.
func (s *State) Read(kind Kind) []byte {
	contents, _ := s.open(kind)
	return contents
}

// Write replaces the start of a set of registers, which Read has shown to exist.
func (s *State) Write(kind Kind, start []byte) {
	contents, commit := s.open(kind)
	copy(contents, start)
	commit()
}

// gather lays words side by side. commit copies them back.
func gather(words []*uint64) (contents []byte, commit func()) {
	for _, word := range words {
		contents = cstruct.Append(contents, *word)
	}
	return contents, func() {
		for i, word := range words {
			copy(cstruct.Of(word), contents[i*wordSize:])
		}
	}
}

const wordSize = 8

// address lets an address be gathered.
func address(a *abi.Address) *uint64 { return (*uint64)(a) }
