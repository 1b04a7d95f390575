package memory_test

import (
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/memory/memorytest"
)

// sweep writes to pages, and returns the first outcome that is not Resolved.
func sweep(k *memorytest.Kernel, s *memory.Space, a memory.Address, pages, stride int) memory.Outcome {
	for i := range pages {
		if _, outcome := k.Touch(s, a+memory.Address(i*stride*page), abi.Write); outcome != memory.Resolved {
			return outcome
		}
	}
	return memory.Resolved
}

func TestFaultsFollowTheProgram(t *testing.T) {
	k := memorytest.Start(t)
	s := memorytest.NewSpace(t)
	for _, stride := range []int{1, -1} {
		a := memorytest.Scratch(t, s, 1024*page)
		if k.Faults = 0; stride < 0 {
			a += 1023 * page
		}
		if sweep(k, s, a, 1024, stride); k.Faults > 24 {
			t.Errorf("%d faults for a sweep over 1024 pages, stride %d", k.Faults, stride)
		}
	}
	before := s.Usage().Private
	sweep(k, s, memorytest.Scratch(t, s, 1000*page)+5*page, 99, 10)
	if got := s.Usage().Private - before; got != 99 {
		t.Errorf("99 scattered writes took %d pages", got)
	}
}

func TestTheGreediestDies(t *testing.T) {
	k := memorytest.StartWith(t, memorytest.Options{Pages: 2048})
	modest, hog := memorytest.NewSpace(t), memorytest.NewSpace(t)
	sweep(k, hog, memorytest.Scratch(t, hog, 1800*page), 1800, 1)
	if outcome := sweep(k, modest, memorytest.Scratch(t, modest, 400*page), 400, 1); outcome != memory.Resolved ||
		!slices.Equal(k.Killed, []*memory.Space{hog}) {
		t.Fatalf("outcome %d, and %d killed", outcome, len(k.Killed))
	}
	wantError(t, "reading the dead", hog.Read(field, []byte{0}), unix.EFAULT)
	hog.Release()
	if outcome := sweep(k, modest, memorytest.Scratch(t, modest, 4000*page), 4000, 1); outcome != memory.Killed {
		t.Errorf("the outcome for the last one is %d", outcome)
	}
}

func TestPageTablesAreOnlyACache(t *testing.T) {
	k := memorytest.Start(t)
	k.MaxMapped = 200
	s := memorytest.NewSpace(t)
	if outcome := sweep(k, s, memorytest.Scratch(t, s, 1000*page), 1000, 1); outcome != memory.Resolved || k.Killed != nil {
		t.Errorf("outcome %d, and %d killed", outcome, len(k.Killed))
	}
}

func TestTheServersHeapComesFirst(t *testing.T) {
	k := memorytest.StartWith(t, memorytest.Options{Pages: 4096})
	balance := func() {
		for range 10_000 {
			memory.Balance()
		}
	}
	s, o := memorytest.NewSpace(t), (&memorytest.HostFile{Contents: make([]byte, 2000*page)}).Open("/big").Object
	sweep(k, s, memorytest.Scratch(t, s, 2000*page), 2000, 1)
	_, _ = o.ReadAt(make([]byte, o.Size()), 0)
	k.HeapPages = 1000
	if balance(); k.Spare() < 0 || k.Killed != nil {
		t.Errorf("the cache did not give way: %d spare, %d killed", k.Spare(), len(k.Killed))
	}
	k.HeapPages = 3000
	if balance(); k.Spare() < 0 || len(k.Killed) != 1 {
		t.Errorf("the program did not give way: %d spare, %d killed", k.Spare(), len(k.Killed))
	}
}

func TestCodeIsJudgedAgainWhenItsFileChanges(t *testing.T) {
	k := memorytest.Start(t)
	s, file := memorytest.NewSpace(t), (&memorytest.HostFile{Contents: make([]byte, 2*page)}).Open("/lib")
	a, err := s.Map(thread, &memory.Request{Length: page, Rights: abi.ReadExecute, File: file})
	if _, outcome := k.Touch(s, a, abi.Execute); err != nil || outcome != memory.Resolved {
		t.Fatal(err, outcome)
	}
	_, _ = file.Object.WriteAt([]byte{1}, 0)
	k.Touch(s, a, abi.Read) // which must not bring execute back with it
	if _, outcome := k.Touch(s, a, abi.Execute); outcome != memory.Forbidden {
		t.Errorf("the outcome is %d", outcome)
	}
	if r := k.Reports; len(r) != 1 || r[0].Rule != policy.WrittenFile || r[0].Action != policy.Killed {
		t.Errorf("reports: %+v", r)
	}
}

func TestAFloodOfRefusalsIsCounted(t *testing.T) {
	const refusals = 10_000
	k := memorytest.Start(t)
	s := memorytest.NewSpace(t)
	for range refusals {
		_, err := s.Map(thread, &memory.Request{Length: page, Rights: abi.ReadWriteExecute})
		wantError(t, "mmap", err, unix.EACCES)
	}
	s.Ended(thread.PID(), unix.WaitStatus(unix.SIGSEGV))
	var sum uint64
	for _, r := range k.Reports {
		sum += r.Count
	}
	if sum != refusals || len(k.Reports) > 20 || !k.Reports[len(k.Reports)-1].Failed {
		t.Errorf("%d reports count %d refusals", len(k.Reports), sum)
	}
}

func BenchmarkMapAmongMany(b *testing.B) {
	memorytest.Start(b)
	s := memorytest.NewSpace(b)
	for i := range 10_000 {
		_, _ = s.Map(thread, &memory.Request{Length: page, Rights: abi.Read | abi.Rights(i%2)*abi.Write})
	}
	for b.Loop() {
		_ = s.Unmap(memorytest.Scratch(b, s, page), page)
	}
}
