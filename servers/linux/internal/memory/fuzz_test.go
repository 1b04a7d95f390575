package memory_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/host/elfwrite"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/memory/memorytest"
)

// wild makes calls whose arguments lie at and around the edges of things.
type wild struct {
	*rand.Rand
	kernel *memorytest.Kernel
	spaces []*memory.Space
	files  []memory.File
}

func oneOf[T any](w *wild, choices ...T) T { return choices[w.IntN(len(choices))] }

func (w *wild) flag() bool { return w.IntN(3) == 0 }

func (w *wild) address(s *memory.Space) memory.Address {
	a := oneOf(w, 0, abi.UserStart, abi.UserEnd, 1<<63)
	if all := slices.Collect(s.Mappings()); len(all) > 0 && w.IntN(8) > 0 {
		m := oneOf(w, all...)
		a = oneOf(w, m.Start, m.Start, m.End)
	}
	return a + memory.Address(oneOf(w, 0, 0, 0, 0, page, -page, 70*page, 1))
}

func (w *wild) length() uint64 {
	return oneOf[uint64](w, 0, 1, page, page, 2*page, 3*page, 100*page, 700*page, 1<<40, 1<<47-page, 1<<64-page, 1<<64-1)
}

func (w *wild) call() {
	s := oneOf(w, w.spaces...)
	a, rights := w.address(s), abi.Rights(w.IntN(8))
	switch w.IntN(14) {
	case 0, 1, 2:
		_, _ = s.Map(thread, &memory.Request{
			Address: a, Length: w.length(), Placement: memory.Placement(w.IntN(4)), Rights: rights, File: oneOf(w, w.files...),
			Offset: int64(oneOf(w, 0, w.length())), Shared: w.flag(), Stack: w.flag(), GrowsDown: w.IntN(9) == 0, NoReserve: w.flag(),
		})
	case 3:
		_ = s.Unmap(a, w.length()%(1<<30))
	case 4:
		_ = s.Protect(thread, "mprotect", a, w.length(), rights, w.flag())
	case 5:
		_, _ = s.Remap(thread, memory.Remap{
			Address: a, OldLength: w.length(), NewLength: w.length(), Target: oneOf(w, a, w.address(s)),
			MayMove: !w.flag(), Fixed: w.flag(), KeepOld: w.flag(),
		})
	case 6:
		_ = s.Advise(a, w.length()%(1<<30), w.IntN(26))
	case 7:
		s.SetBreak(s.SetBreak(0) + memory.Address(w.length()))
	case 8:
		if g, err := memory.NewSegment(w.length(), 0, 0); err == nil {
			_, _ = s.Attach(thread, g, oneOf(w, 0, a), rights, w.flag())
			g.Remove(func() {})
		}
		_, _ = s.Detach(a)
	case 9:
		o := oneOf(w, w.files[1:]...).Object
		_, _ = s.Access(a, 300*page, abi.Write, func(b []byte) (int, error) { return o.ReadAt(b, 0) })
		o.Truncate(int64(w.length() % (1 << 30)))
	case 10:
		if child, err := s.Fork(); err == nil {
			w.spaces[0].Release()
			w.spaces = append(w.spaces[1:], child)
		}
	default:
		access := oneOf(w, abi.Read, abi.Write, abi.Execute)
		for range oneOf(w, 1, 100) {
			w.kernel.Touch(s, a, access)
			a += page
		}
	}
}

// No sequence of calls may crash the server or leak, even as memory runs out.
func FuzzCalls(f *testing.F) {
	for seed := range uint64(60) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, seed uint64) {
		allow := []policy.Allowance{policy.None, policy.Flip | policy.Written, policy.WX}[seed%3]
		w := wild{Rand: rand.New(rand.NewPCG(seed, 0)), kernel: memorytest.StartWith(t, memorytest.Options{
			Pages: 1536, Policy: policy.Config{Grants: []policy.Grant{{Allow: allow}}},
		})}
		memorytest.NewSpace(t).Release() // which leaves the vDSO behind
		free := memory.Usage().Free
		w.spaces = []*memory.Space{memorytest.NewSpace(t), memorytest.NewSpace(t)}
		w.files = []memory.File{{}, {Object: memory.NewObject(nil, 200*page)}, (&memorytest.HostFile{Contents: make([]byte, 200*page)}).Open("/f")}
		for range 400 {
			w.call()
		}
		for _, s := range w.spaces {
			s.Release()
		}
		for _, file := range w.files[1:] {
			file.Object.Release()
		}
		if now := memory.Usage().Free; now != free || memory.Records() != 0 {
			t.Errorf("%d pages and %d records leaked", free-now, memory.Records())
		}
	})
}

// No file may crash the server, or leave anything behind.
func FuzzLoad(f *testing.F) {
	for _, fixed := range []bool{false, true} {
		f.Add(elfwrite.File{Machine: loader.Native, Fixed: fixed, Text: []byte("code"), Data: []byte("data")}.Bytes())
	}
	f.Fuzz(func(t *testing.T, contents []byte) {
		memorytest.StartWith(t, memorytest.Options{Pages: 1280})
		host := &memorytest.HostFile{Contents: contents}
		file := host.Open("/program")
		if p, err := memory.OpenProgram(file); err == nil {
			for _, interpreter := range []*memory.Program{nil, p} {
				if s, _, err := memory.Load(memory.Exec{Program: p, Interpreter: interpreter}); err == nil {
					s.Release()
				}
			}
		}
		if file.Object.Release(); file.Object.Resident() != 0 || memory.Records() != 0 {
			t.Errorf("%d pages and %d records leaked", file.Object.Resident(), memory.Records())
		}
	})
}
