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
			host.Contents = append(host.Contents, make([]byte, page)...)[:offset]
		case choice < 4:
			wantError(t, "punch", o.Punch(int64(offset), int64(length)), nil)
			clear(want[min(offset, len(want)):min(offset+length, len(want))])
		case choice < 12 && offset+length <= len(want): // as through a mapping
			if n, err := o.WriteAt(noise(length), int64(offset)); n != length || err != nil {
				t.Fatal(n, err)
			}
			copy(want[offset:], noise(length))
		case choice < 20:
			o.Overwrite(noise(length), int64(offset))
			for _, contents := range []*[]byte{&want, &host.Contents} {
				*contents = append(*contents, make([]byte, max(0, offset+length-len(*contents)))...)
				copy((*contents)[offset:], noise(length))
			}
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
}

func TestASourceThatIsCutShortEndsThere(t *testing.T) {
	k := memorytest.Start(t)
	s, host := memorytest.NewSpace(t), &memorytest.HostFile{Contents: noise(4 * page)}
	file := host.Open("/log")
	host.Contents = host.Contents[:page+10]
	a, _ := s.Map(thread, &memory.Request{Length: 4 * page, Rights: abi.Read, File: file})
	if _, outcome := k.Touch(s, a+3*page, abi.Read); outcome != memory.BeyondFile {
		t.Errorf("the outcome beyond the new end is %d", outcome)
	}
	got := make([]byte, 4*page)
	if n, err := file.Object.ReadAt(got, 0); err != nil || !bytes.Equal(got[:n], host.Contents) {
		t.Errorf("read %d bytes, %v; the source has %d", n, err, len(host.Contents))
	}
}

func TestOnlyChangedBytesAreWrittenBack(t *testing.T) {
	k := memorytest.Start(t)
	s, host := memorytest.NewSpace(t), &memorytest.HostFile{Contents: []byte("....")}
	file := host.Open("/shared")
	a, _ := s.Map(thread, &memory.Request{Length: page, Rights: abi.ReadWrite, Shared: true, File: file})
	b, _ := k.Touch(s, a, abi.Write)
	b[0] = 'm'
	file.Object.Overwrite([]byte("w"), 1)
	copy(host.Contents[1:], "WH") // The host has since replaced what write sent, too.
	if file.Object.WriteBack(); string(host.Contents) != "mWH." || string(b[:4]) != "mw.." {
		t.Errorf("the host has %q, and the mapping %q", host.Contents, b[:4])
	}
}

func TestHolesOfInMemoryFiles(t *testing.T) {
	memorytest.Start(t)
	const far = 1 << 24
	o := memory.NewObject(nil, 2*far)
	_, _ = o.WriteAt(make([]byte, page), far+1)
	got := []int64{o.NextData(0), o.NextHole(0), o.NextData(far + 5), o.NextHole(far + 5), o.NextData(far + 2*page)}
	if want := []int64{far, 0, far + 5, far + 2*page, 2 * far}; !slices.Equal(got, want) {
		t.Errorf("got %d, want %d", got, want)
	}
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
