// Package cpuid asks an x86 processor what it can do (Intel SDM vol. 2, CPUID).
package cpuid

// Register is one of the four results of the instruction.
type Register uint8

// The results.
const (
	EAX Register = iota
	EBX
	ECX
	EDX
)

// Feature names one bit of one result of one leaf.
type Feature uint64

const (
	leafShift     = 32
	registerShift = 8
	extended      = 0x8000_0000

	leaf1ECX    = 1<<leafShift | Feature(ECX)<<registerShift
	leaf7EBX    = 7<<leafShift | Feature(EBX)<<registerShift
	leaf7ECX    = 7<<leafShift | Feature(ECX)<<registerShift
	extendedEDX = (extended+1)<<leafShift | Feature(EDX)<<registerShift
)

// The features that Manx needs, or uses where they are.
const (
	XSAVE    = leaf1ECX | 26
	AVX      = leaf1ECX | 28
	RDRAND   = leaf1ECX | 30
	FSGSBASE = leaf7EBX // bit 0
	SMEP     = leaf7EBX | 7
	SMAP     = leaf7EBX | 20
	UMIP     = leaf7ECX | 2
	NX       = extendedEDX | 20
)

// Has reports whether the processor has a feature.
func Has(f Feature) bool {
	leaf := uint32(f >> leafShift)
	return Read(leaf&extended, EAX) >= leaf && Read(leaf, Register(f>>registerShift))>>uint8(f)&1 != 0
}

// Read returns one result of a leaf.
func Read(leaf uint32, r Register) uint32 {
	var results [4]uint32
	cpuid(leaf, &results)
	return results[r]
}

//go:noescape
func cpuid(leaf uint32, results *[4]uint32)
