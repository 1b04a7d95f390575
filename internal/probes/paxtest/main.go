// Paxtest is the paper's ten tests as a native program, which gets its memory
// from dataspaces and its region map. It runs the test that its argument names,
// and exits with what the payload returns. Just before the call it prints, for
// package paxtest to compare with how Ned sees it end:
//
//	planted TEST ADDRESS STATUS-OF-PROTECT
//
// It is freestanding, so that its stack, heap and bss are the real ones and not
// the Go runtime's.
package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
	"github.com/manx-os/manx/internal/guest/freestanding"
	"github.com/manx-os/manx/internal/guest/startup"
	"github.com/manx-os/manx/proto"
)

// payloadAddress returns a function of one word, which only returns a number.
func payloadAddress() abi.Address

// call calls the function at an address, after making the instruction cache see it.
func call(function abi.Address) uint64

// An area holds at least one whole page, which a test can have to itself.
type area [2 * abi.PageSize]byte

var (
	inBSS  area
	inData = area{1}
)

var env *startup.Block

func main() {
	env = startup.At(freestanding.Argument())
	regions := proto.RegionMapClient{Cap: env.RegionMap}
	anywhere := proto.Placement{Size: abi.PageSize, Rights: abi.ReadWrite, Flags: proto.SearchAddr}

	var onStack area
	var spot abi.Address
	var status abi.Status
	test := env.Arg(1)
	switch test {
	case "control":
		spot = payloadAddress()
	case "anonmap", "mprotanon":
		spot, status = regions.AttachAnonymous(anywhere)
	case "execbss", "mprotbss":
		spot = inBSS.page()
	case "execdata", "mprotdata":
		spot = inData.page()
	case "execstack", "mprotstack":
		spot = onStack.page()
	case "execheap", "mprotheap":
		var heap proto.DataspaceClient
		heap, status = proto.AllocatorClient{Cap: env.Allocator}.Allocate(abi.PageSize, 0)
		check(status)
		spot, status = regions.Attach(heap, 0, anywhere)
	default:
		status = abi.NotFound
	}
	check(status)

	if test != "control" {
		*raw.At[uint64](spot) = *raw.At[uint64](payloadAddress())
	}
	refusal := abi.OK
	if test[:len("mprot")] == "mprot" {
		refusal = regions.Protect(spot, abi.PageSize, abi.ReadExecute)
	}
	say("planted ", test, uint64(spot), uint64(refusal))
	exit(uint8(call(spot)))
}

func (a *area) page() abi.Address { return raw.AddressOf(a).PageUp() }

var line [256]byte

// say prints two words and some hexadecimal numbers.
func say(first, second string, numbers ...uint64) {
	length := copy(line[:], first)
	length += copy(line[length:], second)
	for _, number := range numbers {
		line[length] = ' '
		length++
		for shift := 60; shift >= 0; shift -= 4 {
			line[length] = "0123456789abcdef"[number>>shift&0xf]
			length++
		}
	}
	line[length] = '\n'
	_ = proto.LogClient{Cap: env.Log}.Write(abi.ChannelLog, line[:length+1])
}

func check(status abi.Status) {
	if status != abi.OK {
		say("cannot set the test up: ", status.Error())
		exit(1)
	}
}

func exit(status uint8) {
	_ = proto.ParentClient{Cap: env.Parent}.Exit(proto.Ending{Code: status})
}
