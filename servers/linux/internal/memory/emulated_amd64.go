package memory

// emulatedByLinux names the instruction at the start of code, if it is one that
// traps and that Linux then carries out for the program.
func emulatedByLinux(code []byte) string {
	const operandSize, addressSize, rex = 0x66, 0x67, 0x40
	for len(code) > 0 && (code[0] == operandSize || code[0] == addressSize || code[0]&0xf0 == rex) {
		code = code[1:]
	}
	if len(code) >= 2 && code[0] == 0xcd && code[1] == 0x80 {
		return "int 0x80"
	}
	if len(code) < 3 || code[0] != 0x0f {
		return ""
	}
	// The instructions that UMIP forbids (Intel SDM, volume 2, table A-6). Their
	// third byte is | mod:2 | operation:3 | operand:3 |, and mod 3 means a register.
	group, operation, toMemory := code[1], code[2]>>3&7, code[2]>>6 != 3
	switch {
	case group == 0 && operation == 0:
		return "sldt"
	case group == 0 && operation == 1:
		return "str"
	case group == 1 && operation == 0 && toMemory:
		return "sgdt"
	case group == 1 && operation == 1 && toMemory:
		return "sidt"
	case group == 1 && operation == 4:
		return "smsw"
	}
	return ""
}
