package memory_test

import (
	"bytes"
	"maps"
	"testing"

	"pgregory.net/rapid"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/memory/memorytest"
)

const (
	page = memory.PageSize
	// The model plays in a range that starts in the middle of a group.
	field      memory.Address = 0x1000_0000 + 40*page
	fieldPages                = 100
)

var thread memorytest.Thread

// A modelPage stands for a page by its first byte.
type modelPage struct {
	rights          abi.Rights
	filePage        int // or -1
	shared, private bool
	everWritable    bool
	value           byte
}

type modelSpace struct {
	space *memory.Space
	pages map[int]modelPage
}

type model struct {
	kernel *memorytest.Kernel
	file   memory.File
	values [fieldPages]byte // of the file
	spaces []modelSpace
}

func at(index int) memory.Address { return field + memory.Address(index)*page }

func (m *model) pick(t *rapid.T) (s modelSpace, first, count int) {
	s = rapid.SampledFrom(m.spaces).Draw(t, "space")
	first = rapid.IntRange(0, fieldPages-1).Draw(t, "first")
	return s, first, rapid.IntRange(1, fieldPages-first).Draw(t, "count")
}

func drawRights(t *rapid.T) abi.Rights {
	return rapid.SampledFrom([]abi.Rights{abi.ReadWrite, abi.Read, abi.ReadExecute, abi.ReadWriteExecute, 0}).Draw(t, "rights")
}

func (m *model) mmap(t *rapid.T) {
	s, first, count := m.pick(t)
	r := memory.Request{Address: at(first), Length: uint64(count) * page, Placement: memory.Fixed, Rights: drawRights(t)}
	offset := rapid.IntRange(-1, fieldPages-count).Draw(t, "offset")
	if rapid.Bool().Draw(t, "file") && offset >= 0 {
		r.File, r.Offset, r.Shared = m.file, int64(offset)*page, rapid.Bool().Draw(t, "shared")
	}
	if _, err := s.space.Map(thread, &r); err != nil {
		t.Fatal(err)
	}
	for i := range count {
		p := modelPage{rights: r.Rights, filePage: -1, shared: r.Shared, everWritable: r.Rights.Has(abi.Write)}
		if r.File.Object != nil {
			p.filePage = offset + i
		}
		s.pages[first+i] = p
	}
}

func (m *model) munmap(t *rapid.T) {
	s, first, count := m.pick(t)
	count = min(count, 10)
	if err := s.space.Unmap(at(first), uint64(count)*page); err != nil {
		t.Fatal(err)
	}
	for i := range count {
		delete(s.pages, first+i)
	}
}

func (m *model) mprotect(t *rapid.T) {
	s, first, count := m.pick(t)
	rights := drawRights(t)
	err := s.space.Protect(thread, "mprotect", at(first), uint64(count)*page, rights, false)
	whole := true
	for i := range count {
		p, ok := s.pages[first+i]
		if whole = whole && ok; err == nil {
			p.rights, p.everWritable = rights, p.everWritable || rights.Has(abi.Write)
			s.pages[first+i] = p
		}
	}
	if whole != (err == nil) {
		t.Fatalf("mprotect: %v", err)
	}
}

func (m *model) discard(t *rapid.T) {
	s, first, count := m.pick(t)
	_ = s.space.Advise(at(first), uint64(count)*page, 4) // MADV_DONTNEED; holes give an error
	for i := range count {
		if p, ok := s.pages[first+i]; ok {
			p.private, p.value = false, 0
			s.pages[first+i] = p
		}
	}
}

func (m *model) mremap(t *rapid.T) {
	s, first, count := m.pick(t)
	count = min(count, 8)
	to := rapid.IntRange(0, fieldPages-count).Draw(t, "to")
	size := uint64(count) * page
	if _, err := s.space.Remap(thread, memory.Remap{
		Address: at(first), OldLength: size, NewLength: size, MayMove: true, Fixed: true, Target: at(to),
	}); err != nil {
		return // the range overlaps its target, or is not one mapping
	}
	for i := range count {
		s.pages[to+i] = s.pages[first+i]
		delete(s.pages, first+i)
	}
}

