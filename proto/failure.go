package proto

import (
	"sync/atomic"

	"github.com/manx-os/manx/abi"
)

// A reply that is a failure has its status in the tag. Its words are:
//
//	word 0     bit 0       the server knows requests by their identity
//	           bits 8-15   the length of the text in words 1 to 7
//	words 1-7              the error's text, if that is short
//
// A longer text is the parcel's data. Older servers leave all of it zero, and older
// clients ignore it.
const (
	knowsIdentities = 1
	textLengthShift = 8
	maxShortText    = (abi.MessageWords - 1) * wordSize
)

// FirstIdentity is the lowest request number that is derived from a method's name and
// signature. Those below it are positions in the interface, or are given by hand.
const FirstIdentity abi.Op = 256

// MaxErrorText is the most bytes of an error's text that reach a client.
const MaxErrorText = 1024

// RemoteError is an error that a server's handler returned.
type RemoteError struct {
	// Status is the one that the error wrapped, or else Refused.
	Status abi.Status
	// Text comes from the server, and is no more to be trusted than it.
	Text string
}

func (e *RemoteError) Error() string { return e.Text }
func (e *RemoteError) Unwrap() error { return e.Status }

// Fail makes the reply a failure, or a bare success for abi.OK. It is for generated stubs.
func (r *Request) Fail(status abi.Status) {
	r.SetStatus(status)
	MarkFailure(&r.Message)
}

// FailWith is Fail for a handler's error, whose text goes along.
func (r *Request) FailWith(err error) {
	takesParcel := r.Tag.Op() >= FirstIdentity // An older client may have none.
	r.SetStatus(StatusOf(err))
	EncodeError(&r.Message, err, takesParcel)
}

// MarkFailure marks m, if it is a failure, as the answer of a server that knows
// requests by their identity. It is for generated stubs.
func MarkFailure(m *abi.Message) {
	if m.Tag.Status() != abi.OK {
		m.Words = abi.Words{knowsIdentities}
	}
}

// EncodeError is MarkFailure, and adds the text of err unless that is a bare status.
// Without a parcel, a long text is cut short. It is for generated stubs.
func EncodeError(m *abi.Message, err error, inParcel bool) {
	MarkFailure(m)
	if _, bare := err.(abi.Status); bare || err == nil { //nolint:errorlint // A wrapped one has more to say.
		return
	}
	text := err.Error()
	if len(text) > maxShortText && inParcel {
		m.Tag = m.Tag.WithParcel(0, putText(m.Parcel.Data[:MaxErrorText], text))
		return
	}
	var short [maxShortText]byte
	m.Words[0] |= uint64(putText(short[:], text)) << textLengthShift
	for i, b := range short {
		m.Words[1+i/wordSize] |= uint64(b) << (8 * (i % wordSize))
	}
}

// putText copies text, or else its start and three dots, and returns the length.
func putText(room []byte, text string) int {
	if len(text) <= len(room) {
		return copy(room, text)
	}
	const dots, continuationMask, continuation = "...", 0xc0, 0x80
	length := len(room) - len(dots)
	for length > 0 && text[length]&continuationMask == continuation { // Keep a character whole.
		length--
	}
	return copy(room, text[:length]) + copy(room[length:], dots)
}

// spareParcel saves a call whose values all fit in registers from clearing a page of its stack.
var spareParcel atomic.Pointer[abi.Parcel]

// BorrowParcel returns a parcel in which only an error's text may arrive. It is for generated stubs.
func BorrowParcel() *abi.Parcel {
	if parcel := spareParcel.Swap(nil); parcel != nil {
		return parcel
	}
	return new(abi.Parcel)
}

// ReturnParcel undoes BorrowParcel.
func ReturnParcel(parcel *abi.Parcel) { spareParcel.Store(parcel) }

// answered reports whether m is the server's reply with a status, and not the request
// that could not be delivered.
func answered(m *abi.Message, status abi.Status) bool {
	return m.Tag.Protocol() == 0 && m.Tag.Status() == status
}

// DecodeError returns the error of a call that has failed: a *RemoteError if the reply
// m has a text, and else the status. It is for generated stubs.
func DecodeError(m *abi.Message, status abi.Status) error {
	if !answered(m, status) || m.Words[0]&knowsIdentities == 0 {
		return status
	}
	var text []byte
	if m.Parcel != nil {
		text = m.Parcel.Data[:min(m.Tag.Bytes(), MaxErrorText)]
	}
	if len(text) == 0 {
		for i := range min(int(uint8(m.Words[0]>>textLengthShift)), maxShortText) {
			text = append(text, byte(m.Words[1+i/wordSize]>>(8*(i%wordSize))))
		}
	}
	if len(text) == 0 {
		return status
	}
	return &RemoteError{status, string(text)}
}

// WantsPosition reports whether a call has failed because the server's stubs are older,
// and know a request only by its position. It is for generated stubs.
func WantsPosition(m *abi.Message, status abi.Status) bool {
	return status == abi.NotImplemented && answered(m, status) && m.Words[0]&knowsIdentities == 0
}
