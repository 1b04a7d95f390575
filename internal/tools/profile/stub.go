package main

import (
	"bufio"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/host/target"
)

// pcIndex is the place of the program counter among gdb's 64-bit registers.
var pcIndex = map[*target.Arch]int{target.AMD64: 16, target.ARM64: 32}

// codeWindow is how much code around the program counter identifies a program.
const codeWindow = 256

// A sample is one stop of the guest.
type sample struct {
	pc uint64
	// code is the aligned window that holds pc, or empty if it could not be read.
	code []byte
}

func (s sample) pageOffset() uint64 { return s.pc % abi.PageSize &^ (codeWindow - 1) }

// A stub speaks gdb's remote protocol, and remembers its first error.
type stub struct {
	conn io.Writer
	in   *bufio.Reader
	arch *target.Arch
	err  error
}

func newStub(conn io.ReadWriter, arch *target.Arch) *stub {
	return &stub{conn: conn, in: bufio.NewReader(conn), arch: arch}
}

func (s *stub) write(text string) {
	if s.err == nil {
		_, s.err = io.WriteString(s.conn, text)
	}
}

// send acknowledges the last packet and sends one.
func (s *stub) send(packet string) {
	var checksum byte
	for _, b := range []byte(packet) {
		checksum += b
	}
	s.write(fmt.Sprintf("+$%s#%02x", packet, checksum))
}

// receive returns the next packet.
func (s *stub) receive() (packet string) {
	for _, end := range []byte("$#") {
		if s.err == nil {
			packet, s.err = s.in.ReadString(end)
		}
	}
	if s.err != nil {
		return ""
	}
	return packet[:len(packet)-1]
}

// ask returns the bytes of an answer, which are none for an error.
func (s *stub) ask(packet string) []byte {
	s.send(packet)
	data, err := hex.DecodeString(s.receive())
	if err != nil {
		return nil
	}
	return data
}

// runFor lets a stopped guest run, and stops it again.
func (s *stub) runFor(interval time.Duration) {
	const interrupt = "\x03"
	pause := unix.NsecToTimespec(int64(interval))
	s.send("c")
	if s.err == nil {
		// An interrupt that overtakes the acknowledgement finds the guest stopped, and is lost.
		_, s.err = s.in.ReadString('+')
	}
	for unix.Nanosleep(&pause, &pause) == unix.EINTR { //nolint:errorlint // Go's own timers round up to a millisecond.
	}
	s.write(interrupt)
	s.receive()
}

// appendSample adds where a stopped guest is.
func (s *stub) appendSample(samples []sample) []sample {
	const registerSize = 8
	registers, at := s.ask("g"), pcIndex[s.arch]*registerSize
	if len(registers) < at+registerSize {
		return samples
	}
	pc := binary.LittleEndian.Uint64(registers[at:])
	return append(samples, sample{pc, s.ask(fmt.Sprintf("m%x,%x", pc&^(codeWindow-1), codeWindow))})
}

// sampleUntilEnd samples the guest until QEMU ends.
func (s *stub) sampleUntilEnd(interval time.Duration) (samples []sample) {
	for s.err == nil {
		s.runFor(interval)
		samples = s.appendSample(samples)
	}
	return samples
}

// stepAfter lets the guest run for a while, samples each of its next instructions, and ends QEMU.
func (s *stub) stepAfter(wait time.Duration, count int) (samples []sample) {
	for s.runFor(wait); len(samples) < count && s.err == nil; samples = s.appendSample(samples) {
		s.send("s")
		s.receive()
	}
	s.send("k")
	return samples
}
