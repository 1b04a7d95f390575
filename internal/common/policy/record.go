package policy

import (
	"encoding/binary"
	"errors"
)

// A record is a [Report] or a [Failure] on its way to the host: a row of
// unsigned varints and counted strings, of which the first holds these flags.
const (
	flagAudited = 1 << iota
	flagFailed
	flagIsFailure
)

// maxText bounds each string of a record: Linux's PATH_MAX.
const maxText = 4096

// ErrMalformed is the error of ParseReport and ParseFailure.
var ErrMalformed = errors.New("malformed report")

// IsFailure reports whether a record holds a [Failure], and not a [Report].
func IsFailure(record []byte) bool {
	flags, _ := binary.Uvarint(record)
	return flags&flagIsFailure != 0
}

func appendNumbers(b []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, n)
	}
	return b
}

func appendText(b []byte, text string) []byte {
	text = text[:min(len(text), maxText)]
	return append(binary.AppendUvarint(b, uint64(len(text))), text...)
}

// A recordReader takes a record apart. After a fault it returns zero values.
type recordReader struct {
	rest      []byte
	malformed bool
}

func (r *recordReader) number() uint64 {
	n, size := binary.Uvarint(r.rest)
	if size <= 0 {
		r.rest, r.malformed = nil, true
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

func (r *recordReader) text() string {
	length := r.number()
	if length > maxText || length > uint64(len(r.rest)) {
		r.rest, r.malformed = nil, true
		return ""
	}
	text := string(r.rest[:length])
	r.rest = r.rest[length:]
	return text
}

// whole reports whether the record was sound, and has been read to its end.
func (r *recordReader) whole() bool { return !r.malformed && len(r.rest) == 0 }
