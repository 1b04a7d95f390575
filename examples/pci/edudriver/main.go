// Edudriver drives QEMU's teaching device, edu. The card computes factorials, and
// interrupts when it has finished one.
package main

import (
	"errors"
	"fmt"
	"log"
	"os"
	"sync/atomic"
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

// registers are the card's. Being atomic makes each access one instruction, which the compiler
// neither drops nor merges. A pointer to a struct would not do: Go reads a byte to check it for nil.
type registers []atomic.Uint32

// Their places, as QEMU's docs/specs/edu has them.
const (
	factorial   = 0x08 / 4 // takes a number, and then holds the result
	control     = 0x20 / 4
	causes      = 0x24 / 4
	acknowledge = 0x64 / 4
)

const (
	interruptWhenDone = 1 << 7 // in control
	lastNumber        = 5
)

func main() {
	device, err := l4.Get[proto.DeviceClient]("card")
	check(err)
	dataspace, offset, status := device.Registers()
	check(status)
	memory, err := l4.Attach(dataspace, abi.ReadWrite, 0)
	check(err)
	card := registers(unsafe.Slice((*atomic.Uint32)(unsafe.Pointer(&memory[offset])), acknowledge+1))
	irq, status := device.Interrupt()
	check(status)

	number := uint32(1)
	server, err := l4.NewServer()
	check(err)
	check(server.Bind(irq.Cap, func(*proto.Request) {
		pending := card[causes].Load()
		card[acknowledge].Store(pending) // lowers the line
		check(abi.Unmask(irq.Cap))
		if pending == 0 {
			return
		}
		fmt.Printf("interrupt: %d! = %d\n", number, card[factorial].Load())
		if number++; number > lastNumber {
			os.Exit(0)
		}
		card[factorial].Store(number)
	}))
	card[control].Store(interruptWhenDone)
	card[factorial].Store(number)
	log.Fatal(server.Run())
}

// check ends the driver at an error, or at a status other than abi.OK.
func check(err error) {
	if err != nil && !errors.Is(err, abi.OK) {
		log.Fatal(err)
	}
}
