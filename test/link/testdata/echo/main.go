// Echo sends back each block that comes over the link. A block is its length, as
// four bytes, and then its bytes; an empty one ends the program.
package main

import (
	"encoding/binary"
	"io"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/stream"
	"github.com/manx-os/manx/l4"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func ok[T any](value T, status abi.Status) T { return must(value, status.Err()) }

func main() {
	inbox := ok(abi.CreateGate(l4.Env.Factory, abi.NoCap, 0))
	wake := ok(abi.CreateIRQ(l4.Env.Factory, inbox, 1))
	gate := must(l4.Cap("link"))
	link := must(stream.Open(gate, wake, l4.Env.RegionMap))
	if _, err := stream.Open(gate, wake, l4.Env.RegionMap); err != abi.Busy {
		panic("the driver took a second client")
	}
	buffer := make([]byte, 4<<20)
	for {
		// Between blocks, only the IRQ wakes the program.
		for link.Buffered() == 0 {
			ok(0, abi.Wait(inbox, new(abi.Message), abi.Forever))
		}
		must(io.ReadFull(link, buffer[:4]))
		block := buffer[:binary.LittleEndian.Uint32(buffer)]
		if len(block) == 0 {
			must(0, link.Drain())
			return
		}
		link.Expect(len(block))
		must(io.ReadFull(link, block))
		must(link.Write(block))
		must(0, link.Flush())
	}
}
