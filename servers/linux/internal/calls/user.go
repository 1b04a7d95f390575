package calls

import (
	"math"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/compat"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/process"
)

// fetch reads the value that an argument points to.
func fetch[T any](t *process.Thread, pointer Arg) (value T, err error) {
	if form := formOf[T](t); form != nil {
		return fetchNarrow[T](t, pointer, form)
	}
	err = memory.Get(t.Memory, pointer.Address(), &value)
	return value, err
}

// fetchOptional is fetch for a pointer that may be null, and then returns nil.
func fetchOptional[T any](t *process.Thread, pointer Arg) (*T, error) {
	if pointer.Address() == null {
		return nil, nil
	}
	value, err := fetch[T](t, pointer)
	return &value, err
}

// store writes a value where an argument points.
func store[T any](t *process.Thread, pointer Arg, value T) error {
	if form := formOf[T](t); form != nil {
		return storeNarrow(t, pointer, form, value)
	}
	return memory.Put(t.Memory, pointer.Address(), &value)
}

// formOf returns how t lays out a T, or nil if it does so as the server does.
func formOf[T any](t *process.Thread) compat.Form {
	if !t.Memory.Is32Bit() {
		return nil
	}
	return narrowForm[T](t)
}

// These two are apart because their values go to the heap, which a 64-bit
// program's should not.
func fetchNarrow[T any](t *process.Thread, pointer Arg, form compat.Form) (value T, err error) {
	err = memory.GetNarrow(t.Memory, pointer.Address(), form, &value)
	return value, err
}

func storeNarrow[T any](t *process.Thread, pointer Arg, form compat.Form, value T) error {
	return memory.PutNarrow(t.Memory, pointer.Address(), form, &value)
}

// words returns the size of count pointers or longs of t's.
func words(t *process.Thread, count int) Arg { return Arg(count) * Arg(t.Memory.WordSize()) }

// The C types that are narrower in a 32-bit program, and that package unix has no name for.
type (
	unsignedLong uint64
	fileOffset   int64 // off_t
	messageType  int64 // the long that starts a struct msgbuf
)

// storeOptional is store for a pointer that may be null.
func storeOptional[T any](t *process.Thread, pointer Arg, value T) error {
	if pointer.Address() == null {
		return nil
	}
	return store(t, pointer, value)
}

// fetchDuration reads a struct timespec.
func fetchDuration(t *process.Thread, pointer Arg) (time.Duration, error) {
	spec, err := fetch[unix.Timespec](t, pointer)
	if err != nil {
		return 0, err
	}
	return joinDuration(spec.Sec, spec.Nsec, time.Nanosecond)
}

// fetchTimerSetting reads a struct itimerspec.
func fetchTimerSetting(t *process.Thread, pointer Arg) (value, interval time.Duration, err error) {
	spec, err := fetch[unix.ItimerSpec](t, pointer)
	if err == nil {
		value, err = joinDuration(spec.Value.Sec, spec.Value.Nsec, time.Nanosecond)
	}
	if err == nil {
		interval, err = joinDuration(spec.Interval.Sec, spec.Interval.Nsec, time.Nanosecond)
	}
	return value, interval, err
}

// joinDuration adds seconds and a part of a second. Too long a time becomes the longest.
func joinDuration(seconds, part int64, unit time.Duration) (time.Duration, error) {
	switch {
	case seconds < 0 || part < 0 || part >= int64(time.Second/unit):
		return 0, unix.EINVAL
	case seconds >= math.MaxInt64/int64(time.Second):
		return math.MaxInt64, nil
	}
	return time.Duration(seconds)*time.Second + time.Duration(part)*unit, nil
}

func asTimespec(d time.Duration) unix.Timespec {
	return unix.Timespec{Sec: int64(d / time.Second), Nsec: int64(d % time.Second)}
}

func asTimeval(d time.Duration) unix.Timeval {
	return unix.Timeval{Sec: int64(d / time.Second), Usec: int64(d % time.Second / time.Microsecond)}
}

func asItimerspec(left, interval time.Duration) unix.ItimerSpec {
	return unix.ItimerSpec{Value: asTimespec(left), Interval: asTimespec(interval)}
}

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

// fetchExtension checks the size of a structure that has grown over time, and
// returns its bytes from the first size up to the known one. Any beyond must be zero.
func fetchExtension(t *process.Thread, pointer Arg, size, first, known uint64) ([]byte, error) {
	switch {
	case size > abi.PageSize:
		return nil, unix.E2BIG
	case size < first:
		return nil, unix.EINVAL
	}
	rest := make([]byte, max(size, known)-first)
	if err := t.Memory.Read(pointer.Address()+abi.Address(first), rest[:size-first]); err != nil {
		return nil, err
	}
	if !allZero(rest[known-first:]) {
		return nil, unix.E2BIG
	}
	return rest[:known-first], nil
}

func allZero(p []byte) bool { return !slices.ContainsFunc(p, func(b byte) bool { return b != 0 }) }
