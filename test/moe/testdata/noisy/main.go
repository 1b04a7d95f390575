// Noisy sends seeded random messages to Moe and Ned. As "noisy watch" it is the
// bystander, which checks its own memory until it is killed.
package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/noise"
	"github.com/manx-os/manx/internal/guest/startup"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

// round is how many messages go to one allocator before it is freed.
const round = 10_000

func main() {
	if os.Args[1] == "watch" {
		watch()
	}
	count, err := strconv.Atoi(os.Args[1])
	if err != nil {
		panic(err)
	}
	random := rand.New(rand.NewPCG(1, 2))
	accepted := map[abi.Tag]bool{}
	for range count / round {
		for request := range sendRound(random).Accepted {
			accepted[request] = true
		}
	}
	// Few would mean that the messages never got past the first check.
	if len(accepted) < 25 {
		panic(fmt.Sprint("only ", len(accepted), " kinds of request were accepted"))
	}
	fmt.Println("sent", count)
}

func ok[T any](value T, status abi.Status) T {
	if status != abi.OK {
		panic(status)
	}
	return value
}

// sendRound works on a task without threads, so that it cannot harm this one.
func sendRound(random *rand.Rand) *noise.Source {
	outer := ok(l4.Env.Allocator.CreateAllocator(proto.AllocatorConfig{Quota: 16 << 20}))
	before := ok(outer.Usage())
	allocator := ok(outer.CreateAllocator(proto.AllocatorConfig{Quota: 4 << 20}))
	task := ok(abi.CreateTask(ok(allocator.Factory()).Cap, 0))
	limited := func(c abi.Cap, rights abi.Rights) abi.Cap { return ok(abi.Give(l4.Env.Task, abi.Object(c, rights))) }
	rom, err := l4.Cap("rom")
	if err != nil {
		panic(err)
	}

	source := noise.New(func() byte { return byte(random.Uint32()) })
	source.Release = func(c abi.Cap) { abi.Release(c) }
	source.Keep(limited(allocator.Cap, abi.ReadWriteExecute), proto.AllocatorProtocol)
	source.Keep(limited(ok(allocator.CreateRegionMap(task)).Cap, abi.ReadWriteExecute), proto.RegionMapProtocol)
	source.Keep(limited(l4.Env.Log.Cap, abi.Read), proto.LogProtocol)
	source.Keep(rom, proto.NamespaceProtocol)
	source.Keep(parent(), proto.ParentProtocol)
	source.Keep(task, 0)
	for range round {
		source.Send(call)
	}

	ok(0, allocator.Free())
	if after := ok(outer.Usage()); after.Used != before.Used || after.Objects != 0 {
		panic(fmt.Sprintf("the usage was %+v, and is %+v", before, after))
	}
	ok(0, outer.Free())
	return source
}

// call spoils a well-formed Exit, which would end the program, and sends the rest.
func call(gate abi.Cap, m *abi.Message) abi.Status {
	if m.Tag == abi.RequestTag(proto.ParentProtocol, 1) {
		m.Words[0] |= 1 << 32
	}
	status := abi.RawCall(gate, m, abi.Forever)
	if status == abi.OK && m.Tag.Items() == 1 {
		checkNotCode(gate, m.Parcel.Items[0].Flexpage)
	}
	return status
}

// checkNotCode allows executable pages only from a file, which nobody can write.
func checkNotCode(dataspace abi.Cap, f abi.Flexpage) {
	if f.Kind == abi.KindMemory && f.Rights.Has(abi.Execute) && !bytes.HasPrefix(firstPage(dataspace), []byte("\x7fELF")) {
		panic("Moe has mapped data executable")
	}
}

func firstPage(dataspace abi.Cap) []byte {
	pages := ok(proto.DataspaceClient{Cap: dataspace}.Map(0, 1, abi.Read, abi.Memory(1<<31, 1, abi.Read)))
	return l4.Bytes(pages.Base, abi.PageSize)
}

// parent returns the gate to Ned, which package l4 keeps to itself.
func parent() abi.Cap {
	vector, _ := unix.Auxv()
	for _, entry := range vector {
		if entry[0] == startup.AuxBlock {
			return startup.At(uint64(entry[1])).Parent
		}
	}
	panic("no start-up block")
}

func watch() {
	pattern := bytes.Repeat([]byte("bystander"), 20_000)
	for {
		dataspace, err := l4.Allocate(uint64(len(pattern)), 0)
		if err != nil {
			panic(err)
		}
		memory, err := l4.Attach(dataspace, abi.ReadWrite, 0)
		if err != nil || bytes.Count(memory, []byte{0}) != len(memory) {
			panic(fmt.Sprint("new memory is missing or not clear: ", err))
		}
		copy(memory, pattern)
		time.Sleep(50 * time.Millisecond)
		if !bytes.Equal(memory, pattern) || l4.Detach(memory) != nil || l4.Free(dataspace) != nil {
			panic("the bystander's memory has changed")
		}
	}
}
