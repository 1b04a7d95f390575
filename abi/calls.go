package abi

import "unsafe"

// CallNumber selects a kernel call. Linux uses none of these numbers; the kernel
// reflects every other one to the thread's handler.
type CallNumber uint32

// The kernel's calls. Each has a function in this package, which describes it.
const (
	CallCall CallNumber = FirstCall + iota
	CallReplyWait
	CallReply
	CallSleep
	CallYield
	CallBind
	CallTrigger
	CallUnmask
	CallMap
	CallUnmap
	CallSetFrameState
	CallGive
	CallRelease
	CallDestroy
	CallIdentify
	CallCreateTask
	CallCreateThread
	CallCreateGate
	CallCreateIRQ
	CallCreateFactory
	CallFactoryUsage
	CallStartThread
	CallReadRegisters
	CallWriteRegisters
	CallReadVectorState
	CallWriteVectorState
	CallInterruptThread
	CallSetPriority
	CallThreadTime
	CallWriteConsole
	CallPowerOff
	CallAttachLine
	CallInfo
	CallRandom
	// CallFinish goes on with a destruction that was interrupted. The kernel
	// restarts the call that began it under this number.
	CallFinish
	CallSetAffinity
	CallAffinity
	CallBarrier
	CallSetTimeSlice
	CallWriteDebugState
	CallReadWait
	CallAccessPort
	CallCharge
	CallAttachEdge
	CallTriggerAfter
	CallWritePointerKeys
)

// The numbers from FirstCall on, CallRange of them, are the kernel's. One that
// has no call yet gives NotImplemented.
const (
	FirstCall = 0x4d00
	CallRange = 0x100
)

// Selector is the first register of a kernel call: its number and its capability.
//
//	 63        32 31          0
//	| capability | CallNumber |
type Selector uint64

func (n CallNumber) on(c Cap) Selector { return Selector(n) | Selector(c)<<32 }

// Number returns the call that s selects.
func (s Selector) Number() CallNumber { return CallNumber(s) }

// Cap returns the capability that the call is made on.
func (s Selector) Cap() Cap { return Cap(s >> 32) }

// Invoke makes any kernel call from its raw parts, for tests and tools.
func Invoke(number CallNumber, c Cap, m *Message, timeout Timeout) Status {
	return exchangeYielding(number.on(c), m, timeout)
}

func invoke(number CallNumber, c Cap, m *Message) Status { return trap(number.on(c), m, nil) }

// query makes a call that has results, which are zero if it fails.
func query(number CallNumber, c Cap, m *Message) (*Words, Status) {
	status := invoke(number, c, m)
	if status != OK {
		m.Words = Words{}
	}
	return &m.Words, status
}

// create makes a call whose result is a capability.
func create(number CallNumber, c Cap, m *Message) (Cap, Status) {
	results, status := query(number, c, m)
	return Cap(results[0]), status
}

// trap enters the kernel with m in registers, and stores what comes back in m.
//
//go:noescape
func trap(selector Selector, m *Message, buffer unsafe.Pointer) Status

// exchange is trap for a call that may block, with m's parcel as the buffer. It
// touches the parcel itself, which keeps its callers small enough to inline.
//
//go:noescape
func exchange(selector Selector, m *Message, timeout Timeout) Status
