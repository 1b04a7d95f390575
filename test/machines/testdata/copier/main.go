// Copier has QEMU's edu card copy a word from memory to itself and back to the next word,
// and prints what arrives there.
package main

import (
	"errors"
	"fmt"
	"log"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

type words []atomic.Uint64

// The card's registers.
const (
	sourceRegister = 0x80/wordSize + iota
	targetRegister
	countRegister
	commandRegister
)

const (
	cardBuffer    = 0x4_0000
	run, toMemory = 1 << 0, 1 << 1
	wordSize      = 8
)

func (card words) copy(source, target, direction uint64) {
	card[sourceRegister].Store(source)
	card[targetRegister].Store(target)
	card[countRegister].Store(wordSize)
	for card[commandRegister].Store(run | direction); card[commandRegister].Load()&run != 0; {
		time.Sleep(10 * time.Millisecond)
	}
}

func attach(dataspace proto.DataspaceClient) words {
	memory, err := l4.Attach(dataspace, abi.ReadWrite, 0)
	check(err)
	return unsafe.Slice((*atomic.Uint64)(unsafe.Pointer(&memory[0])), len(memory)/wordSize)
}

func main() {
	device, err := l4.Get[proto.DeviceClient]("card")
	check(err)
	bar, _, status := device.BAR(0)
	check(status)
	_, _, absent := device.BAR(1)
	buffer, status := l4.Env.Allocator.Allocate(abi.PageSize, proto.Contiguous)
	check(status)
	address, status := buffer.PhysicalAddress()
	check(status)

	card, memory := attach(bar), attach(buffer)
	memory[0].Store(42)
	memory[1].Store(7)
	card.copy(uint64(address), cardBuffer, 0)
	card.copy(cardBuffer, uint64(address)+wordSize, toMemory)
	fmt.Println(memory[1].Load(), absent == abi.NotFound)
}

func check(err error) {
	if err != nil && !errors.Is(err, abi.OK) {
		log.Fatal(err)
	}
}
