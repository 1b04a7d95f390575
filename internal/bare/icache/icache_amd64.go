// Package icache makes newly written code visible to instruction fetches.
package icache

import "unsafe"

// Clean has nothing to do: x86 keeps its caches coherent.
func Clean(unsafe.Pointer) {}

// Invalidate has nothing to do, either.
func Invalidate() {}
