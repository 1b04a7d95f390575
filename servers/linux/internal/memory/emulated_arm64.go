package memory

import "encoding/binary"

// emulatedByLinux names the instruction at the start of code, if it is one that
// traps and that Linux then carries out for the program.
func emulatedByLinux(code []byte) string {
	// MRS of a register with op0=3, op1=0, CRn=0 and CRm up to 7, which identify the
	// processor (Arm ARM, C6.2 "MRS"):
	//
	//	31          20 19  18 16 15 12 11  8 7   5 4  0
	//	| 110101010011 | o0 | op1 | CRn | CRm | op2 | Rt |
	const mask, readID = 0xfffff800, 0xd5380000
	if len(code) >= 4 && binary.LittleEndian.Uint32(code)&mask == readID {
		return "mrs of an ID register"
	}
	return ""
}
