package policy

import (
	"encoding/binary"
	"errors"
)

// Action is what came of a broken rule. Its value is its name in reports.
type Action string

// The actions.
const (
	Refused Action = "refused"
	Allowed Action = "allowed"
	Killed  Action = "killed"
)

// A Site is a place in a program's code.
type Site struct {
	Object string // the file's path
	Offset uint64 // the address within the file, as its symbol table counts
	Symbol string // empty if there is none
}

// A Report tells of one broken rule. Its strings come from the guest.
type Report struct {
	Rule   Rule
	Action Action
	// Allow is the narrowest allowance that permits the request, if any does.
	Allow   Allowance
	PID     int
	Program string
	// Call is the system call, or empty for a fault.
	Call    string
	Address uint64
	// Region names the memory: a file's path, "[stack]", "[heap]" or "[anonymous]".
	Region string
	// Culprit is the ELF file whose headers cause the request, if one does.
	Culprit string
	// From is the first caller outside the C library.
	From Site
	// Count is how often this happened since the last report like it; it may be 0.
	Count uint64
	// Audited says that only --audit let the request through.
	Audited bool
	// Failed says that the process has since ended in failure.
	Failed bool
}

const (
	flagAudited = 1 << iota
	flagFailed
)

// maxText bounds each string of a report: Linux's PATH_MAX.
const maxText = 4096

func (r *Report) texts() [8]*string {
	return [...]*string{
		(*string)(&r.Rule), (*string)(&r.Action), &r.Program, &r.Call,
		&r.Region, &r.Culprit, &r.From.Object, &r.From.Symbol,
	}
}

// Append appends the form in which r travels to the host.
func (r *Report) Append(b []byte) []byte {
	var flags uint64
	if r.Audited {
		flags |= flagAudited
	}
	if r.Failed {
		flags |= flagFailed
	}
	for _, n := range [...]uint64{flags, uint64(r.Allow), uint64(r.PID), r.Address, r.From.Offset, r.Count} {
		b = binary.AppendUvarint(b, n)
	}
	for _, text := range r.texts() {
		length := min(len(*text), maxText)
		b = append(binary.AppendUvarint(b, uint64(length)), (*text)[:length]...)
	}
	return b
}

// ErrMalformed is the error of ParseReport.
var ErrMalformed = errors.New("malformed report")

// ParseReport is the inverse of [Report.Append]. It accepts any bytes.
func ParseReport(b []byte) (Report, error) {
	var r Report
	var flags, allow, pid uint64
	for _, field := range [...]*uint64{&flags, &allow, &pid, &r.Address, &r.From.Offset, &r.Count} {
		n, size := binary.Uvarint(b)
		if size <= 0 {
			return Report{}, ErrMalformed
		}
		*field, b = n, b[size:]
	}
	r.Audited, r.Failed = flags&flagAudited != 0, flags&flagFailed != 0
	r.Allow, r.PID = Allowance(allow)&WX, int(int32(pid))
	for _, text := range r.texts() {
		length, size := binary.Uvarint(b)
		if size <= 0 || length > maxText || length > uint64(len(b)-size) {
			return Report{}, ErrMalformed
		}
		*text, b = string(b[size:][:length]), b[size:][length:]
	}
	if len(b) != 0 {
		return Report{}, ErrMalformed
	}
	return r, nil
}
