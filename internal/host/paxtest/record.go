package paxtest

import (
	"bytes"
	"encoding/binary"
	"errors"
	"syscall"
)

// A record is what probes and their supervisor write to standard output. They
// report what happened and judge nothing: verdicts are reached in one place.
type record struct {
	Kind    recordKind
	A, B, C uint64
}

type recordKind uint64

const (
	// recordStarted says that a probe's first instruction ran.
	recordStarted recordKind = iota + 1
	// recordPlanted says that the payload is at address A and is about to be called.
	recordPlanted
	// recordFailed says that step A gave the negated errno B.
	recordFailed
	// recordFault says that SIGSEGV came with si_code A for address B, at instruction C.
	recordFault
	// recordAddress says that region A lies at address B.
	recordAddress
	// recordNotRun says that the supervisor's call gave the negated errno A.
	recordNotRun
	// recordEnded says that a probe ended with wait status A.
	recordEnded
	// recordUnavailable says that PR_SET_MDWE gave the negated errno A.
	recordUnavailable
)

// recordSize is the length of a record. One of 32-bit words takes only the first half.
const recordSize = 32

func errnoOf(result uint64) syscall.Errno { return syscall.Errno(-int32(result)) }

// A trace is what one process reported, up to its recordEnded.
type trace []record

// find returns the first record of a kind.
func (t trace) find(kind recordKind) (record, bool) {
	for _, r := range t {
		if r.Kind == kind {
			return r, true
		}
	}
	return record{}, false
}

func (t trace) status() syscall.WaitStatus { return syscall.WaitStatus(t[len(t)-1].A) }

// errNoMDWE says that the kernel is too old for the host-mdwe target.
var errNoMDWE = errors.New("this kernel has no PR_SET_MDWE, which came with Linux 6.3")

// A traceWriter gathers the supervisor's output into traces.
type traceWriter struct {
	traces      []trace
	unavailable bool
	wordSize    int
	// ended is called after each trace.
	ended func()

	pending bytes.Buffer
	current trace
}

func (w *traceWriter) Write(p []byte) (int, error) {
	w.pending.Write(p)
	for w.pending.Len() >= recordSize {
		r := w.decode(w.pending.Next(recordSize))
		w.current = append(w.current, r)
		w.unavailable = w.unavailable || r.Kind == recordUnavailable
		if r.Kind == recordEnded {
			w.traces, w.current = append(w.traces, w.current), nil
			w.ended()
		}
	}
	return len(p), nil
}

func (w *traceWriter) decode(data []byte) record {
	word := func(i int) uint64 {
		var wide [8]byte
		copy(wide[:], data[i*w.wordSize:][:w.wordSize])
		return binary.LittleEndian.Uint64(wide[:])
	}
	return record{recordKind(word(0)), word(1), word(2), word(3)}
}
