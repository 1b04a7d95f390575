package memory

const (
	runsAArch32 = false
	// threadSanitizerIsFussy says that it refuses addresses of 47 bits.
	threadSanitizerIsFussy = false
	// platform is AT_PLATFORM.
	platform = "x86_64"
	// minSignalStack is AT_MINSIGSTKSZ: room for a signal frame with AVX state.
	minSignalStack = 2048
	// fixedProgram is where Linux puts a PIE when randomisation is off.
	fixedProgram Address = 0x5555_5555_4000
)
