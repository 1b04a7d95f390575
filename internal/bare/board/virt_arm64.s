#include "textflag.h"

// func callFirmware(function, a, b, c uint64, secureMonitor bool)
TEXT ·callFirmware(SB), NOSPLIT, $0-33
	MOVD	function+0(FP), R0
	MOVD	a+8(FP), R1
	MOVD	b+16(FP), R2
	MOVD	c+24(FP), R3
	MOVBU	secureMonitor+32(FP), R4
	CBNZ	R4, monitor
	HVC
	RET
monitor:
	SMC
	RET
