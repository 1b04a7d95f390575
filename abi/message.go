package abi

// Protocol tells apart the sets of requests that servers understand.
type Protocol uint32

// KernelProtocol marks the messages that the kernel itself makes: exceptions
// and interrupts. No task can send one.
const KernelProtocol Protocol = 1<<32 - 1

// Op is a request within a protocol.
type Op uint16

// Tag heads a message: its protocol, its request or status, and how much of a
// parcel goes with it.
//
//	 63      32 31   28 27   16 15           0
//	| Protocol | items | bytes | Op or Status |
type Tag uint64

const (
	tagBytesShift    = 16
	tagBytesMask     = 1<<12 - 1
	tagItemsShift    = 28
	tagItemsMask     = 1<<4 - 1
	tagParcelBits    = tagBytesMask<<tagBytesShift | tagItemsMask<<tagItemsShift
	tagProtocolShift = 32
)

// RequestTag heads a request that has no parcel.
func RequestTag(p Protocol, op Op) Tag { return Tag(p)<<tagProtocolShift | Tag(op) }

// ReplyTag heads a reply that has no parcel.
func ReplyTag(s Status) Tag { return Tag(s) }

// WithParcel returns t, sending up to MaxItems items and MaxData bytes.
func (t Tag) WithParcel(items, bytes int) Tag {
	// Saturating leaves an oversized count for the kernel to refuse.
	return t&^tagParcelBits | Tag(min(uint(items), tagItemsMask))<<tagItemsShift |
		Tag(min(uint(bytes), tagBytesMask))<<tagBytesShift
}

// Protocol returns a request's protocol.
func (t Tag) Protocol() Protocol { return Protocol(t >> tagProtocolShift) }

// Op returns a request's operation.
func (t Tag) Op() Op { return Op(t) }

// Status returns a reply's status.
func (t Tag) Status() Status { return Status(t) }

// Items returns how many of the parcel's items belong to the message.
func (t Tag) Items() int { return int(t >> tagItemsShift & tagItemsMask) }

// Bytes returns how much of the parcel's data belongs to the message.
func (t Tag) Bytes() int { return int(t >> tagBytesShift & tagBytesMask) }

// HasParcel reports whether the message has any items or bytes.
func (t Tag) HasParcel() bool { return uint32(t) >= 1<<tagBytesShift }

// The size of a message.
const (
	MessageWords = 8
	MaxItems     = 4
	MaxData      = 3984 // so that a Parcel is as large as a page
)

// Words are the part of a message that travels in registers. All are sent, so
// a sender clears those it does not use.
type Words [MessageWords]uint64

// Parcel is the part of a message that travels in memory. One parcel serves a
// call both ways: the reply overwrites the request.
type Parcel struct {
	// Window is where the receiver accepts pages. With none, it accepts no pages.
	Window Flexpage
	// Items arrive describing what the receiver now has. The receiver must
	// release the capabilities among them, also those it did not ask for.
	Items [MaxItems]Item
	Data  [MaxData]byte
}

// Label is a server's own name for a gate or an IRQ. Clients cannot forge it.
type Label uint64

// Token entitles any thread of the task that received a call to answer it once.
type Token uint64

// NoToken answers nobody.
const NoToken Token = 0

// Message is what a thread sends and receives. Assembly knows its layout.
type Message struct {
	Tag   Tag
	Words Words
	// Parcel may be nil. A message with items or bytes then cannot arrive,
	// and its sender gets BadMessage.
	Parcel *Parcel

	// Receiving sets these three.
	Label  Label  // of the gate or IRQ that was used
	Token  Token  // for the reply; NoToken for an IRQ
	Rights Rights // on the caller's capability

	// StackPointer is that of the thread whose exception this is. In any other message it means nothing.
	StackPointer Address
}
