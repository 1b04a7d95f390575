package board

import "github.com/manx-os/manx/abi"

// Clock returns the real-time clock, for a program to drive. A PC has it at port 0x70 and IRQ 8.
func (*Wiring) Clock() abi.Peripheral {
	return abi.Peripheral{Device: abi.Device{Line: 8}, FirstPort: 0x70, PortCount: 2}
}

// AccessPort writes a byte to a port, or else reads one.
func AccessPort(port abi.Port, write bool, value uint8) uint8 {
	if write {
		Port(port).Write(value)
		return 0
	}
	return Port(port).Read()
}
