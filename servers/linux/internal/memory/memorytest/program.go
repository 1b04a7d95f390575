package memorytest

import (
	"slices"
	"testing"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/host/elfwrite"
	"github.com/manx-os/manx/servers/linux/internal/memory"
)

// Thread is a [memory.Caller] of process 1, with all registers zero.
type Thread struct{}

// PID implements [memory.Caller].
func (Thread) PID() int { return 1 }

// Registers implements [memory.Caller].
func (Thread) Registers() abi.Registers { return abi.Registers{} }

// HostFile is a [memory.Source] in the test's own memory.
type HostFile struct {
	Contents []byte
	// Err is returned by every transfer.
	Err   error
	Fills int
}

// Open returns a file with a new object.
func (h *HostFile) Open(path string) memory.File {
	return memory.File{Object: memory.NewObject(h, int64(len(h.Contents))), Path: path}
}

// Fill implements [memory.Source].
func (h *HostFile) Fill(offset int64, buffers [][]byte, _ bool) (n int, err error) {
	h.Fills++
	rest := h.Contents[min(int(offset), len(h.Contents)):]
	for _, b := range buffers {
		n += copy(b, rest[n:])
	}
	return n, h.Err
}

// Store implements [memory.Source].
func (h *HostFile) Store(offset int64, now, before [][]byte) {
	old := slices.Concat(before...)
	for i, b := range slices.Concat(now...) {
		if b != old[i] {
			h.Contents[int(offset)+i] = b
		}
	}
}

// Punch implements [memory.Source].
func (h *HostFile) Punch(offset, length int64) error {
	rest := h.Contents[min(int(offset), len(h.Contents)):]
	clear(rest[:min(int(length), len(rest))])
	return h.Err
}

// Sync implements [memory.Source].
func (h *HostFile) Sync() error { return h.Err }

// Refresh implements [memory.Source].
func (*HostFile) Refresh() {}

// Unmapped implements [memory.Source].
func (*HostFile) Unmapped() {}

// ProgramPath is the name of the program in a space from NewSpace.
const ProgramPath = "/bin/test"

// NewSpace returns a space with a tiny program in it.
func NewSpace(t testing.TB) *memory.Space {
	t.Helper()
	elf := elfwrite.File{Machine: loader.Native, Text: []byte("code"), Stacks: []loader.Rights{elfwrite.DataStack}}
	file := (&HostFile{Contents: elf.Bytes()}).Open(ProgramPath)
	defer file.Object.Release()
	program, err := memory.OpenProgram(file)
	if err != nil {
		t.Fatal(err)
	}
	s, _, err := memory.Load(memory.Exec{Program: program, Name: ProgramPath, Args: []string{"test"}})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// Scratch maps length bytes of writable memory in s.
func Scratch(t testing.TB, s *memory.Space, length uint64) abi.Address {
	t.Helper()
	a, err := s.Map(Thread{}, &memory.Request{Length: length, Rights: abi.ReadWrite})
	if err != nil {
		t.Fatal(err)
	}
	return a
}
