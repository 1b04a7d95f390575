package abi

// Port is an x86 I/O port.
type Port uint16

// Peripheral is a device that a program can drive. It has registers in memory, or
// ports; it has neither if the board lacks it.
type Peripheral struct {
	Device
	FirstPort, PortCount Port
	_                    uint32
}

// HasPort reports whether a port is one of p's.
func (p *Peripheral) HasPort(port Port) bool { return port-p.FirstPort < p.PortCount }

// AccessPort writes a byte to a port of a Peripheral, or else reads one. It needs Serve
// on the platform.
func AccessPort(platform Cap, port Port, write bool, value uint8) (uint8, Status) {
	m := Message{Words: Words{uint64(port), 0, uint64(value)}}
	if write {
		m.Words[1] = 1
	}
	status := invoke(CallAccessPort, platform, &m)
	return uint8(m.Words[0]), status
}
