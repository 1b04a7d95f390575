package main

import (
	"testing"
	"unsafe"

	"github.com/manx-os/manx/internal/guest/stream"
	"github.com/manx-os/manx/internal/guest/virtq"
	"github.com/manx-os/manx/proto"
)

func TestPrivateMemoryFitsItsPages(t *testing.T) {
	if size := unsafe.Sizeof(private{}); size > privateSize || unsafe.Sizeof(controlMessage{}) != controlMessageSize {
		t.Errorf("%d bytes", size)
	}
}

// Whatever a client claims, no descriptor leaves the output ring.
func TestOutputStaysInItsRing(t *testing.T) {
	const base = 0x10_0000
	c := console{private: dma[private]{memory: new(private)}, shared: dma[stream.Shared]{new(stream.Shared), base}, state: portOpen}
	rings := &c.private.memory.rings
	c.output.Rings, c.controlIn.Rings = &rings.output, &rings.controlIn
	rings.output.Used.AvailableEvent.Store(1000) // the device asks for no notice
	ring := physical(c.shared, &c.shared.memory.Output)
	table := &c.private.memory.tables.output

	claim := func(written uint64, want bool) {
		t.Helper()
		if got := c.accept(proto.StreamProgress{Written: written}); got != want {
			t.Fatalf("%d bytes written, %d sent: accepted is %t", written, c.sent, got)
		}
	}
	claim(stream.OutputSize+1, false)
	claim(1<<64-1, false)
	claim(stream.OutputSize-10, true)
	claim(5, false)
	claim(stream.OutputSize+5, false) // the device still has the ring
	if want := (virtq.Descriptor{Address: ring, Length: stream.OutputSize - 10}); table[0] != want {
		t.Errorf("got %+v, want %+v", table[0], want)
	}

	rings.output.Used.Head.Store(1)
	c.advance()
	claim(stream.OutputSize+5, true)
	want := [2]virtq.Descriptor{{Address: ring + stream.OutputSize - 10, Length: 10, Flags: virtq.HasNext, Next: 1}, {Address: ring, Length: 5}}
	if [2]virtq.Descriptor(table[:]) != want {
		t.Errorf("across the wrap: got %+v, want %+v", table[:2], want)
	}
}
