#include "textflag.h"

// func lastFirmwareCall(function uint64, secureMonitor bool)
TEXT ·lastFirmwareCall(SB), NOSPLIT, $0-9
	MOVD	function+0(FP), R0
	MOVBU	secureMonitor+8(FP), R1
	CBNZ	R1, monitor
	HVC
	B	stopped
monitor:
	SMC
stopped:
	WFI
	B	stopped
