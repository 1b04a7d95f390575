package board

import "github.com/manx-os/manx/abi"

// Wiring says where the kernel's own devices are.
type Wiring struct {
	IOAPIC abi.Physical
	// Writing PowerValue to PowerPort, unless that is 0, turns the machine off.
	PowerPort  Port
	PowerValue uint16
}

// LocalAPIC is where each processor finds its own.
const LocalAPIC abi.Physical = 0xfee0_0000

// The lines are the I/O APIC's pins, and then one for the messages of each PCI function.
const (
	PinLines    = 24
	Lines       = PinLines + abi.MaxPCIFunctions
	VectorLine0 = 33
)

// The local APIC's timer (Intel SDM vol. 3, 11.5.4), which boot measures and the kernel uses.
const (
	APICLVTTimer     = 0x320
	APICInitialCount = 0x380
	APICCurrentCount = 0x390
	APICMasked       = 1 << 16 // in the I/O APIC too
	// APICSpurious is a vector whose low four bits are set, as older processors force them.
	APICSpurious = 0x6f
)

// OpenLocalAPIC enables this processor's APIC, with its timer undivided and masked.
func (b *Board) OpenLocalAPIC() Registers {
	const svr, svrEnable, divide, divideByOne = 0x0f0, 1 << 8, 0x3e0, 0xb
	apic := b.Registers(LocalAPIC)
	apic.Write(svr, svrEnable|APICSpurious)
	apic.Write(divide, divideByOne)
	apic.Write(APICLVTTimer, APICMasked)
	return apic
}

// Port is an x86 I/O port.
type Port uint16

// Read reads a byte from the port.
func (p Port) Read() uint8 { return inb(p) }

// Write writes a byte to the port.
func (p Port) Write(value uint8) { outb(p, value) }

// AccessPort writes a byte to a port, or else reads one.
func AccessPort(port abi.Port, write bool, value uint8) uint8 {
	if write {
		Port(port).Write(value)
		return 0
	}
	return Port(port).Read()
}

// ReadMSR reads a model-specific register.
func ReadMSR(register uint32) uint64

// WriteMSR writes one.
func WriteMSR(register uint32, value uint64)

func inb(port Port) uint8
func outw(port Port, value uint16)
func outb(port Port, value uint8)
func tripleFault()

// The first 16550 UART. Its first register takes the bytes to send.
const (
	UART    Port = 0x3f8
	uartLSR      = UART + 5

	lsrFIFOEmpty = 1 << 5
	lsrAllSent   = 1 << 6
	uartFIFOSize = 16
)

// WriteSerial sends bytes.
func (*Board) WriteSerial(p []byte) {
	for i, b := range p {
		for i%uartFIFOSize == 0 && uartLSR.Read()&lsrFIFOEmpty == 0 {
		}
		UART.Write(b)
	}
}

// PowerOff stops the machine once the serial port has drained. Without ACPI there
// is only the reset, at which QEMU's -no-reboot ends it.
func (b *Board) PowerOff() {
	for uartLSR.Read()&lsrAllSent == 0 {
	}
	for b.PowerPort != 0 {
		outw(b.PowerPort, b.PowerValue)
	}
	tripleFault()
}
