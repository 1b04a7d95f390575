package abi

import "math/bits"

// Channel is one of the streams that share the console.
type Channel uint8

const (
	// ChannelLog carries what programs print: the output of `manx boot`.
	ChannelLog Channel = iota + 1
	// ChannelVerbose carries the boot log. It is dropped unless asked for.
	ChannelVerbose
	// ChannelError says why the system fails. It is always shown.
	ChannelError
	// ChannelWaits says who waits for what, in reports that each end in a zero byte. The
	// host shows the last if the system times out. A plain console drops them.
	ChannelWaits
)

// MaxConsoleWrite is the most bytes that one kernel call prints.
const MaxConsoleWrite = 255

// WriteConsole prints text. It needs Write on the platform.
func WriteConsole(platform Cap, channel Channel, text []byte) Status {
	for len(text) > 0 {
		part := text[:min(len(text), MaxConsoleWrite)]
		m := Message{Words: Words{uint64(channel), uint64(len(part))}}
		if status := trap(CallWriteConsole.on(platform), &m, readable(&part[0], len(part))); status != OK {
			return status
		}
		text = text[len(part):]
	}
	return OK
}

// ExitFailure is the exit status where Manx itself has failed.
const ExitFailure = 125

// PowerOff reports an exit status and stops the machine. It needs Delete on the
// platform, and returns only without that.
func PowerOff(platform Cap, exitStatus uint8) Status {
	return invoke(CallPowerOff, platform, &Message{Words: Words{uint64(exitStatus)}})
}

// Line is the number of an interrupt at the machine's interrupt controller.
type Line uint32

// AttachLine makes a device's interrupt line trigger an IRQ, and unmasks it. It
// needs Serve on both capabilities.
func AttachLine(platform, irq Cap, line Line) Status {
	return invoke(CallAttachLine, platform, &Message{Words: Words{uint64(irq), uint64(line)}})
}

// AttachEdge is AttachLine for an IRQ that fires only as its line rises, and is never masked.
func AttachEdge(platform, irq Cap, line Line) Status {
	return invoke(CallAttachEdge, platform, &Message{Words: Words{uint64(irq), uint64(line)}})
}

// Nanoseconds is a length of time, or the time since some fixed moment.
type Nanoseconds uint64

// Clock turns the processor's counter into time, without a kernel call.
type Clock struct {
	Scale uint64      // nanoseconds a tick, times 2^32
	Epoch Nanoseconds // the Unix time at which the counter was zero, to a second
}

// Duration returns the length of some ticks.
func (c Clock) Duration(ticks uint64) Nanoseconds {
	high, low := bits.Mul64(ticks, c.Scale)
	return Nanoseconds(high<<32 | low>>32)
}

// Now returns the monotonic time. Adding Epoch gives the time of day.
func (c Clock) Now() Nanoseconds { return c.Duration(Ticks()) }

// Ticks reads the processor's counter: RDTSC, or CNTVCT_EL0. All processors agree on it.
func Ticks() uint64

// SystemInfo is what any native task may know of the machine.
type SystemInfo struct {
	Clock      Clock
	TotalPages uint64 // of RAM
	FreePages  uint64 // that neither sigma0 has handed out nor the kernel taken
	Features   Features
	Options    Options
	Processors int
}

// Features are the processor's, as Linux gives them in AT_HWCAP and AT_HWCAP2.
type Features [2]uint64

// Info describes the machine.
func Info() SystemInfo {
	w, _ := query(CallInfo, NoCap, &Message{}) // cannot fail
	return SystemInfo{Clock{w[0], Nanoseconds(w[1])}, w[2], w[3], Features{w[4], w[5]}, Options(w[6]), int(w[7])}
}

// Seed is the key of a random generator.
type Seed [32]byte

// RandomSeed returns fresh secret bytes. No boot option makes them repeat.
func RandomSeed() (seed Seed) {
	// It fails only if the page is taken away between the touch and the call. A seed
	// of zeroes must never pass for a random one.
	for trap(CallRandom.on(NoCap), &Message{}, writable(&seed)) != OK {
	}
	return seed
}
