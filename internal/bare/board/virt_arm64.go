package board

import "github.com/manx-os/manx/abi"

// Wiring says where the kernel's own devices are, as the device tree has it.
type Wiring struct {
	UART                       abi.Physical // a PL011
	Distributor, Redistributor abi.Physical // of a GICv3
	TimerLine                  abi.Line     // the virtual timer's
	SecureMonitor              bool         // PSCI is reached by SMC, not HVC
}

// AccessPort is never reached: no device has ports here.
func AccessPort(abi.Port, bool, uint8) uint8 { return 0 }

const (
	// Lines is the number of interrupt lines that Manx uses.
	Lines = 256
	// AffinityMask is the part of MPIDR_EL1 that names a processor.
	AffinityMask = 0xff_00ff_ffff
	// RedistributorSize is that of a GICv3's registers for one processor. A GICv4 has twice as many.
	RedistributorSize = 128 << 10
)

// The PL011 UART (Arm DDI 0183, 3.2).
const (
	uartDR = 0x00
	uartFR = 0x18
	frBusy = 1 << 3
	frTXFF = 1 << 5
)

// WriteSerial sends bytes.
func (b *Board) WriteSerial(p []byte) {
	uart := b.Registers(b.UART)
	for _, c := range p {
		for uart.Read(uartFR)&frTXFF != 0 {
		}
		uart.Write(uartDR, uint32(c))
	}
}

// PSCI: Arm DEN 0022, 5.1.
const (
	psciCPUOn     = 0xc400_0003
	psciSystemOff = 0x8400_0008
)

// StartProcessor has the firmware start a processor at an entry, with a word in R0.
func (b *Board) StartProcessor(affinity uint64, entry abi.Physical, word uint64) {
	callFirmware(psciCPUOn, affinity, uint64(entry), word, b.SecureMonitor)
}

// PowerOff stops the machine once the serial port has drained.
func (b *Board) PowerOff() {
	for b.Registers(b.UART).Read(uartFR)&frBusy != 0 {
	}
	for {
		callFirmware(psciSystemOff, 0, 0, 0, b.SecureMonitor)
	}
}

func callFirmware(function, a, b, c uint64, secureMonitor bool)
