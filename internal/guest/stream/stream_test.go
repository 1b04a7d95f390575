package stream

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
	"unsafe"

	"pgregory.net/rapid"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/virtq"
	"github.com/manx-os/manx/proto"
)

// echo stands for the driver, QEMU and a host that sends back what it gets. It
// is as strict as they can be: it stays idle once out of slots until it is told
// of more, and wakes a waiting client only by the interrupt that was asked for.
type echo struct {
	shared     *Shared
	random     *rand.Rand
	host       bytes.Buffer
	sent       uint64
	next       virtq.Index
	stalled    bool
	interrupts int
}

func (e *echo) accept(p proto.StreamProgress) {
	for ; e.sent < p.Written; e.sent++ {
		e.host.WriteByte(e.shared.Output[e.sent%OutputSize])
	}
	e.stalled = e.stalled && !p.Refilled
}

// deliver fills one slot, if it can.
func (e *echo) deliver() bool {
	rings := &e.shared.InputRings
	if e.stalled || e.host.Len() == 0 {
		return false
	}
	size := SlotSize
	if e.random != nil && e.random.IntN(2) == 0 {
		size = 1 + e.random.IntN(SlotSize)
	}
	id := rings.Available.Ring[e.next%virtq.Size]
	rings.Used.Ring[e.next%virtq.Size] = virtq.Element{ID: uint32(id), Length: uint32(copy(e.shared.Input[id][:], e.host.Next(size)))}
	if virtq.Index(rings.Available.UsedEvent.Load()) == e.next {
		e.interrupts++
	}
	e.next++
	rings.Used.Head.Store(e.next)
	rings.Used.AvailableEvent.Store(uint32(e.next))
	e.stalled = rings.Available.Head.Load() == e.next
	return true
}

func (e *echo) Flush(p proto.StreamProgress) (uint64, abi.Status) {
	e.accept(p)
	return e.sent, abi.OK
}

func (e *echo) AwaitOutput(p proto.StreamProgress, _ uint64) (uint64, abi.Status) { return e.Flush(p) }

func (e *echo) AwaitInput(p proto.StreamProgress, filled uint16) (uint64, abi.Status) {
	e.accept(p)
	for before := e.interrupts; !e.next.Reached(virtq.Index(filled)) || e.interrupts == before; {
		if !e.deliver() {
			return e.sent, abi.TimedOut // the client would wait for ever
		}
	}
	return e.sent, abi.OK
}

func connect(random *rand.Rand) (*Stream, *echo) {
	e := &echo{shared: new(Shared), random: random, stalled: true}
	s, _ := newStream(e, e.shared)
	return s, e
}

func TestSharedFitsItsPages(t *testing.T) {
	if unsafe.Sizeof(Shared{}) > SharedSize {
		t.Error("SharedSize is too small")
	}
}

func TestEchoIsExactAndNoWakeUpIsLost(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		seed := [32]byte{rapid.Byte().Draw(t, "seed")}
		source := rand.NewChaCha8(seed)
		s, device := connect(rand.New(source))
		for _, size := range rapid.SliceOfN(rapid.IntRange(1, 2*OutputSize), 1, 6).Draw(t, "sizes") {
			want, got := make([]byte, size), make([]byte, size)
			_, _ = source.Read(want)
			_, err := s.Write(want)
			if rapid.Bool().Draw(t, "device runs ahead") {
				err = errors.Join(err, s.Flush())
				for device.deliver() {
				}
			}
			if rapid.Bool().Draw(t, "expect") {
				s.Expect(size)
			}
			for piece := range slices.Chunk(got, rapid.IntRange(1000, 9000).Draw(t, "piece")) {
				_, readErr := io.ReadFull(s, piece)
				err = errors.Join(err, readErr)
			}
			if err != nil || !bytes.Equal(got, want) || s.Buffered() != 0 {
				t.Fatalf("%d bytes: error %v, %d left", size, err, s.Buffered())
			}
		}
		// The client now sleeps in its event loop.
		before := device.interrupts
		device.host.WriteByte(1)
		if device.deliver(); device.interrupts == before || s.Buffered() != 1 {
			t.Fatal("a byte arrived without an interrupt")
		}
	})
}

func TestExpectSavesInterrupts(t *testing.T) {
	const slots = 256
	for expect, want := range map[int]int{0: slots, slots * SlotSize: slots / maxBatch} {
		s, device := connect(nil)
		data := make([]byte, slots*SlotSize)
		device.host.Write(data)
		s.Expect(expect)
		if _, err := io.ReadFull(s, data); err != nil || device.interrupts != want {
			t.Errorf("expecting %d: %d interrupts, want %d; error %v", expect, device.interrupts, want, err)
		}
	}
}

func TestBadDevice(t *testing.T) {
	for _, element := range []virtq.Element{{ID: virtq.Size, Length: 1}, {Length: SlotSize + 1}} {
		s, device := connect(nil)
		device.shared.InputRings.Used.Ring[0] = element
		device.shared.InputRings.Used.Head.Store(1)
		if _, err := s.Read(make([]byte, 1)); !errors.Is(err, abi.BadMessage) {
			t.Errorf("%+v: %v", element, err)
		}
	}
}
