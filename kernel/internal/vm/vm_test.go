package vm

import (
	"bytes"
	"math"
	"testing"
	"unsafe"

	"github.com/manx-os/manx/abi"
)

const somewhere abi.Address = 0x5555_555f_e000 // two pages before a new leaf table

func TestLongOperationsStopAndGoOn(t *testing.T) {
	const pages, stepsEach = 1500, 100
	m := newFixture(false)
	parent, child := m.newSpace(t, &m.quota), m.newSpace(t, &m.quota)
	empty := m.quota.Used
	m.mustMap(t, &m.Physical, parent, fresh(pages), somewhere)

	steps := 0
	for done := uint32(0); done < pages; steps++ {
		left := Steps(stepsEach)
		offset := abi.Address(done) * abi.PageSize
		item := abi.Item{Flexpage: abi.Memory(somewhere+offset, pages-done, abi.Read), To: abi.UserStart + offset}
		mapped, status := m.Map(parent, child, item, &left)
		if status != abi.OK {
			t.Fatal(status)
		}
		done += mapped.Pages
	}
	for page := range abi.Address(pages) {
		got := m.translate(child, abi.UserStart+page*abi.PageSize).Address()
		if want := freeBase + abi.Physical(page*abi.PageSize); got != want {
			t.Fatalf("page %d maps %x, want %x", page, got, want)
		}
	}
	if steps < 3 {
		t.Errorf("the map took %d steps", steps)
	}

	steps = 0
	for all := (Range{0, abi.UserEnd}); all.Start < all.End; steps++ {
		left := Steps(stepsEach)
		all.Start = m.Unmap(parent, all, abi.Read, abi.OwnAndDerived, &left)
	}
	if steps < pages/stepsEach || m.quota.Used != empty {
		t.Errorf("the unmap took %d steps and left %d bytes of tables", steps, m.quota.Used-empty)
	}
}

func TestMapRefuses(t *testing.T) {
	kernelFrame := abi.Address(freeBase) + freePages*abi.PageSize
	for name, c := range map[string]struct {
		f    abi.Flexpage
		to   abi.Address
		want abi.Status
	}{
		"page zero":          {fresh(1), 0, abi.OutOfRange},
		"the kernel's half":  {fresh(1), 0xffff_8000_0000_0000, abi.OutOfRange},
		"past the last page": {fresh(2), abi.UserEnd - abi.PageSize, abi.OutOfRange},
		"wrapping round":     {fresh(2), math.MaxUint64 &^ (abi.PageSize - 1), abi.OutOfRange},
		"part of a page":     {fresh(1), somewhere + 1, abi.OutOfRange},
		"the kernel's RAM":   {abi.Memory(kernelFrame, 1, abi.Read), somewhere, abi.NotMapped},
		"the frame table":    {abi.Memory(abi.Address(ramBase)+abi.PageSize, 1, abi.Read), somewhere, abi.NotMapped},
		"data as code":       {abi.Memory(abi.Address(freeBase), 1, abi.ReadExecute), somewhere, abi.NotSealed},
		"a device as memory": {abi.Memory(abi.Address(devicePage), 1, abi.Read), somewhere, abi.InvalidArgument},
		"memory as a device": {abi.IO(abi.Address(freeBase), 1, abi.Read), somewhere, abi.InvalidArgument},
	} {
		m := newFixture(false)
		s := m.newSpace(t, &m.quota)
		empty := m.quota.Used
		if _, got := m.Map(&m.Physical, s, abi.Item{Flexpage: c.f, To: c.to}, plenty()); got != c.want || m.quota.Used != empty {
			t.Errorf("%s: %v with %d bytes left behind, want %v", name, got, m.quota.Used-empty, c.want)
		}
	}
}

func TestDevicesAreNeverExecutable(t *testing.T) {
	m := newFixture(true)
	s := m.newSpace(t, &m.quota)
	m.mustMap(t, &m.Physical, s, abi.IO(abi.Address(devicePage), 1, abi.ReadWriteExecute), somewhere)
	m.mustMap(t, &m.Physical, s, abi.Memory(abi.Address(freeBase), 1, abi.ReadWrite), abi.UserStart)
	if got := m.allowed(s, abi.UserStart); got != abi.ReadWriteExecute {
		t.Errorf("with no-execute off, RAM allows %03b", got)
	}
	if got := m.allowed(s, somewhere); got != abi.ReadWrite {
		t.Errorf("a device allows %03b", got)
	}
	if _, status := m.SetState(s, Range{somewhere, somewhere + abi.PageSize}, abi.Code, plenty()); status != abi.Denied {
		t.Errorf("sealing a device: %v", status)
	}
}

