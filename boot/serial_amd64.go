package main

import "github.com/manx-os/manx/internal/bare/board"

// The registers of the 16550 UART that only boot uses.
const (
	uartIER = board.UART + 1
	uartFCR = board.UART + 2
	uartLCR = board.UART + 3

	fcrEnableAndClear = 0x07
	lcr8N1            = 0x03
	lcrDivisorLatch   = 1 << 7 // turns the first two registers into the divisor
)

// openSerial prepares the serial port, at the speed that the firmware left.
func openSerial() {
	uartLCR.Write(lcr8N1)
	uartIER.Write(0)
	uartFCR.Write(fcrEnableAndClear)
}

// setSerialSpeed chooses 115,200 baud, since a PC's firmware may not have used the port at all.
func setSerialSpeed() {
	uartLCR.Write(lcr8N1 | lcrDivisorLatch)
	board.UART.Write(1)
	uartIER.Write(0)
	uartLCR.Write(lcr8N1)
}
