package check

import (
	"bytes"

	"github.com/manx-os/manx/internal/common/loader"
)

// trampolineEnds holds, for each processor, the last instructions of the
// trampoline that GCC builds on the stack when a program takes the address of a
// nested function. The program carries them as a constant.
var trampolineEnds = map[loader.Machine][]byte{
	loader.AMD64: {0x49, 0xff, 0xe3, 0x90},                         // jmp *%r11; nop
	loader.ARM64: {0x20, 0x02, 0x1f, 0xd6, 0x9f, 0x3f, 0x03, 0xd5}, // br x17; dsb sy
}

// findTrampoline reports whether the object seems to build GCC's trampolines. It
// reads all of the file, so it is for the few that ask for an executable stack.
func (o *object) findTrampoline(in *input, size uint64) (found bool) {
	if end := trampolineEnds[o.Machine]; end != nil {
		in.scan(loader.Extent{Size: size}, func(piece []byte) bool {
			found = bytes.Contains(piece, end)
			return !found
		})
	}
	return found
}
