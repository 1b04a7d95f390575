package stream

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
	"github.com/manx-os/manx/internal/guest/virtq"
	"github.com/manx-os/manx/proto"
)

// A driver is the part of proto.StreamClient that a connected stream uses.
type driver interface {
	Flush(progress proto.StreamProgress) (sent uint64, status abi.Status)
	AwaitInput(progress proto.StreamProgress, filled uint16) (sent uint64, status abi.Status)
	AwaitOutput(progress proto.StreamProgress, target uint64) (sent uint64, status abi.Status)
}

// maxBatch is the most slots that one interrupt waits for. A small part of the
// ring, so that the device fills the rest while these are copied.
const maxBatch = virtq.Size / 4

// A Stream is for one goroutine. It never allocates.
//
// Its IRQ is triggered when input arrives after all earlier input was read, so
// an event loop checks that Buffered is zero last thing before it sleeps.
type Stream struct {
	driver driver
	shared *Shared
	input  virtq.Queue
	// offset counts the bytes that have been read from the first ready slot.
	offset   int
	expected int

	written, flushed, sent uint64
}

// Open connects to the driver behind a gate, and attaches the shared memory to
// the caller's region map. The stream's calls are raw: no other goroutine runs
// while one waits.
func Open(gate, wake abi.Cap, regions proto.RegionMapClient) (*Stream, error) {
	client := proto.StreamClient{Cap: gate, Raw: true}
	memory, status := client.Connect(proto.Ref{Cap: wake}.WithRights(abi.Write))
	if status != abi.OK {
		return nil, status
	}
	address, status := regions.Attach(memory, 0, proto.Placement{
		Size: SharedSize, Rights: abi.ReadWrite, Flags: proto.SearchAddr | proto.Scatter | proto.EagerMap,
	})
	if status != abi.OK {
		return nil, status
	}
	return newStream(client, raw.At[Shared](address))
}

// newStream offers the device every input slot.
func newStream(d driver, shared *Shared) (*Stream, error) {
	s := &Stream{driver: d, shared: shared, input: virtq.Queue{Rings: &shared.InputRings}}
	for id := range virtq.ID(virtq.Size) {
		s.input.Offer(id)
	}
	return s, s.note(s.driver.Flush(s.progress()))
}

func (s *Stream) progress() proto.StreamProgress {
	s.flushed = s.written
	return proto.StreamProgress{Written: s.written, Refilled: s.input.NeedsNotice()}
}

// note takes in the driver's answer to any call.
func (s *Stream) note(sent uint64, status abi.Status) error {
	if status == abi.OK {
		s.sent = sent
	}
	return status.Err()
}

// Buffered returns how many bytes Read can return without waiting.
func (s *Stream) Buffered() int {
	count := -s.offset
	for i := range s.input.Ready() {
		count += int(s.input.Peek(i).Length)
	}
	return count
}

// MayHaveInput is false if nothing is Buffered, which it finds sooner.
func (s *Stream) MayHaveInput() bool { return s.input.Ready() != 0 }

// Expect says that count more bytes are on their way and will be read next.
// Read then sleeps until a batch of them has come, and not for each slot.
func (s *Stream) Expect(count int) { s.expected = count }

// Read waits for input, flushing first if it must wait, and returns what fits in p.
func (s *Stream) Read(p []byte) (int, error) {
	count := 0
	for count < len(p) {
		if s.input.Ready() == 0 {
			if count > 0 {
				break
			}
			if err := s.awaitInput(); err != nil {
				return 0, err
			}
			continue
		}
		slot := s.input.Peek(0)
		if slot.ID >= virtq.Size || slot.Length > SlotSize {
			return count, abi.BadMessage
		}
		n := copy(p[count:], s.shared.Input[slot.ID][s.offset:slot.Length])
		count, s.offset, s.expected = count+n, s.offset+n, max(s.expected-n, 0)
		if s.offset == int(slot.Length) {
			if err := s.recycle(); err != nil {
				return count, err
			}
		}
	}
	return count, nil
}

// batch returns how many slots are worth an interrupt. The expected bytes need
// at least this many, however the device splits them.
func (s *Stream) batch() int { return min(max((s.expected+SlotSize-1)/SlotSize, 1), maxBatch) }

func (s *Stream) awaitInput() error {
	filled := s.input.InterruptAt(s.batch())
	return s.note(s.driver.AwaitInput(s.progress(), uint16(filled)))
}

// recycle gives the first ready slot back to the device.
func (s *Stream) recycle() error {
	s.input.Offer(virtq.ID(s.input.Take().ID))
	s.offset = 0
	s.input.InterruptAt(s.batch())
	// A device that ran out of slots hears of it once half are free again.
	if s.input.Ready() <= virtq.Size/2 && s.input.NeedsNotice() {
		return s.note(s.driver.Flush(proto.StreamProgress{Written: s.flushed, Refilled: true}))
	}
	return nil
}

// Write puts all of p in the output ring, waiting for room where it must.
func (s *Stream) Write(p []byte) (int, error) {
	count := 0
	for count < len(p) {
		room := OutputSize - (s.written - s.sent)
		if room == 0 {
			if err := s.awaitOutput(s.sent + 1); err != nil {
				return count, err
			}
			continue
		}
		free := s.shared.Output[s.written%OutputSize:]
		n := copy(free[:min(room, uint64(len(free)))], p[count:])
		count, s.written = count+n, s.written+uint64(n)
	}
	return count, nil
}

func (s *Stream) awaitOutput(target uint64) error {
	return s.note(s.driver.AwaitOutput(s.progress(), target))
}

// Flush starts sending what has been written. The driver sees it through.
func (s *Stream) Flush() error {
	if s.flushed == s.written {
		return nil
	}
	return s.note(s.driver.Flush(s.progress()))
}

// Drain waits until the device has taken all that has been written.
func (s *Stream) Drain() error { return s.awaitOutput(s.written) }