func TestDepthIsLimited(t *testing.T) {
	m := newFixture(false)
	s := m.newSpace(t, &m.quota)
	m.mustMap(t, &m.Physical, s, fresh(1), somewhere)
	at := somewhere
	for range MaxDepth - 1 {
		m.mustMap(t, s, s, abi.Memory(at, 1, abi.Read), at+abi.PageSize)
		at += abi.PageSize
	}
	if _, status := m.Map(s, s, abi.Item{Flexpage: abi.Memory(at, 1, abi.Read), To: abi.UserStart}, plenty()); status != abi.TooDeep {
		t.Fatal(status)
	}
}

func TestTablesAreChargedUpTheQuotas(t *testing.T) {
	m := newFixture(false)
	outer := Quota{Limit: 4 * abi.PageSize} // one short of a root and a first mapping
	inner := Quota{Parent: &outer, Limit: math.MaxUint64}
	s := m.newSpace(t, &inner)
	item := abi.Item{Flexpage: fresh(1), To: somewhere}
	if _, status := m.Map(&m.Physical, s, item, plenty()); status != abi.QuotaExceeded || outer.Used != abi.PageSize {
		t.Fatalf("%v, with %d bytes used", status, outer.Used)
	}
	outer.Limit += abi.PageSize
	m.mustMap(t, &m.Physical, s, item.Flexpage, item.To)
}

func TestKernelAndSigma0MeetInTheMiddle(t *testing.T) {
	const taken = 10
	m := newFixture(false)
	s := m.newSpace(t, &m.quota)
	m.mustMap(t, &m.Physical, s, fresh(taken), somewhere)
	for {
		p, status := m.Allocate(&m.quota, Page)
		if status != abi.OK {
			break
		}
		if uintptr(p) < uintptr(m.Pointer(freeBase+taken*abi.PageSize)) {
			t.Fatal("the kernel took a frame that is mapped")
		}
	}
	next := abi.Memory(abi.Address(freeBase)+taken*abi.PageSize, 1, abi.Read)
	if _, status := m.Map(&m.Physical, s, abi.Item{Flexpage: next, To: somewhere}, plenty()); status != abi.NoMemory || m.Unclaimed() != 0 {
		t.Fatalf("mapping the kernel's frame: %v, with %d unclaimed", status, m.Unclaimed())
	}
}

func TestCopiesObeyThePageTables(t *testing.T) {
	m := newFixture(false)
	s := m.newSpace(t, &m.quota)
	m.mustMap(t, &m.Physical, s, fresh(2), somewhere)
	text, got := []byte("across two pages"), make([]byte, 16)
	at := somewhere + abi.PageSize - 5
	if m.Write(s, at, text) != abi.OK || m.Read(s, at, got) != abi.OK || !bytes.Equal(got, text) {
		t.Fatalf("read back %q", got)
	}
	if _, status := m.SetState(s, Range{somewhere, somewhere + abi.PageSize}, abi.Code, plenty()); status != abi.OK {
		t.Fatal(status)
	}
	if status := m.Write(s, at, text); status != abi.BadBuffer {
		t.Errorf("writing code: %v", status)
	}
	for _, address := range []abi.Address{0, at + abi.PageSize, somewhere | 1<<48, 0xffff_8000_0000_0000} {
		if status := m.Read(s, address, got); status != abi.BadBuffer {
			t.Errorf("reading %x: %v", address, status)
		}
	}
}

func TestMapTellsTheRightsThatEveryPageGot(t *testing.T) {
	m := newFixture(false)
	s := m.newSpace(t, &m.quota)
	m.mustMap(t, &m.Physical, s, fresh(2), somewhere)
	m.Unmap(s, Range{somewhere, somewhere + abi.PageSize}, abi.Write, abi.OwnAndDerived, plenty())
	item := abi.Item{Flexpage: abi.Memory(somewhere, 2, abi.ReadWrite), To: abi.UserStart}
	if got, status := m.Map(s, s, item, plenty()); status != abi.OK || got != (Mapped{2, abi.Read}) {
		t.Fatalf("%+v, %v", got, status)
	}
}

// A store that came after the clean would stay in the data cache, unseen by fetches.
func TestSealingCleansOnlyOnceNobodyCanWrite(t *testing.T) {
	m := newFixture(false)
	owner, writer := m.newSpace(t, &m.quota), m.newSpace(t, &m.quota)
	m.mustMap(t, &m.Physical, owner, fresh(1), somewhere)
	m.mustMap(t, owner, writer, abi.Memory(somewhere, 1, abi.ReadWrite), somewhere)
	if got := m.allowed(writer, somewhere); got != abi.ReadWrite { // which also fills the TLB
		t.Fatalf("before sealing, the writer has %03b", got)
	}
	var atClean abi.Rights
	m.CleanCode = func(unsafe.Pointer) { atClean = m.allowed(writer, somewhere) | m.allowed(owner, somewhere) }
	_, status := m.SetState(owner, Range{somewhere, somewhere + abi.PageSize}, abi.Code, plenty())
	if status != abi.OK || atClean != abi.Read {
		t.Fatalf("%v, with the rights %03b at the clean", status, atClean)
	}
}
