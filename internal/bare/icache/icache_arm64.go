// Package icache makes newly written code visible to instruction fetches, as the
// Arm ARM, B2.7.4.2, prescribes.
package icache

import "unsafe"

// Clean writes a page out to the point of unification.
//
//go:noescape
func Clean(page unsafe.Pointer)

// Invalidate follows the last Clean, and empties the instruction cache. All of it
// goes, because the code will run at an address other than the kernel's.
func Invalidate()
