package compat

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"testing"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"
)

// The sizes are what sizeof gives with Linux's headers for ARM.
func TestSizes(t *testing.T) {
	for name, test := range map[string]struct {
		form Form
		size int
	}{
		"timespec": {Timespec, 8}, "__kernel_timespec": {Timespec64, 16}, "rusage": {Rusage, 72}, "msghdr": {Msghdr, 28},
		"flock": {Flock, 16}, "sigaction": {Sigaction, 20}, "stack_t": {Stack, 12}, "siginfo_t": {Siginfo, 128},
		"semid64_ds": {SemidDS, 64}, "msqid64_ds": {MsqidDS, 88}, "shmid64_ds": {ShmidDS, 84}, "shminfo64": {Shminfo, 36},
		"timex":  {Timex, 128},
		"statfs": {Statfs, 64}, "statfs64": {Statfs64, 84}, "stat": {Stat, 64}, "stat64": {Stat64, 104}, "sysinfo": {Sysinfo, 64},
	} {
		if got := test.form.Size(); got != test.size {
			t.Errorf("%s has %d bytes, want %d", name, got, test.size)
		}
	}
}

func encode[T any](values ...T) []byte {
	b, _ := binary.Append(nil, order, values)
	return b
}

func TestEachKindOfMember(t *testing.T) {
	for _, test := range []struct {
		form         Members
		narrow, wide []byte
	}{
		{"l", encode[int32](-2), encode[int64](-2)},
		{"p", encode[uint32](0xf000_0000), encode[uint64](0xf000_0000)},
		{"u", encode[uint32](math.MaxUint32), encode[uint64](math.MaxUint64)},
		{"ip", encode[uint32](1, 2), encode[uint64](1, 2)},
		{"iQ", encode[uint32](1, 2, 3), encode[uint64](1, 3<<32|2)},
		{"iq", encode[uint64](1, 2), encode[uint64](1, 2)},
	} {
		narrow, wide := make([]byte, test.form.Size()), make([]byte, len(test.wide))
		test.form.Widen(wide, test.narrow)
		if err := test.form.Narrow(narrow, test.wide); err != nil || !bytes.Equal(narrow, test.narrow) || !bytes.Equal(wide, test.wide) {
			t.Errorf("%q: narrow %x, wide %x, %v", test.form, narrow, wide, err)
		}
	}
	if err := Offset.Narrow(make([]byte, 4), encode[int64](1<<31)); !errors.Is(err, unix.EOVERFLOW) {
		t.Errorf("a large offset gave %v", err)
	}
}

func TestWideningLosesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		form := Members(rapid.StringOfN(rapid.SampledFrom([]rune("iQplou")), 1, 12, -1).Draw(t, "form"))
		narrow := rapid.SliceOfN(rapid.Byte(), form.Size(), form.Size()).Draw(t, "narrow")
		wide, again := make([]byte, 8*len(form)), make([]byte, len(narrow))
		form.Widen(wide, narrow)
		if err := form.Narrow(again, wide); err != nil || !bytes.Equal(again, narrow) {
			t.Fatalf("got %x, %v", again, err)
		}
	})
}

func TestSiginfoFollowsItsCode(t *testing.T) {
	const childExited, queued = 1, -1
	for _, test := range []struct{ wide, narrow []int32 }{
		{[]int32{int32(unix.SIGCHLD), 0, childExited, 0, 7, 8, 9, 0, 10, 0, 11, 0}, []int32{int32(unix.SIGCHLD), 0, childExited, 7, 8, 9, 10, 11}},
		{[]int32{int32(unix.SIGSEGV), 0, 1, 0, 7, 0, 99}, []int32{int32(unix.SIGSEGV), 0, 1, 7, 0}},
		{[]int32{int32(unix.SIGSEGV), 0, queued, 0, 7, 8, 9, 0}, []int32{int32(unix.SIGSEGV), 0, queued, 7, 8, 9}},
	} {
		wide, narrow := make([]byte, siginfoSize), make([]byte, siginfoSize)
		copy(wide, encode(test.wide...))
		if err := Siginfo.Narrow(narrow, wide); err != nil || !bytes.HasPrefix(narrow, encode(test.narrow...)) {
			t.Errorf("%v became %x, %v", test.wide, narrow[:32], err)
		}
	}
}

func FuzzEntriesNeverGrow(f *testing.F) {
	f.Add(append(encode[uint64](1, 2), "\x18\x00\x04name\x00"...))
	f.Fuzz(func(t *testing.T, wide []byte) {
		if narrow, _ := NarrowEntries(wide); len(narrow) > len(wide) {
			t.Errorf("%d bytes became %d", len(wide), len(narrow))
		}
	})
}
