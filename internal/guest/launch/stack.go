package launch

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/common/random"
	"github.com/manx-os/manx/internal/guest/startup"
	"github.com/manx-os/manx/proto"
)

const (
	// stackSize is the room below the arguments. Goroutines have stacks of their own.
	stackSize = 256 << 10
	// maxArguments bounds the arguments and the environment together.
	maxArguments = 1 << 20

	wordSize       = 8
	stackAlignment = 16
	randomSize     = 16
	blockSize      = uint64(unsafe.Sizeof(startup.Block{}))
)

// The entries of the auxiliary vector, as Linux numbers them.
const (
	atNull     = 0
	atPhdr     = 3
	atPhent    = 4
	atPhnum    = 5
	atPagesize = 6
	atEntry    = 9
	atHwcap    = 16
	atRandom   = 25
	atHwcap2   = 26
)

// stackWriter fills a stack that the new task has at base.
type stackWriter struct {
	bytes []byte
	base  abi.Address
	top   uint64 // the offset of the last thing pushed
	next  uint64 // the offset of the next word of the vectors
}

// push makes room at the top, and returns it with its address in the new task.
func (w *stackWriter) push(size uint64) ([]byte, uint64) {
	w.top -= size
	return w.bytes[w.top : w.top+size], uint64(w.base) + w.top
}

func (w *stackWriter) word(value uint64) {
	*(*uint64)(unsafe.Pointer(&w.bytes[w.next])) = value
	w.next += wordSize
}

// vector pushes strings, and lists their addresses.
func (w *stackWriter) vector(texts []string) {
	for _, text := range texts {
		room, address := w.push(uint64(len(text)) + 1)
		copy(room, text)
		w.word(address)
	}
	w.word(0)
}

func vectorSize(texts []string) uint64 {
	size := uint64(wordSize)
	for _, text := range texts {
		size += wordSize + uint64(len(text)) + 1
	}
	return size
}

// buildStack makes the program's first stack as Linux would, with the start-up
// block above it. It returns the stack pointer and the block's address.
func (b *builder) buildStack(program loaded) (sp, block abi.Address, failure Failure) {
	arguments := vectorSize(b.program.Args) + vectorSize(b.program.Env)
	if arguments > maxArguments {
		return 0, 0, Failure{Step: "its arguments and environment exceed 1 MiB"}
	}
	// One page is for the auxiliary vector, and one for the random offset.
	size := uint64(abi.Address(stackSize + arguments + blockSize + 2*abi.PageSize).PageUp())
	dataspace, status := b.program.Allocator.Allocate(size, 0)
	dataspace = dataspace.WithRights(asOwner)
	var base abi.Address
	var stack view
	if status == abi.OK {
		base, status = b.regions.Attach(dataspace, 0, proto.Placement{Size: size, Rights: abi.ReadWrite, Flags: anywhere})
	}
	if status == abi.OK {
		stack, status = b.open(dataspace, size, abi.ReadWrite, 0)
	}
	_ = abi.Release(dataspace.Cap)
	if status != abi.OK {
		return 0, 0, check("cannot make its stack", status)
	}
	// Were the quota to run out at a touch, the fault would be the caller's.
	if failure = check("cannot make its stack", b.own.Populate(stack.address+stackSize, size-stackSize)); !failure.Failed() {
		w := stackWriter{bytes: stack.bytes, base: base, top: size}
		sp, block, failure = b.fillStack(&w, program)
	}
	b.close(stack)
	return sp, block, failure
}

func (b *builder) fillStack(w *stackWriter, program loaded) (sp, blockAddress abi.Address, failure Failure) {
	p, info := b.program, abi.Info()
	stream := random.New(p.Seed)
	if info.Options.Has(abi.RandomisationOff) {
		stream = random.New(abi.Seed{})
	}
	w.next = stackSize + stream.Below(abi.PageSize/stackAlignment)*stackAlignment
	sp = w.base + abi.Address(w.next)

	room, address := w.push(blockSize)
	block := (*startup.Block)(unsafe.Pointer(&room[0]))
	block.Priority, block.Errors = p.Priority, max(p.Errors, abi.ChannelLog)
	block.Seed, block.Entry, block.Stack = stream.Seed(), program.entry, sp

	// Go places its heap by these bytes, so they belong to the layout.
	room, randomAddress := w.push(randomSize)
	stream.Fill(room)

	w.word(uint64(len(p.Args)))
	w.vector(p.Args)
	w.vector(p.Env)
	for _, entry := range [...][2]uint64{
		{atPhdr, uint64(program.headers)},
		{atPhent, loader.ProgramHeaderSize},
		{atPhnum, uint64(program.headerCount)},
		{atPagesize, abi.PageSize},
		{atEntry, uint64(program.entry)},
		{atHwcap, info.Features[0]},
		{atHwcap2, info.Features[1]},
		{atRandom, randomAddress},
		{startup.AuxBlock, address},
		{atNull, 0},
	} {
		w.word(entry[0])
		w.word(entry[1])
	}
	return sp, abi.Address(address), b.giveCaps(block)
}
