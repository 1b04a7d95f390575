package main

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
)

// awaitEnd ends the system with the first child that ends.
func awaitEnd(inbox abi.Cap) {
	for {
		check(request.Next(inbox, abi.Forever), "cannot wait")
		c := &driver
		if request.Label == labelServer {
			c = &server
		}
		if request.Tag.Protocol() == abi.KernelProtocol {
			_ = c.Exit(&request, proto.EndingOf(&request.Message))
		}
		proto.DispatchParent(&request, c)
	}
}

// Exit serves proto.Parent. The server has told the host how its program ended, so any
// other end than its own with 0 is a failure of Manx's.
func (c *child) Exit(_ *proto.Request, ending proto.Ending) abi.Status {
	if c == &server && ending.Code == 0 {
		return abi.PowerOff(env.Named("platform"), 0)
	}
	_ = c.allocator.Free() // It may have taken the memory that is needed to say so.
	switch ending.Cause {
	case proto.EndExit:
		fail(c.role, c.name, " exited with status ", decimal(ending.Code))
	case proto.EndOutOfMemory:
		fail(c.role, c.name, " was killed: out of memory; raise --memory")
	default:
		fail(c.role, c.name, " was killed: ", ending.Cause.String(), ", status ", decimal(ending.Code))
	}
	return abi.OK
}

var digits [3]byte

// decimal returns a text that lasts until its next call.
func decimal(n uint8) string {
	first := len(digits)
	for ; n > 0 || first == len(digits); n /= 10 {
		first--
		digits[first] = '0' + n%10
	}
	return unsafe.String(&digits[first], len(digits)-first)
}

func bytesOf(text string) []byte { return unsafe.Slice(unsafe.StringData(text), len(text)) }

func check(status abi.Status, what string) {
	if status != abi.OK {
		fail("starter: ", what, ": ", status.Error())
	}
}

// fail ends the system, with a line that says why.
func fail(words ...string) {
	platform := env.Named("platform")
	var line [abi.MaxConsoleWrite]byte
	length := 0
	for _, word := range words {
		length += copy(line[length:len(line)-1], word)
	}
	line[length] = '\n'
	_ = abi.WriteConsole(platform, abi.ChannelError, line[:length+1])
	_ = abi.PowerOff(platform, abi.ExitFailure)
}
