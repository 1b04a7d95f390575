package main

import (
	"sync/atomic"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
	"github.com/manx-os/manx/internal/guest/freestanding"
)

const (
	callsPerRound = 10_000 // for each of two tasks
	scratchPages  = 8

	// A caller's first capabilities: a factory, a sealer, and a gate that both share.
	// It gives none of them up, or it would soon have nothing left to try.
	keptCaps = 3
	usedCaps = 24
)

// testRandomCalls has two tasks make random kernel calls, with arguments that are
// often valid, while a third checks its own memory.
func testRandomCalls() {
	bystander := newTask()
	own := abi.Memory(frames+frameCount*pageSize, 1, abi.ReadWrite)
	must(abi.Map(bystander, abi.Item{Flexpage: own, To: arena}), "mapping")
	registers := freestanding.ThreadRegisters(watchOwnMemory, 0, raw.AddressOf(&bystanderStack[len(bystanderStack)-1]))
	must(abi.StartThread(newThread(bystander, testPriority+1), &registers), "starting the bystander")
	outer, rounds := factory, moduleSize("calls")
	for round := range rounds {
		factory = made(abi.CreateFactory(outer, 4<<20, testPriority))
		randomRound(moduleSize("seed")<<32 + round)
		must(abi.Destroy(factory), "destroying a round's factory")
	}
	factory = outer
	check(advances(0), "the bystander has stopped")
	check(successes > rounds*callsPerRound/5, "too few calls were valid to prove anything")
	say("made 0x")
	sayHex(attempts)
	say(" calls\n")
}

// The bystander outlives the many threads that share the other stacks.
var bystanderStack [abi.PageSize]byte

func watchOwnMemory(uint64) {
	page := raw.At[[abi.PageSize / 8]uint64](arena)
	clear(page[:])
	for pass := uint64(0); ; pass++ {
		for i := range page {
			if page[i] != pass*uint64(i) {
				finish(pass)
			}
			page[i] += uint64(i)
		}
		atomic.AddUint64(&counters[0], 1)
		abi.Sleep(abi.Millisecond)
	}
}

func randomRound(round uint64) {
	resetFrames()
	shared := made(abi.CreateGate(factory, abi.NoCap, 0))
	tasks := [...]abi.Cap{newTask(), newTask()}
	var threads [len(tasks)]abi.Cap
	for i, task := range tasks {
		scratch := abi.Memory(frames, scratchPages, abi.ReadWriteExecute).With(abi.PassOnly)
		must(abi.Map(task, abi.Item{Flexpage: scratch, To: arena}), "mapping")
		limited := made(abi.CreateFactory(factory, 256<<10, testPriority-1))
		made(abi.Give(task, abi.Object(limited, abi.ReadWrite).With(abi.Grant)))
		give(task, info.Sealer, abi.Execute)
		give(task, shared, abi.ReadWriteExecute|abi.Serve)
		threads[i] = start(task, testPriority, callAtRandom, 2*round+uint64(i))
	}
	for range tasks {
		check(await().finished(), "a caller crashed, or the bystander's memory changed")
	}
	for _, task := range tasks {
		for i := range abi.Address(scratchPages) {
			check(!allowed(task, arena+i*pageSize).Has(abi.Write|abi.Execute), "a page is writable and executable")
		}
	}
	for _, c := range [...]abi.Cap{threads[0], threads[1], tasks[0], tasks[1], shared} {
		_ = abi.Release(c)
	}
}

var attempts, successes uint64

// A caller draws from SplitMix64, since a stronger generator would take longer than the calls.
type caller struct{ state uint64 }

func (c *caller) Uint64() uint64 {
	c.state += 0x9e3779b97f4a7c15
	z := (c.state ^ c.state>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

func (c *caller) Below(limit uint64) uint64 { return c.Uint64() >> 32 * limit >> 32 }

func callAtRandom(seed uint64) {
	c := caller{seed}
	var own abi.Parcel
	m := abi.Message{Parcel: &own}
	for range callsPerRound {
		if c.call(&m) == abi.OK {
			atomic.AddUint64(&successes, 1)
		}
	}
	atomic.AddUint64(&attempts, callsPerRound)
	finish(0)
}

func (c *caller) anyCap() abi.Cap   { return abi.Cap(c.Below(1 + c.Below(usedCaps))) }
func (c *caller) spareCap() abi.Cap { return keptCaps + 1 + c.anyCap() }

func (c *caller) word() uint64 {
	switch c.Below(8) {
	case 0:
		return c.Uint64()
	case 1:
		return 0
	}
	return uint64(c.anyCap())
}

func (c *caller) address() abi.Address {
	return arena + abi.Address(c.Below(scratchPages))*pageSize
}

func (c *caller) flexpage() abi.Flexpage {
	rights, flags := abi.AllRights&^(1<<c.Below(8)), abi.MapFlags(c.Below(3))
	switch c.Below(8) {
	case 0:
		return abi.DecodeFlexpage(c.Uint64(), c.Uint64())
	case 1, 2, 3:
		return abi.Object(c.spareCap(), rights).With(flags)
	}
	return abi.Memory(c.address(), uint32(c.Below(3)), rights).With(flags)
}

// call makes one call. It keeps m's token, so that some replies reach a caller.
func (c *caller) call(m *abi.Message) abi.Status {
	for i := range m.Words {
		m.Words[i] = c.word()
	}
	number, target, timeout := abi.FirstCall+abi.CallNumber(c.Below(uint64(abi.CallWritePointerKeys-abi.FirstCall)+2)), c.anyCap(), abi.Poll
	switch number {
	case abi.CallCall, abi.CallReplyWait, abi.CallReply:
		m.Tag = abi.Tag(c.word()).WithParcel(int(c.Below(abi.MaxItems+2)/2), int(c.word()))
		m.Parcel.Window = abi.Memory(arena, uint32(c.Below(scratchPages+1)), 0)
		for i := range m.Parcel.Items {
			m.Parcel.Items[i] = abi.Item{Flexpage: c.flexpage(), To: c.address() - arena}
		}
		if c.Below(2) == 0 {
			target, timeout = keptCaps, abi.Timeout(1+c.Below(200))*abi.Microsecond
		}
	case abi.CallMap:
		return abi.Map(target, abi.Item{Flexpage: c.flexpage(), To: c.address()})
	case abi.CallUnmap, abi.CallGive:
		m.Words[0], m.Words[1] = c.flexpage().Encode()
	case abi.CallSetFrameState:
		m.Words[0], m.Words[1], m.Words[2] = uint64(c.address()), c.Below(3), c.Below(4)
	case abi.CallRelease, abi.CallDestroy, abi.CallBind:
		target = c.spareCap()
	}
	return abi.Invoke(number, target, m, timeout)
}
