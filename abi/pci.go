package abi

// MaxPCIFunctions is how many BootInfo can list.
const MaxPCIFunctions = 32

// PCIAddress is a bus in its upper byte, and below that five bits of device and three of function.
type PCIAddress uint16

// PCIIdentity says what a PCI function is, and where. Class has the subclass in its lower byte.
type PCIIdentity struct {
	Address                PCIAddress
	Vendor, Product, Class uint16
}

// PCIFunction is a device on the PCI bus. Boot leaves it unable to interrupt, or to reach memory.
type PCIFunction struct {
	PCIIdentity
	Peripheral           // the first of BARs that it has, its first ports, and the line of its pin
	BARs       [6]Extent // of memory
	Config     Physical  // the page of its configuration space
	// MessageLine, unless 0, is what it raises once MSI is enabled at MessageControl in Config.
	MessageLine    Line
	MessageControl uint32
}
