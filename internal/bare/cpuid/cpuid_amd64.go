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

// Feature names one bit of one result of one function:
//
//	 63      32 15       8 7   0
//	| function | Register | bit |
type Feature uint64

const (
	functionShift = 32
	registerShift = 8
	extended      = 0x8000_0000

	basicECX      = 1<<functionShift | Feature(ECX)<<registerShift
	structuredEBX = 7<<functionShift | Feature(EBX)<<registerShift
	structuredECX = 7<<functionShift | Feature(ECX)<<registerShift
	extendedEDX   = (extended+1)<<functionShift | Feature(EDX)<<registerShift
)

// The features that Manx needs, or uses where they are.
const (
	XSAVE    = basicECX | 26
	AVX      = basicECX | 28
	RDRAND   = basicECX | 30
	FSGSBASE = structuredEBX // bit 0
	SMEP     = structuredEBX | 7
	SMAP     = structuredEBX | 20
	UMIP     = structuredECX | 2
	NX       = extendedEDX | 20
)

// Has reports whether the processor has a feature.
func Has(f Feature) bool {
	function := uint32(f >> functionShift)
	return Read(function&extended, EAX) >= function && Read(function, Register(f>>registerShift))>>uint8(f)&1 != 0
}

// Read returns one result of a function.
func Read(function uint32, r Register) uint32 {
	var results [4]uint32
	cpuid(function, &results)
	return results[r]
}

//go:noescape
func cpuid(function uint32, results *[4]uint32)
