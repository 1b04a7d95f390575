package memory

const (
	// runsAArch32 says that a process can be a 32-bit ARM one.
	runsAArch32 = true
	// threadSanitizerIsFussy says that it takes addresses of 39, 42 or 48 bits, and not 47.
	threadSanitizerIsFussy = true
	// platform is AT_PLATFORM.
	platform = "aarch64"
	// minSignalStack is AT_MINSIGSTKSZ: room for a signal frame.
	minSignalStack = 5120
	// fixedProgram is where a PIE goes when randomisation is off: as in Linux, two
	// thirds of the way up.
	fixedProgram Address = 0x5555_5555_0000
)
