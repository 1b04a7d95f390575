package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/virtq"
)

// load32 and store32 make exactly one access to a register, in order with the
// accesses to memory around it. sync/atomic will not do: on x86 its store also
// reads, and the specification forbids reading most of these registers.
func load32(address abi.Address) uint32
func store32(address abi.Address, value uint32)

// A register is an offset in a virtio-mmio transport (section 4.2.2).
type register abi.Address

const (
	regMagicValue        register = 0x000
	regVersion           register = 0x004
	regDeviceID          register = 0x008
	regDeviceFeatures    register = 0x010
	regDeviceFeaturesSel register = 0x014
	regDriverFeatures    register = 0x020
	regDriverFeaturesSel register = 0x024
	regQueueSel          register = 0x030
	regQueueNumMax       register = 0x034
	regQueueNum          register = 0x038
	regQueueReady        register = 0x044
	regQueueNotify       register = 0x050
	regInterruptStatus   register = 0x060
	regInterruptACK      register = 0x064
	regStatus            register = 0x070
	regQueueDesc         register = 0x080 // these three have a low and a high word
	regQueueDriver       register = 0x090
	regQueueDevice       register = 0x0a0
)

const (
	magicValue    = 0x74726976 // "virt"
	modernVersion = 2

	interruptUsedBuffer   = 1 << 0
	interruptConfigChange = 1 << 1
)

// The bits of the device status (section 2.1).
const (
	statusAcknowledge = 1
	statusDriver      = 2
	statusDriverOK    = 4
	statusFeaturesOK  = 8
	statusNeedsReset  = 64
	statusFailed      = 128
)

// features are a set of feature bits (section 6).
type features uint64

const (
	featureEventIdx features = 1 << 29
	featureVersion1 features = 1 << 32
)

type (
	deviceID    uint32
	queueNumber uint32
)

// A transport is the registers of one device, at an address.
type transport abi.Address

func (t transport) read(r register) uint32         { return load32(abi.Address(t) + abi.Address(r)) }
func (t transport) write(r register, value uint32) { store32(abi.Address(t)+abi.Address(r), value) }

func (t transport) writeAddress(r register, address abi.Physical) {
	t.write(r, uint32(address))
	t.write(r+4, uint32(address>>32))
}

func (t transport) addStatus(bits uint32) { t.write(regStatus, t.read(regStatus)|bits) }

// holds reports whether there is a device of a kind behind the transport.
func (t transport) holds(id deviceID) bool {
	return t.read(regMagicValue) == magicValue && deviceID(t.read(regDeviceID)) == id
}

// require gives the device up, and ends the driver, unless a condition holds.
func (t transport) require(condition bool, otherwise string) {
	if !condition {
		t.addStatus(statusFailed)
		fail(otherwise)
	}
}

// negotiate takes steps 1 to 6 of section 3.1.1. The driver needs every feature
// that it asks for.
func (t transport) negotiate(wanted features) {
	if t.read(regVersion) != modernVersion {
		fail("the device has the legacy interface: start QEMU with -global virtio-mmio.force-legacy=false")
	}
	t.write(regStatus, 0)
	for t.read(regStatus) != 0 {
		abi.Sleep(abi.Millisecond)
	}
	t.addStatus(statusAcknowledge)
	t.addStatus(statusDriver)
	for half := range uint32(2) {
		bits := uint32(wanted >> (32 * half))
		t.write(regDeviceFeaturesSel, half)
		t.require(t.read(regDeviceFeatures)&bits == bits, "the device lacks multiport or event-index support")
		t.write(regDriverFeaturesSel, half)
		t.write(regDriverFeatures, bits)
	}
	t.addStatus(statusFeaturesOK)
	t.require(t.read(regStatus)&statusFeaturesOK != 0, "the device refused the driver's features")
}

// addQueue tells the device where a queue is (section 4.2.3.2).
func (t transport) addQueue(number queueNumber, table, available, used abi.Physical) {
	t.write(regQueueSel, uint32(number))
	t.require(t.read(regQueueReady) == 0 && t.read(regQueueNumMax) >= virtq.Size, "a queue of the device is missing, too short or in use")
	t.write(regQueueNum, virtq.Size)
	t.writeAddress(regQueueDesc, table)
	t.writeAddress(regQueueDriver, available)
	t.writeAddress(regQueueDevice, used)
	t.write(regQueueReady, 1)
}

func (t transport) notify(number queueNumber) { t.write(regQueueNotify, uint32(number)) }

// acknowledge lowers the interrupt line. The queues are to be looked at after
// it, so that whatever that look misses raises the line again. It acknowledges every
// cause: one that came after the read would keep the line high, and no edge would follow.
func (t transport) acknowledge() {
	causes := t.read(regInterruptStatus)
	t.write(regInterruptACK, interruptUsedBuffer|interruptConfigChange)
	if causes&interruptConfigChange != 0 {
		t.require(t.read(regStatus)&statusNeedsReset == 0, "the device has failed")
	}
}
