package pipe_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/pipe"
	"github.com/manx-os/manx/servers/linux/internal/process/processtest"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

func newPipe(t *testing.T, s *processtest.System, flags int) (reader, writer *vfs.File) {
	reader, writer, err := pipe.New(s.First, flags)
	if err != nil {
		t.Fatal(err)
	}
	return reader, writer
}

func randomText(random *rand.Rand) string {
	text := make([]byte, 1+random.IntN(1<<random.IntN(17)))
	for i := range text {
		text[i] = byte(random.Uint32())
	}
	return string(text)
}

// A pipe is a string of bounded length that a small write enters whole or not at all.
func TestAPipeAgreesWithItsModel(t *testing.T) {
	processtest.EachSeed(t, func(t *testing.T, random *rand.Rand) {
		s := processtest.Start(t, 0)
		reader, writer := newPipe(t, s, 0)
		held, end, used := "", reader.Ops.(*pipe.End), vfs.BufferBudget.Used
		for range 300 {
			switch text, room := randomText(random), end.Capacity()-len(held); random.IntN(5) {
			case 0:
				if err := end.SetCapacity(uint32(len(text))); end.Capacity() < len(held) || err == nil && end.Capacity() < len(text) {
					t.Fatalf("asking for %d gave %d, %v, with %d held", len(text), end.Capacity(), err, len(held))
				}
			case 1, 2:
				want := min(len(text), room)
				if room < min(len(text), pipe.AtomicSize) {
					want = 0
				}
				if n, err := processtest.Write(s.First, writer, text); n != want || (n == 0) != errors.Is(err, unix.EAGAIN) {
					t.Fatalf("%d bytes into room for %d gave %d, %v", len(text), room, n, err)
				}
				held += text[:want]
			default:
				got, _ := processtest.Read(s.First, reader, len(text))
				if got != held[:min(len(held), len(text))] {
					t.Fatalf("a read of %d gave %d wrong bytes", len(text), len(got))
				}
				held = held[len(got):]
			}
			if reader.Ops.Poll(s.First) != 0 != (held != "") || writer.Ops.Poll(s.First) != 0 != (end.Capacity()-len(held) >= pipe.AtomicSize) {
				t.Fatalf("poll is wrong with %d of %d held", len(held), end.Capacity())
			}
		}
		reader.Release()
		if writer.Release(); vfs.BufferBudget.Used != used {
			t.Errorf("%d bytes were not refunded", vfs.BufferBudget.Used-used)
		}
	})
}

func TestEachReadTakesOnePacket(t *testing.T) {
	processtest.EachSeed(t, func(t *testing.T, random *rand.Rand) {
		s := processtest.Start(t, 0)
		reader, writer := newPipe(t, s, unix.O_DIRECT)
		var packets []string
		for range 300 {
			text := randomText(random)
			if len(packets) == 0 || random.IntN(3) == 0 {
				n, _ := processtest.Write(s.First, writer, text)
				for packet := range slices.Chunk([]byte(text[:n]), pipe.AtomicSize) {
					packets = append(packets, string(packet))
				}
				continue
			}
			if got, _ := processtest.Read(s.First, reader, len(text)); got != packets[0][:min(len(packets[0]), len(text))] {
				t.Fatalf("a read of %d took %d bytes of a packet of %d", len(text), len(got), len(packets[0]))
			}
			packets = packets[1:]
		}
	})
}

func TestTheOtherEndCloses(t *testing.T) {
	s := processtest.Start(t, 0)
	reader, writer := newPipe(t, s, 0)
	read := s.Begin(s.First, func() error {
		_, err := reader.ReadAt(s.First, make([]byte, 1), vfs.Current)
		return err
	})
	waited := !read.Done
	writer.Release()
	if s.Settle(); !waited || !read.Done || read.Err != nil || reader.Ops.Poll(s.First) != vfs.HungUp {
		t.Errorf("the reader waited: %v; it got %+v", waited, read)
	}

	reader, writer = newPipe(t, s, 0)
	reader.Release()
	child := s.Fork(s.First)
	_, err := processtest.Write(child, writer, "x")
	if s.Settle(); !errors.Is(err, unix.EPIPE) || child.Process.ExitStatus().Signal() != unix.SIGPIPE {
		t.Errorf("the writer got %v, and the status %#x", err, child.Process.ExitStatus())
	}
}

func TestOpeningAFIFO(t *testing.T) {
	s := processtest.Start(t, 0)
	top := s.First.FS.Root
	if _, err := vfs.Make(s.First, top, "fifo", vfs.Spec{Mode: unix.S_IFIFO | 0o600}); err != nil {
		t.Fatal(err)
	}
	open := func(flags int) *processtest.Call {
		th := s.Spawn(s.First)
		return s.Begin(th, func() error {
			_, err := vfs.Open(th, top, "fifo", vfs.How{Flags: flags})
			return err
		})
	}
	if call := open(unix.O_WRONLY | unix.O_NONBLOCK); !errors.Is(call.Err, unix.ENXIO) {
		t.Errorf("a writer that may not wait got %+v", call)
	}
	writer := open(unix.O_WRONLY)
	if writer.Done {
		t.Errorf("a writer did not wait for a reader: %v", writer.Err)
	}
	if reader := open(unix.O_RDONLY); !reader.Done || !writer.Done || reader.Err != nil || writer.Err != nil {
		t.Errorf("the reader got %+v, and the writer %+v", reader, writer)
	}
}
