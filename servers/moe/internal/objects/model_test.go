package objects

import (
	"bytes"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
)

// The model's memory: a rom file, and then free RAM.
const (
	romBase    = 1 << 20
	romSize    = 3*abi.PageSize + 100
	ramBase    = 2 << 20
	ramSize    = 16 << 20
	deviceBase = 64 << 20
	moeTask    = 1
)

// model stands in for the kernel and sigma0. It fails the test where Moe asks for
// what they would refuse. Its RAM is protected as Moe's own mapping would be, so
// Moe crashes here if it would in the guest.
type model struct {
	t       testing.TB
	ram     []byte
	taken   map[abi.Physical]bool
	kernels map[abi.Physical]bool // the frames that the kernel has
	states  map[abi.Physical]abi.FrameState
	mapped  map[place]mapping
	caps    map[abi.Cap]capability
	lastCap abi.Cap
	untaken uint64
	console [abi.ChannelError + 1]bytes.Buffer
}

// place is a page of a task. Tasks are named by their first capability.
type place struct {
	task    abi.Cap
	address abi.Address
}

type mapping struct {
	frame  abi.Physical
	rights abi.Rights // that the processor allows, if the frame's state does
}

type capability struct {
	abi.Identity
	object abi.Cap
}

func newModel(t testing.TB) *model {
	ram, err := unix.Mmap(-1, 0, ramBase+ramSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Munmap(ram) })
	for i := range romSize {
		ram[romBase+i] = romByte(i)
	}
	return &model{
		t: t, ram: ram, untaken: ramSize / abi.PageSize, lastCap: moeTask,
		taken: map[abi.Physical]bool{}, states: map[abi.Physical]abi.FrameState{},
		mapped: map[place]mapping{}, caps: map[abi.Cap]capability{},
	}
}

func romByte(offset int) byte { return byte(offset%251 + 1) }

func (m *model) window() abi.Address { return abi.Address(uintptr(unsafe.Pointer(&m.ram[0]))) }

func (m *model) page(frame abi.Physical) []byte { return m.ram[frame : frame+abi.PageSize] }

// frames returns the frames behind Moe's own pages.
func (m *model) frames(base abi.Address, pages uint32) (all []abi.Physical) {
	for i := range abi.Address(pages) {
		frame := abi.Physical(base + i*abi.PageSize - m.window())
		if !m.taken[frame] {
			m.t.Fatalf("Moe names frame %#x, which it does not hold", frame)
		}
		all = append(all, frame)
	}
	return all
}

func (m *model) create(identity abi.Identity) abi.Cap {
	m.lastCap++
	identity.Rights = abi.AllRights
	m.caps[m.lastCap] = capability{identity, m.lastCap}
	return m.lastCap
}

// pass returns a new capability, as a message would carry it.
func (m *model) pass(c abi.Cap, rights abi.Rights) abi.Cap {
	copied, ok := m.caps[c]
	if !ok {
		return abi.NoCap
	}
	copied.Rights &= rights
	m.lastCap++
	m.caps[m.lastCap] = copied
	return m.lastCap
}

func (m *model) Take(base abi.Physical, window abi.Flexpage) abi.Status {
	for i := range abi.Physical(window.Pages) {
		frame := base + i*abi.PageSize
		if m.kernels[frame] {
			return abi.NoMemory
		} else if m.taken[frame] {
			continue
		}
		m.taken[frame] = true
		if ramBase <= frame && frame < ramBase+ramSize {
			m.untaken--
			m.page(frame)[abi.PageSize-1] = 0xff // RAM does not start as zeroes.
		}
	}
	return abi.OK
}

func (m *model) FreePages() uint64 { return m.untaken }

func (m *model) MapAll(task abi.Cap, items []abi.Item) abi.Status {
	for _, item := range items {
		if item.Flags&abi.PassOnly != 0 {
			item.Rights &^= abi.Execute
		}
		for i, frame := range m.frames(item.Base, item.Pages) {
			if item.Rights.Has(abi.Execute) && m.states[frame] == abi.Data {
				m.t.Fatalf("Moe maps data frame %#x executable", frame)
			}
			m.mapped[place{m.caps[task].object, item.To + abi.Address(i)*abi.PageSize}] = mapping{frame, item.Rights}
		}
	}
	return abi.OK
}

func (m *model) Unmap(task abi.Cap, f abi.Flexpage, scope abi.Scope) {
	for at, held := range m.mapped {
		address := at.address
		if task == moeTask && scope == abi.Derived {
			address = m.window() + abi.Address(held.frame)
		} else if at.task != m.caps[task].object {
			continue
		}
		if address < f.Base || address >= f.Base+abi.Address(f.Pages)*abi.PageSize {
			continue
		}
		held.rights &^= f.Rights
		if m.mapped[at] = held; !held.rights.Has(abi.Read) {
			delete(m.mapped, at)
		}
	}
}

func (m *model) SetState(base abi.Address, pages uint32, state abi.FrameState) abi.Status {
	for _, frame := range m.frames(base, pages) {
		if m.states[frame] == state {
			continue
		}
		m.states[frame] = state
		protection := unix.PROT_READ | unix.PROT_WRITE
		if state == abi.Code {
			protection = unix.PROT_READ
		}
		if unix.Getpagesize() == abi.PageSize {
			if err := unix.Mprotect(m.page(frame), protection); err != nil {
				m.t.Fatal(err)
			}
		}
	}
	return abi.OK
}

// allows reports whether the processor would allow an access through a mapping.
func (m *model) allows(held mapping, access abi.Rights) bool {
	switch m.states[held.frame] {
	case abi.Data:
		held.rights &^= abi.Execute
	case abi.Code:
		held.rights &^= abi.Write
	case abi.Mixed:
	}
	return held.rights.Has(access)
}

func (m *model) CreateGate(_, _ abi.Cap, label abi.Label) (abi.Cap, abi.Status) {
	return m.create(abi.Identity{Kind: abi.ObjectGate, Bound: true, Label: label}), abi.OK
}

func (m *model) CreateFactory(abi.Cap, uint64, abi.Priority) (abi.Cap, abi.Status) {
	return m.create(abi.Identity{Kind: abi.ObjectFactory}), abi.OK
}

func (m *model) CreateInterrupt(abi.Cap, abi.Line, bool) (abi.Cap, abi.Status) {
	return m.create(abi.Identity{Kind: abi.ObjectIRQ}), abi.OK
}

func (m *model) FactoryUsage(abi.Cap) (abi.Usage, abi.Status) { return abi.Usage{}, abi.OK }

func (m *model) Identify(c, _ abi.Cap) (abi.Identity, abi.Status) {
	if held, ok := m.caps[c]; ok {
		return held.Identity, abi.OK
	}
	return abi.Identity{}, abi.InvalidCap
}

func (m *model) Release(c abi.Cap) {
	if _, ok := m.caps[c]; !ok {
		m.t.Fatalf("Moe releases capability %d, which it does not hold", c)
	}
	delete(m.caps, c)
}

func (m *model) Destroy(c abi.Cap) { m.Release(c) }

func (m *model) WriteConsole(channel abi.Channel, text []byte) {
	m.console[channel].Write(text)
}

func (*model) Charge(abi.Cap, int64) abi.Status { return abi.OK }

// AccessPort stands in for ports that read as their own number.
func (*model) AccessPort(port abi.Port, _ bool, _ uint8) (uint8, abi.Status) {
	return uint8(port), abi.OK
}
