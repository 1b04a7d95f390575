package memory_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/memory/memorytest"
)

func noise(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(b)
	return b
}

func wantError(t *testing.T, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// The file is three times the size of memory, so pages are evicted, clean and dirty.
func TestFileLargerThanMemory(t *testing.T) {
	const size = 3 << 20
	memorytest.StartWith(t, memorytest.Options{Pages: 896})
	want := noise(3 * size)
	host := &memorytest.HostFile{Contents: slices.Clone(want)}
	o := host.Open("/big").Object
	random := rand.New(rand.NewPCG(1, 2))
	for range 400 {
		offset, length := random.IntN(len(want)+page), random.IntN(100_000)+1
		switch choice := random.IntN(40); {
		case choice == 0:
			offset = max(offset, 2*size)
			o.Truncate(int64(offset))
			want = append(want, make([]byte, page)...)[:offset]
			host.Contents = append(host.Contents, make([]byte, 3*size)...)[:offset]
		case choice < 4:
			wantError(t, "punch", o.Punch(int64(offset), int64(length)), nil)
			clear(want[min(offset, len(want)):min(offset+length, len(want))])
		case choice < 20:
			data := noise(length)
			if n, err := o.WriteAt(data, int64(offset)); n != length || err != nil {
				t.Fatal(n, err)
			}
			want = append(want, make([]byte, max(0, offset+length-len(want)))...)
			copy(want[offset:], data)
		default:
			got := make([]byte, length)
			n, err := o.ReadAt(got, int64(offset))
			if err != nil || !bytes.Equal(got[:n], want[min(offset, len(want)):min(offset+length, len(want))]) {
				t.Fatalf("%d bytes at %d differ (%v)", n, offset, err)
			}
		}
	}
	if err := o.Sync(); err != nil || !bytes.Equal(host.Contents, want) {
		t.Errorf("the host's copy differs (%v)", err)
	}
}

func TestSequentialReadsAreBatched(t *testing.T) {
	memorytest.Start(t)
	host := &memorytest.HostFile{Contents: make([]byte, 8<<20)}
	o, buffer := host.Open("/big").Object, make([]byte, page)
	for offset := int64(0); offset < o.Size(); offset += page {
		_, _ = o.ReadAt(buffer, offset)
	}
	if host.Fills > 12 {
		t.Errorf("%d requests for 8 MiB", host.Fills)
	}
}

func TestHostErrorsAreReported(t *testing.T) {
	k := memorytest.Start(t)
	s := memorytest.NewSpace(t)
	file := (&memorytest.HostFile{Contents: make([]byte, 2*page), Err: unix.EIO}).Open("/bad")
	_, err := file.Object.ReadAt(make([]byte, 1), 0)
	wantError(t, "read", err, unix.EIO)

	a, _ := s.Map(thread, &memory.Request{Length: page, Rights: abi.Read, File: file})
	if _, outcome := k.Touch(s, a, abi.Read); outcome != memory.BeyondFile {
		t.Errorf("the fault's outcome is %d", outcome)
	}
	_, _ = file.Object.WriteAt(make([]byte, page), 0)
	wantError(t, "the first sync", file.Object.Sync(), unix.EIO)
	wantError(t, "the second sync", file.Object.Sync(), nil)
}

func TestInMemoryFilesAreLimited(t *testing.T) {
	memorytest.StartWith(t, memorytest.Options{Pages: 1024})
	o := memory.NewObject(nil, 0)
	if n, err := o.WriteAt(make([]byte, 1024*page), 0); n != 512*page || err != nil {
		t.Errorf("wrote %d, %v", n, err)
	}
	_, err := o.WriteAt([]byte{1}, o.Size())
	wantError(t, "write", err, unix.ENOSPC)
	wantError(t, "punch", o.Punch(100, 2*page), nil)
	_, err = o.WriteAt([]byte{1}, 1<<50)
	wantError(t, "write after a punch", err, nil)
}

func TestTruncationReachesMappings(t *testing.T) {
	k := memorytest.Start(t)
	s, o := memorytest.NewSpace(t), memory.NewObject(nil, 2*page)
	a, _ := s.Map(thread, &memory.Request{Length: 2 * page, Rights: abi.ReadWrite, Shared: true, File: memory.File{Object: o}})
	for _, offset := range []memory.Address{100, page} {
		b, _ := k.Touch(s, a+offset, abi.Write)
		b[0] = 1
	}
	o.Truncate(50)
	if b, _ := k.Touch(s, a+100, abi.Read); b[0] != 0 {
		t.Error("the tail was not cleared")
	}
	if _, outcome := k.Touch(s, a+page, abi.Read); outcome != memory.BeyondFile {
		t.Errorf("the outcome beyond the end is %d", outcome)
	}
}

func TestLongPathsCountAgainstTheLimitOnMappings(t *testing.T) {
	memorytest.Start(t)
	s, before := memorytest.NewSpace(t), memory.Records()
	file := memory.File{Object: memory.NewObject(nil, page), Path: string(make([]byte, 64<<10))}
	var made []memory.Address
	for {
		a, err := s.Map(thread, &memory.Request{Length: page, Rights: abi.Read, File: file})
		if err != nil {
			wantError(t, "the last mapping", err, unix.ENOMEM)
			break
		}
		made = append(made, a)
	}
	if held := len(made) * len(file.Path); held == 0 || held > 8<<20 {
		t.Errorf("%d mappings hold %d bytes of paths", len(made), held)
	}
	for _, a := range made {
		wantError(t, "unmap", s.Unmap(a, page), nil)
	}
	if memory.Records() != before {
		t.Errorf("%d records leaked", memory.Records()-before)
	}
}
