// Package console is how boot and the kernel print and stop: on the board's serial
// port, as plain text or as the frames of package consoleframe, and on its screen.
package console

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
	"github.com/manx-os/manx/internal/common/consoleframe"
)

// Console is the serial port, with the line that is being put together.
type Console struct {
	board.Board
	Screen  Screen
	Options abi.Options

	line   [abi.MaxConsoleWrite]byte
	length int
}

// Write prints up to abi.MaxConsoleWrite bytes.
func (c *Console) Write(channel abi.Channel, text []byte) {
	switch {
	case channel == abi.ChannelVerbose && !c.Options.Has(abi.Verbose):
	case c.Options.Has(abi.FramedConsole):
		c.record(consoleframe.Kind(channel), text)
	case channel != abi.ChannelWaits:
		if c.WriteSerial(text); c.Screen.Base != 0 {
			c.Screen.write(text)
		}
	}
}

func (c *Console) record(kind consoleframe.Kind, body []byte) {
	c.WriteSerial([]byte{byte(kind), byte(len(body))})
	c.WriteSerial(body)
}

// Started tells the host that the kernel is up.
func (c *Console) Started() {
	if c.Options.Has(abi.FramedConsole) {
		c.record(consoleframe.Started, nil)
	}
}

// Exit reports an exit status and stops the machine.
func (c *Console) Exit(status uint8) {
	if c.Options.Has(abi.FramedConsole) {
		c.record(consoleframe.Exit, []byte{status})
	} else if status != 0 {
		c.Text("manx: exit status ").Decimal(uint64(status)).Print(abi.ChannelError)
	}
	c.PowerOff()
}

// Fail prints the line as an error, and stops the machine.
func (c *Console) Fail() {
	c.Print(abi.ChannelError)
	const timeToRead = 1 << 36 // ticks: about half a minute
	for start := abi.Ticks(); c.Screen.Base != 0 && abi.Ticks()-start < timeToRead; {
	}
	c.Exit(abi.ExitFailure)
}

// Print ends the line and prints it.
func (c *Console) Print(channel abi.Channel) {
	c.line[c.length] = '\n'
	c.Write(channel, c.line[:c.length+1])
	c.length = 0
}

// Text adds to the line, as far as it has room.
func (c *Console) Text(text string) *Console {
	c.length += copy(c.line[c.length:len(c.line)-1], text)
	return c
}

// Decimal adds a number to the line.
func (c *Console) Decimal(n uint64) *Console { return c.number(n, 10) }

// Hex adds a number to the line, with 0x before it.
func (c *Console) Hex(n uint64) *Console { return c.Text("0x").number(n, 16) }

func (c *Console) number(n, base uint64) *Console {
	place := uint64(1)
	for n/place >= base {
		place *= base
	}
	for ; place > 0; place /= base {
		digit := n / place % base
		c.Text("0123456789abcdef"[digit : digit+1])
	}
	return c
}
