package sysinfo

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
)

// Architecture is the machine of uname.
const Architecture = "x86_64"

func cpuid(leaf, subleaf uint32) (eax, ebx, ecx, edx uint32)

// The leaves of CPUID that are read (Intel SDM vol. 2, CPUID).
const (
	leafVendor           = 0
	leafFeatures         = 1
	leafMoreFeatures     = 7
	leafExtended         = 0x8000_0000
	leafExtendedFeatures = leafExtended + 1
	leafBrand            = leafExtended + 2 // and the next two
	leafCache            = leafExtended + 6
	leafAddressSizes     = leafExtended + 8
)

// Linux's names for the bits of the features. Those that need state which the
// kernel does not enable are left out, AVX-512 and protection keys above all:
// a launcher must not choose a build that cannot run.
const (
	featuresEDX = "fpu vme de pse tsc msr pae mce cx8 apic - sep mtrr pge mca cmov pat pse36 - clflush - - - mmx fxsr sse sse2 ss ht"
	featuresECX = "pni pclmulqdq - - - - - - - ssse3 - - fma cx16 - - - pcid - sse4_1 sse4_2 x2apic movbe popcnt " +
		"tsc_deadline_timer aes xsave - avx f16c rdrand hypervisor"
	extendedEDX = "- - - - - - - - - - - syscall - - - - - - - - nx - mmxext - - fxsr_opt pdpe1gb rdtscp - lm 3dnowext 3dnow"
	extendedECX = "lahf_lm - - - - abm sse4a misalignsse 3dnowprefetch - - xop - - - - fma4 - - - - tbm"
	moreEBX     = "fsgsbase - - bmi1 hle avx2 - smep bmi2 erms invpcid rtm - - - - - - rdseed adx smap - - clflushopt clwb - - - - sha_ni"
	moreECX     = "- - umip - - - - - gfni vaes vpclmulqdq - - - - - - - - - - - rdpid - - cldemote - movdiri movdir64b"
	moreEDX     = "- - - - fsrm - - - - - - - - - serialize"
)

// read is cpuid for a leaf that the processor may lack.
func read(leaf uint32) (eax, ebx, ecx, edx uint32) {
	if highest, _, _, _ := cpuid(leaf&leafExtended, 0); leaf > highest {
		return 0, 0, 0, 0
	}
	return cpuid(leaf, 0)
}

func flags() string {
	_, _, basicC, basicD := read(leafFeatures)
	_, _, extendedC, extendedD := read(leafExtendedFeatures)
	_, moreB, moreC, moreD := read(leafMoreFeatures)
	named := func(word uint32, names string) []string { return featureNames(uint64(word), names) }
	return strings.Join(slices.Concat(
		named(basicD, featuresEDX), named(extendedD, extendedEDX), named(basicC, featuresECX), named(extendedC, extendedECX),
		named(moreB, moreEBX), named(moreC, moreECX), named(moreD, moreEDX),
	), " ")
}

// text returns the characters that some results of CPUID hold.
func text(words ...uint32) string {
	var b []byte
	for _, word := range words {
		b = binary.LittleEndian.AppendUint32(b, word)
	}
	return string(b)
}

// signature decodes EAX of leaf 1:
//
//	| extended family | extended model |  | family | model | stepping |
//	 27             20 19            16    11     8 7     4 3        0
func signature(eax uint32) (family, model, stepping uint32) {
	family, model, stepping = eax>>8&0xf, eax>>4&0xf, eax&0xf
	if family == 0xf {
		family += eax >> 20 & 0xff
	}
	if family >= 6 {
		model |= eax >> 16 & 0xf << 4
	}
	return family, model, stepping
}

func describeProcessor(number int) string {
	level, b, c, d := read(leafVendor)
	version, _, _, _ := read(leafFeatures)
	sizes, _, _, _ := read(leafAddressSizes)
	_, _, secondLevel, _ := read(leafCache)
	family, model, stepping := signature(version)
	brand := strings.Trim(text(read(leafBrand))+text(read(leafBrand+1))+text(read(leafBrand+2)), " \x00")
	return fmt.Sprintf("vendor_id\t: %s\ncpu family\t: %d\nmodel\t\t: %d\nmodel name\t: %s\nstepping\t: %d\ncpu MHz\t\t: %.3f\ncache size\t: %d KB\n",
		text(b, d, c), family, model, brand, stepping, counterMegahertz(), secondLevel>>16) +
		fmt.Sprintf("physical id\t: 0\nsiblings\t: %d\ncore id\t\t: %d\ncpu cores\t: %[1]d\n", Processors(), number) +
		fmt.Sprintf("fpu\t\t: yes\ncpuid level\t: %d\nflags\t\t: %s\nbogomips\t: %.2f\n", level, flags(), 2*counterMegahertz()) +
		fmt.Sprintf("clflush size\t: 64\ncache_alignment\t: 64\naddress sizes\t: %d bits physical, %d bits virtual\n", uint8(sizes), uint8(sizes>>8))
}