func (m *model) fork(t *rapid.T) {
	if last := len(m.spaces) - 1; last == 3 {
		m.spaces[0].space.Release()
		m.spaces = m.spaces[1:]
	}
	s := rapid.SampledFrom(m.spaces).Draw(t, "space")
	child, err := s.space.Fork()
	if err != nil {
		t.Fatal(err)
	}
	m.spaces = append(m.spaces, modelSpace{child, maps.Clone(s.pages)})
}

// touch sweeps over some pages, as the program or as the server.
func (m *model) touch(t *rapid.T) {
	s, first, count := m.pick(t)
	access := rapid.SampledFrom([]abi.Rights{abi.Write, abi.Read, abi.Execute}).Draw(t, "access")
	byServer, value := access != abi.Execute && rapid.Bool().Draw(t, "server"), rapid.Byte().Draw(t, "value")
	for i := first; i < first+count; i++ {
		got, ok := m.access(s.space, at(i), access, byServer, value)
		p := s.pages[i]
		if ok != p.rights.Has(access) {
			t.Fatalf("access %d to page %d (%+v): %v", access, i, p, ok)
		}
		switch {
		case !ok:
		case access == abi.Write && p.shared:
			m.values[p.filePage] = value
		case access == abi.Write:
			p.private, p.value = true, value
			s.pages[i] = p
		case p.filePage >= 0 && !p.private && !p.shared && p.everWritable:
			// POSIX leaves open whether such a page follows later changes of its file.
		case p.filePage >= 0 && !p.private && got != m.values[p.filePage], (p.filePage < 0 || p.private) && got != p.value:
			t.Fatalf("page %d (%+v) holds %d", i, p, got)
		}
	}
}

func (m *model) access(s *memory.Space, a memory.Address, access abi.Rights, byServer bool, value byte) (byte, bool) {
	use := func(b []byte) (int, error) {
		if access == abi.Write {
			b[0] = value
		}
		value = b[0]
		return 1, nil
	}
	if byServer {
		n, _ := s.Access(a, 1, access, use)
		return value, n == 1
	}
	b, outcome := m.kernel.Touch(s, a, access)
	if outcome == memory.Resolved {
		_, _ = use(b)
	}
	return value, outcome == memory.Resolved
}

func (m *model) writeFile(t *rapid.T) {
	index, value := rapid.IntRange(0, fieldPages-1).Draw(t, "page"), rapid.Byte().Draw(t, "value")
	if _, err := m.file.Object.WriteAt([]byte{value}, int64(index)*page); err != nil {
		t.Fatal(err)
	}
	m.values[index] = value
}

// Random calls and accesses must give what a page-by-page model gives, the host
// must get every write, and nothing may leak.
func TestAgainstModel(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		host := &memorytest.HostFile{Contents: bytes.Repeat([]byte{7}, fieldPages*page)}
		m := model{kernel: memorytest.StartWith(t, memorytest.Options{
			Pages: 2048, Policy: policy.Config{Grants: []policy.Grant{{Allow: policy.WX}}},
		})}
		memorytest.NewSpace(t).Release() // which leaves the vDSO behind
		free := memory.Usage().Free
		m.file, m.values = host.Open("/data"), [fieldPages]byte(host.Contents)
		m.spaces = []modelSpace{{memorytest.NewSpace(t), map[int]modelPage{}}}

		rt.Repeat(map[string]func(*rapid.T){
			"mmap": m.mmap, "munmap": m.munmap, "mprotect": m.mprotect, "discard": m.discard, "mremap": m.mremap,
			"fork": m.fork, "touch": m.touch, "touch more": m.touch, "touch again": m.touch, "write file": m.writeFile,
			"drop cache": func(*rapid.T) { m.file.Object.Invalidate(fieldPages * page) },
			"sync":       func(*rapid.T) { memory.WriteBackAll() },
		})

		for _, s := range m.spaces {
			s.space.Release()
		}
		m.file.Object.Release()
		for i, want := range m.values {
			if got := host.Contents[i*page]; got != want {
				rt.Fatalf("the host has %d in page %d, want %d", got, i, want)
			}
		}
		if now := memory.Usage().Free; now != free || memory.Records() != 0 {
			rt.Fatalf("%d pages and %d records leaked", free-now, memory.Records())
		}
	})
}
