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
//	 63      32 23         16 15       8 7   0
//	| function | subfunction | Register | bit |
type Feature uint64

const (
	functionShift    = 32
	subfunctionShift = 16
	registerShift    = 8
	extended         = 0x8000_0000

	basicECX      = 1<<functionShift | Feature(ECX)<<registerShift
	structuredEBX = 7<<functionShift | Feature(EBX)<<registerShift
	structuredECX = 7<<functionShift | Feature(ECX)<<registerShift
	structuredEDX = 7<<functionShift | Feature(EDX)<<registerShift
	amdEBX        = (extended+8)<<functionShift | Feature(EBX)<<registerShift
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
	PKU      = structuredECX | 3
	NX       = extendedEDX | 20
	PCID     = basicECX | 17
	XSAVEOPT = 0xd<<functionShift | 1<<subfunctionShift // bit 0 of EAX
)

// What processors say of speculation: Intel's "CPUID Enumeration and Architectural
// MSRs", and AMD's APM vol. 3, E.4.
const (
	IntelMDClear      = structuredEDX | 10
	IntelIBPB         = structuredEDX | 26 // and IBRS
	IntelSTIBP        = structuredEDX | 27
	IntelCapabilities = structuredEDX | 29
	IntelBHIControl   = structuredEDX | 2<<subfunctionShift | 4
	AMDIBPB           = amdEBX | 12
	AMDSTIBP          = amdEBX | 15
	AMDNoConfusion    = amdEBX | 29 // BTC_NO
	AMDAutoIBRS       = (extended+0x21)<<functionShift | 8
	AMDNoOverflow     = (extended+0x21)<<functionShift | 29 // SRSO_NO
)

// IsIntel reports whether Intel made the processor.
func IsIntel() bool { return Read(0, EBX) == 0x756e6547 } // "Genu"

// IsEmulated reports whether it is QEMU's emulation, which does not speculate.
func IsEmulated() bool { return Read(0x4000_0000, EBX) == 0x54474354 } // "TCGT"

// Has reports whether the processor has a feature.
func Has(f Feature) bool {
	function := uint32(f >> functionShift)
	var results [4]uint32
	cpuid(function, uint32(uint8(f>>subfunctionShift)), &results)
	return Read(function&extended, EAX) >= function && results[Register(f>>registerShift)]>>uint8(f)&1 != 0
}

// Read returns one result of a function.
func Read(function uint32, r Register) uint32 {
	var results [4]uint32
	cpuid(function, 0, &results)
	return results[r]
}

//go:noescape
func cpuid(function, subfunction uint32, results *[4]uint32)
