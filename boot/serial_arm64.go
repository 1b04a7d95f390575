package main

// openSerial prepares the PL011 (Arm DDI 0183, 3.2), at the speed that the firmware left.
func openSerial() {
	const (
		uartLCRH  = 0x2c
		uartCR    = 0x30
		lcrh8FIFO = 3<<5 | 1<<4
		crEnable  = 1<<0 | 1<<8 // UARTEN and TXE
	)
	uart := out.Registers(out.UART)
	uart.Write(uartCR, 0)
	uart.Write(uartLCRH, lcrh8FIFO)
	uart.Write(uartCR, crEnable)
}
