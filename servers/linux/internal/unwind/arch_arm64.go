package unwind

import "github.com/manx-os/manx/abi"

// DWARF's numbers for X29 and SP.
const (
	columnFP = 29
	columnSP = 31
)

// entryRule holds at a function's first instruction: the return address is in
// the link register.
var entryRule = rule{}

func linkRegister(r *abi.Registers) abi.Address {
	if r.Flags&abi.FlagAArch32 != 0 {
		return abi.Address(r.X[14])
	}
	return abi.Address(r.X[30])
}
