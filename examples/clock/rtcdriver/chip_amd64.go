package main

import (
	"time"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
)

// chip is an MC146818, behind two I/O ports. The firmware leaves it counting in decimal
// digits, with 24 hours, in UTC.
type chip struct{ device proto.DeviceClient }

const (
	indexPort abi.Port = 0x70
	dataPort  abi.Port = 0x71
)

type register uint8

const (
	seconds register = 0x00
	minutes register = 0x02
	hours   register = 0x04
	day     register = 0x07
	month   register = 0x08
	year    register = 0x09
	statusA register = 0x0a
	statusB register = 0x0b
	statusC register = 0x0c // reading it clears it, and lowers the line

	updateInProgress = 1 << 7 // in A
	updateEnded      = 1 << 4 // enables the interrupt in B, and reports it in C
)

func openChip(device proto.DeviceClient) *chip { return &chip{device} }

func (c *chip) read(r register) uint8 {
	check(c.device.WritePort(indexPort, uint8(r)))
	value, status := c.device.ReadPort(dataPort)
	check(status)
	return value
}

func (c *chip) write(r register, value uint8) {
	check(c.device.WritePort(indexPort, uint8(r)))
	check(c.device.WritePort(dataPort, value))
}

func (c *chip) decimal(r register) int {
	digits := c.read(r)
	return int(digits>>4*10 + digits&15)
}

func (c *chip) date() int64 {
	return time.Date(2000+c.decimal(year), time.Month(c.decimal(month)), c.decimal(day),
		c.decimal(hours), c.decimal(minutes), c.decimal(seconds), 0, time.UTC).Unix()
}

func (c *chip) now() int64 {
	for { // Two readings that agree cannot straddle an update.
		if first := c.date(); c.read(statusA)&updateInProgress == 0 && c.date() == first {
			return first
		}
	}
}

func (c *chip) interruptAtNextSecond() {
	c.read(statusC) // forgets the seconds that have passed
	c.write(statusB, c.read(statusB)|updateEnded)
}

// acknowledge reports whether a second has begun, and if so turns the interrupt off.
func (c *chip) acknowledge() bool {
	if c.read(statusC)&updateEnded == 0 {
		return false
	}
	c.write(statusB, c.read(statusB)&^updateEnded)
	return true
}
