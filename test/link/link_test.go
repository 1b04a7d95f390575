// Package link_test drives the virtio driver and its client from the host's end.
package link_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"github.com/manx-os/manx/internal/guest/stream"
	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/qemu"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/test/internal/harness"
)

// The system is that of `manx run`, with the echo program in the linux server's place.
var script = image.File{Name: "link.lua", Data: []byte(`require("L4").run_linux{}`)}

func system(t testing.TB, a harness.Arch) runner.System {
	t.Helper()
	echo, err := os.ReadFile(a.Go(t, "./testdata/echo"))
	if err != nil {
		t.Fatal(err)
	}
	s := runner.System{Arch: a.Arch, Programs: []image.Program{image.Virtio}, Files: []image.File{{Name: image.Linux.Name, Data: echo}}}
	return s.WithScript(script)
}

func start(t testing.TB, a harness.Arch) *qemu.VM {
	t.Helper()
	s := system(t, a)
	s.Link, s.Log, s.Messages = true, t.Output(), t.Output()
	vm, err := runner.Start(t.Context(), s)
	if err != nil {
		t.Fatal(err)
	}
	limit := time.AfterFunc(harness.Limit, vm.Stop)
	t.Cleanup(func() {
		limit.Stop()
		vm.Stop()
		_ = vm.Link.Close()
	})
	return vm
}

func send(t testing.TB, vm *qemu.VM, block []byte) {
	t.Helper()
	if _, err := vm.Link.Write(append(binary.LittleEndian.AppendUint32(nil, uint32(len(block))), block...)); err != nil {
		t.Fatal(err)
	}
}

func receive(t testing.TB, vm *qemu.VM, want []byte) {
	t.Helper()
	got := make([]byte, len(want))
	if n, err := io.ReadFull(vm.Link, got); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("a block of %d bytes came back changed: %d bytes, error %v", len(want), n, err)
	}
}

func TestEcho(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		vm, source := start(t, a), rand.NewChaCha8([32]byte{})
		sizes := []int{1, stream.SlotSize - 4, stream.SlotSize, stream.OutputSize - 1, stream.OutputSize, stream.OutputSize + 1, 4 << 20}
		for random := rand.New(source); len(sizes) < 200; {
			sizes = append(sizes, 1+random.IntN(1<<random.IntN(18)))
		}
		for i, size := range sizes {
			block := make([]byte, size)
			_, _ = source.Read(block)
			send(t, vm, block)
			if size == 4<<20 || i%100 == 0 {
				// Let the socket fill, which is when a console port would drop
				// output, and let the guest go to sleep.
				time.Sleep(100 * time.Millisecond)
			}
			receive(t, vm, block)
		}
		send(t, vm, nil)
		ctx, cancel := context.WithTimeout(t.Context(), harness.Limit)
		defer cancel()
		if status, err := vm.Wait(ctx); status != 0 || err != nil {
			t.Errorf("status %d, error %v", status, err)
		}
	})
}

func TestMissingDeviceIsNamed(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		a.BootSystem(t, system(t, a)).ExpectError(t, 125, "no virtio console")
	})
}

// BenchmarkEcho gives the time of a round trip, and the rate there and back.
func BenchmarkEcho(b *testing.B) {
	vm := start(b, harness.Host())
	for name, size := range map[string]int{"byte": 1, "megabyte": 1 << 20} {
		block := make([]byte, size)
		b.Run(name, func(b *testing.B) {
			b.SetBytes(2 * int64(size))
			for b.Loop() {
				send(b, vm, block)
				receive(b, vm, block)
			}
		})
	}
}
