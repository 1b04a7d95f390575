package policy

import "syscall"

// A Moment puts the events of a run in order: a later one has a larger number.
type Moment uint64

// A Failure tells of a process that ended badly, with what may explain that.
// Its strings come from the guest.
type Failure struct {
	PID     int
	Program string
	// Signal killed the process. If it is zero, the process exited with Status.
	Signal syscall.Signal
	Status uint8
	// Moment is when it ended.
	Moment Moment
	// Clues are the last MaxClues of the process.
	Clues []Clue
}

// A Clue is a setback that breaks no rule, and that the same program might not
// have had on the host. Most are harmless.
type Clue struct {
	Kind   ClueKind
	Moment Moment
	// Subject is what the kind says, or else empty.
	Subject string
}

// The bounds of a Failure.
const (
	MaxClues       = 64
	MaxClueSubject = 512
)

// ClueKind says what sort of setback a Clue is.
type ClueKind uint8

// The kinds of clue.
const (
	// MissingFile is ENOENT from a call that only looks. The subject is the absolute path.
	MissingFile ClueKind = iota
	// MissingForWrite is ENOENT from a call that writes or creates there.
	MissingForWrite
	// ReadOnly is EROFS for a path.
	ReadOnly
	// MissingCall is a system call that is not implemented. The subject is its name.
	MissingCall
	// NoMemory is a call that failed because the guest's memory is used up. The subject is its name.
	NoMemory
	// StackLimit is a fault just beyond the limit of the main stack. The subject is that limit in KiB.
	StackLimit
)

// Append appends the form in which f travels to the host.
func (f *Failure) Append(b []byte) []byte {
	b = appendNumbers(b, flagIsFailure, uint64(f.PID), uint64(f.Signal), uint64(f.Status), uint64(f.Moment))
	b = appendText(b, f.Program)
	for _, clue := range f.Clues {
		b = appendText(appendNumbers(b, uint64(clue.Kind), uint64(clue.Moment)), clue.Subject)
	}
	return b
}

// ParseFailure is the inverse of [Failure.Append]. It accepts any bytes.
func ParseFailure(record []byte) (Failure, error) {
	in := recordReader{rest: record}
	flags := in.number()
	f := Failure{
		PID: int(int32(in.number())), Signal: syscall.Signal(uint8(in.number())), Status: uint8(in.number()),
		Moment: Moment(in.number()), Program: in.text(),
	}
	for len(in.rest) > 0 && len(f.Clues) < MaxClues {
		f.Clues = append(f.Clues, Clue{Kind: ClueKind(in.number()), Moment: Moment(in.number()), Subject: in.text()})
	}
	if !in.whole() || flags != flagIsFailure {
		return Failure{}, ErrMalformed
	}
	return f, nil
}
