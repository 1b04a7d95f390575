// Package unwind walks the stack of a Linux program, to name the code that made a
// system call. It follows .eh_frame where a file has it, and frame pointers where
// not. The stack and the files are untrusted: bad ones only end the walk early.
package unwind

import (
	"bytes"
	"io"
	"iter"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/loader"
)

// Memory is an address space, as the unwinder sees it.
type Memory interface {
	// Word reads a word of a stack.
	Word(a abi.Address) (uint64, bool)
	// Code returns the file whose code is at a, or nil, and the offset in that file.
	Code(a abi.Address) (*Image, int64)
}

// An Image is an ELF file, with what has been learnt of it.
type Image struct {
	Path string

	contents io.ReaderAt
	elf      *loader.File
	rules    map[uint64]rule
	symbols  map[uint64]string
}

// maxRemembered bounds what an image keeps.
const maxRemembered = 256

// NewImage returns the image of a file with the given headers.
func NewImage(path string, contents io.ReaderAt, elf *loader.File) *Image {
	return &Image{path, contents, elf, make(map[uint64]rule), make(map[uint64]string)}
}

// A Frame is one function on a stack.
type Frame struct {
	Image *Image
	// Offset is where the function will go on, in the addresses of its file.
	Offset uint64
}

// registers are those that a walk needs.
type registers struct {
	pc, sp, fp abi.Address
	link       abi.Address // the link register; known only in the first frame
}

// A rule says how to get from a frame to its caller's. The places of saved
// registers count from the canonical frame address, which is the caller's SP.
type rule struct {
	known       bool
	fromFP      bool // the frame address is counted from FP, not from SP
	frameOffset int64
	returnAt    int64
	fpAt        int64
	returnSaved bool // otherwise it is in the link register
	fpSaved     bool // otherwise it is unchanged
	isOutermost bool
}

// Walk yields the frames of a thread that has made a system call or has jumped
// into data, the innermost first.
func Walk(memory Memory, thread *abi.Registers) iter.Seq[Frame] {
	const maxFrames = 64
	return func(yield func(Frame) bool) {
		r := registers{pc: thread.PC, sp: thread.SP, fp: thread.FramePointer(), link: linkRegister(thread)}
		for depth := range maxFrames {
			var how rule
			// The address after a call may already belong to the next function.
			if image, offset := memory.Code(r.pc - 1); image != nil {
				if address, ok := image.elf.CodeAddress(uint64(offset)); ok {
					if !yield(Frame{image, address + 1}) {
						return
					}
					how = image.ruleAt(address)
				}
			}
			if !r.step(memory, how, depth == 0) {
				return
			}
		}
	}
}

// step moves r to the caller's frame. Without a rule it guesses: that the first
// function has no frame, if that leads to code; or else that FP is in use.
func (r *registers) step(memory Memory, how rule, first bool) bool {
	if how.known {
		return !how.isOutermost && r.follow(memory, how)
	}
	if guess := *r; first && guess.follow(memory, entryRule) {
		if image, _ := memory.Code(guess.pc - 1); image != nil {
			*r = guess
			return true
		}
	}
	return r.follow(memory, rule{fromFP: true, frameOffset: 16, returnSaved: true, returnAt: -8, fpSaved: true, fpAt: -16})
}

func (r *registers) follow(memory Memory, how rule) bool {
	frame := r.sp
	if how.fromFP {
		frame = r.fp
	}
	frame += abi.Address(how.frameOffset)
	next := registers{pc: r.link, sp: frame, fp: r.fp}
	if how.returnSaved {
		word, _ := memory.Word(frame + abi.Address(how.returnAt))
		next.pc = abi.Address(word)
	}
	next.pc &= 1<<48 - 1 // On AArch64 it may be signed.
	if how.fpSaved {
		word, _ := memory.Word(frame + abi.Address(how.fpAt))
		next.fp = abi.Address(word)
	}
	*r = next
	return next.pc != 0
}

// Symbol returns the name of the frame's function, or "" if its file has none.
func (f Frame) Symbol() string {
	name, known := f.Image.symbols[f.Offset]
	if !known {
		name = f.Image.lookUp(f.Offset - 1)
		if len(f.Image.symbols) < maxRemembered {
			f.Image.symbols[f.Offset] = name
		}
	}
	return name
}

func (i *Image) lookUp(address uint64) string {
	const chunk, maxName, maxSymbols = 1024 * loader.SymbolSize, 256, 64 << 20
	_, sections := i.sections()
	symbols, names := i.elf.SymbolTable(sections)
	for at := uint64(0); at < min(symbols.Size, maxSymbols); at += chunk {
		part := i.read(loader.Extent{Offset: symbols.Offset + at, Size: min(chunk, symbols.Size-at)})
		if offset, found := i.elf.FunctionAt(part, address); found && offset < names.Size {
			name, _, _ := bytes.Cut(i.read(loader.Extent{Offset: names.Offset + offset, Size: maxName}), []byte{0})
			return string(name)
		}
	}
	return ""
}

// sections returns the ELF header and the section headers.
func (i *Image) sections() (*[loader.HeaderSize]byte, []byte) {
	var header [loader.HeaderSize]byte
	copy(header[:], i.read(loader.Extent{Size: loader.HeaderSize}))
	return &header, i.read(i.elf.SectionTable(header[:]))
}

// read returns as much of an extent as the file has, within reason.
func (i *Image) read(e loader.Extent) []byte {
	const maxRead = 64 << 10
	b := make([]byte, min(e.Size, maxRead))
	n, _ := i.contents.ReadAt(b, int64(e.Offset)) // a short result is error enough
	return b[:n]
}
