package unwind

import (
	"encoding/binary"
	"iter"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/loader"
)

// maxScanned is how many bytes of a stack Scan looks at.
const maxScanned = 4 << 10

// Scan is Walk for a 32-bit ARM thread. Most such code
// has neither tables for unwinding nor frame pointers, so it takes for a frame
// each word of the stack that points just past a call. A word that an earlier
// call left behind can pass for one, but hardly in the few innermost frames,
// which are those that a report needs.
func Scan(memory Memory, thread *abi.Registers) iter.Seq[Frame] {
	pc, sp, link := thread.PC, thread.SP, linkRegister(thread)
	return func(yield func(Frame) bool) {
		if frame, _, ok := frameAt(memory, pc); ok && !yield(frame) {
			return
		}
		candidate := link
		for at := sp &^ 3; at <= sp+maxScanned; at += 4 {
			frame, offset, ok := frameAt(memory, candidate&^1)
			if ok && frame.Image.followsCall(offset, candidate&1 != 0) && !yield(frame) {
				return
			}
			word, _ := memory.Word(at &^ 7)
			candidate = abi.Address(uint32(word >> (at & 4 * 8)))
		}
	}
}

// frameAt returns the frame that goes on at an address, and its offset in the file.
func frameAt(memory Memory, next abi.Address) (Frame, uint64, bool) {
	image, offset := memory.Code(next - 1)
	if image == nil {
		return Frame{}, 0, false
	}
	address, ok := image.elf.CodeAddress(uint64(offset))
	return Frame{image, address + 1}, uint64(offset) + 1, ok
}

// followsCall reports whether the instruction that ends at an offset in the file
// is BL or BLX: Arm ARM, F5.1.25 and F5.1.26.
func (i *Image) followsCall(offset uint64, thumb bool) bool {
	code := i.read(loader.Extent{Offset: offset - 4, Size: 4})
	if len(code) < 4 {
		return false
	}
	if thumb {
		first, last := binary.LittleEndian.Uint16(code), binary.LittleEndian.Uint16(code[2:])
		return first&0xf800 == 0xf000 && last&0xc000 == 0xc000 || // to an address
			last&0xff87 == 0x4780 // to a register
	}
	instruction := binary.LittleEndian.Uint32(code)
	return instruction&0x0f00_0000 == 0x0b00_0000 || instruction&0xfe00_0000 == 0xfa00_0000 || // to an address
		instruction&0x0fff_fff0 == 0x012f_ff30 // to a register
}
