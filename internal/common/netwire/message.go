// Package netwire is the protocol by which a guest uses sockets of the host's.
// No packets cross it: only requests, the bytes of connections, and datagrams.
// Package relay is the host's end. It trusts nothing that it reads.
//
// A flow is one TCP connection, or the datagrams between two UDP ports:
//
//	guest                        host      guest                    host
//	  Open ------------------------>         Listen ------------------>
//	  <--------------------- Verdict         <---------------- Incoming
//	  <------------------- Connected         Connected --------------->
//	  <----- Data, Taken, Finish -->         <-- Data, Taken, Finish ->
//	  <----------- Close ---------->         <-------- Close --------->
//
// Each side sends Close once, at any time, and nothing for that flow afterwards.
// A flow is forgotten when Close has gone both ways, or at a Verdict with an error.
// UDP has no Connected for an Open, and no Finish.
//
// Route and Resolve are questions, with an ID of their own. A Verdict answers
// Route. It answers Resolve too, and unless it has an error, Resolved follows.
package netwire

import (
	"encoding/binary"
	"errors"
	"syscall"
)

// Kind says what a message is, and which fields of [Message] it uses.
type Kind uint8

// The kinds of message.
const (
	// Open, from the guest, asks for a flow to Remote by Protocol.
	Open Kind = iota + 1
	// Route, from the guest, asks whether any port of Remote can be reached. It is
	// connect on a UDP socket, by which resolvers rank addresses.
	Route
	// Resolve, from the guest, asks for the addresses of Name: those of the
	// family of Remote, which is Any4 or Any6.
	Resolve
	// Listen and Unlisten, from the guest, say that a socket has begun or ceased to
	// take what comes to Port by Protocol. They are counted.
	Listen
	Unlisten

	// Verdict, from the host, comes at once. With Errno the request has failed; if
	// that is for want of an allowance, Name is the narrowest --net that permits it.
	Verdict
	// Resolved, from the host, has addresses in Data, 16 bytes each, or Errno.
	Resolved
	// Incoming, from the host, offers a flow from Remote to Port by Protocol. Data is the
	// host's address that it has come to, or a wildcard.
	Incoming

	// Connected says that the flow of an Open or an Incoming stands.
	Connected
	// Data carries bytes, or one datagram. See [Window].
	Data
	// Taken says that Count more of what Data has cost has left the receiver's memory.
	Taken
	// Finish ends the Data of one direction.
	Finish
	// Close ends a flow. With Errno it is a reset; without, what was sent is still
	// delivered.
	Close

	// Bind and Unbind, from a guest that shares the host's network namespace, stand for
	// Listen and Unlisten. They have the host take and give up the address Remote for
	// Protocol, and are counted. Name may be OnlyIPv6. A Verdict answers Bind.
	Bind
	Unbind

	kindLimit
)

// OnlyIPv6 marks a Bind to Any6 that leaves the port free for IPv4.
const OnlyIPv6 = "6"

// An ID names a flow or a question. The guest's are odd, and the host's even.
type ID uint64

// FromGuest reports whether the guest has chosen id.
func (id ID) FromGuest() bool { return id%2 == 1 }

// Protocol is TCP or UDP, by its number in IP.
type Protocol uint8

// The protocols.
const (
	TCP Protocol = 6
	UDP Protocol = 17
)

// A Message is any of the messages. Its Kind says which fields count.
type Message struct {
	Kind     Kind
	ID       ID
	Errno    syscall.Errno
	Count    int
	Protocol Protocol
	Remote   Endpoint
	Port     uint16
	Name     string
	Data     []byte
}

// On the wire, in little-endian order:
//
//	0      1          2       4        8    16
//	| Kind | Protocol | Errno | length | ID | body of that length
//
// The body of Data is its bytes, and that of Taken is Count, in 4 bytes. Others have
//
//	0           16            18     20            22
//	| Remote.IP | Remote.Port | Port | len(Name) | Name | Data
const (
	// HeaderSize is what a message takes beside its body.
	HeaderSize = 16
	countSize  = 4
	fieldsSize = 22

	// MaxData is the most Data in one message. Any datagram fits.
	MaxData = 64 << 10
	// MaxName is the longest name that DNS has.
	MaxName = 253
	maxBody = MaxData
)

// ErrMalformed is the error for bytes that are no message.
var ErrMalformed = errors.New("malformed network message")

// AppendDataHeader appends what comes before so many bytes of Data, for a sender
// that has them elsewhere.
func AppendDataHeader(b []byte, id ID, length int) []byte {
	return (&Message{Kind: Data, ID: id}).appendHeader(b, length)
}

func (m *Message) appendHeader(b []byte, length int) []byte {
	order := binary.LittleEndian
	b = order.AppendUint16(append(b, byte(m.Kind), byte(m.Protocol)), uint16(m.Errno))
	return order.AppendUint64(order.AppendUint32(b, uint32(length)), uint64(m.ID))
}

// Append appends the encoded message to b.
func (m *Message) Append(b []byte) []byte {
	order := binary.LittleEndian
	switch m.Kind {
	case Data:
		return append(m.appendHeader(b, len(m.Data)), m.Data...)
	case Taken:
		return order.AppendUint32(m.appendHeader(b, countSize), uint32(m.Count))
	}
	b = append(m.appendHeader(b, fieldsSize+len(m.Name)+len(m.Data)), m.Remote.IP[:]...)
	for _, field := range [...]uint16{m.Remote.Port, m.Port, uint16(len(m.Name))} {
		b = order.AppendUint16(b, field)
	}
	return append(append(b, m.Name...), m.Data...)
}

// size returns the length of the message that starts with a whole header.
func size(header []byte) (int, error) {
	length := binary.LittleEndian.Uint32(header[4:])
	if length > maxBody || header[0] == 0 || Kind(header[0]) >= kindLimit {
		return 0, ErrMalformed
	}
	return HeaderSize + int(length), nil
}

// decode reads exactly one message. m.Data is then a part of b.
func (m *Message) decode(b []byte) error {
	order, body := binary.LittleEndian, b[HeaderSize:]
	*m = Message{Kind: Kind(b[0]), Protocol: Protocol(b[1]), Errno: syscall.Errno(order.Uint16(b[2:])), ID: ID(order.Uint64(b[8:]))}
	switch {
	case m.Kind == Data:
		m.Data = body
	case m.Kind == Taken && len(body) == countSize:
		m.Count = int(order.Uint32(body))
	case m.Kind == Taken || len(body) < fieldsSize || int(order.Uint16(body[20:])) > len(body)-fieldsSize:
		return ErrMalformed
	default:
		m.Remote, m.Port = Endpoint{IP(body), order.Uint16(body[16:])}, order.Uint16(body[18:])
		nameEnd := fieldsSize + int(order.Uint16(body[20:]))
		m.Name, m.Data = string(body[fieldsSize:nameEnd]), body[nameEnd:]
	}
	return nil
}

// A Parser finds the messages in a stream, however that is cut into pieces. The
// zero value is ready.
type Parser struct {
	partial []byte // the start of a message whose end has not come
	message Message
}

// Feed hands each message that piece completes to handle, which must keep neither
// the message nor its Data. After an error the stream is beyond use.
func (p *Parser) Feed(piece []byte, handle func(*Message) error) error {
	for len(piece) > 0 {
		whole, rest, err := p.cut(piece)
		if err != nil || whole == nil {
			return err
		}
		if err := p.message.decode(whole); err != nil {
			return err
		}
		if err := handle(&p.message); err != nil {
			return err
		}
		piece, p.partial = rest, p.partial[:0]
	}
	return nil
}

// cut returns the next message, or keeps all of piece and returns nil. It copies
// only a message that is split.
func (p *Parser) cut(piece []byte) (whole, rest []byte, err error) {
	if len(p.partial) == 0 && len(piece) >= HeaderSize {
		if n, err := size(piece); err == nil && n <= len(piece) {
			return piece[:n], piece[n:], nil
		}
	}
	fill := func(length int) bool {
		n := min(max(length-len(p.partial), 0), len(piece))
		p.partial, piece = append(p.partial, piece[:n]...), piece[n:]
		return len(p.partial) >= length
	}
	if !fill(HeaderSize) {
		return nil, nil, nil
	}
	n, err := size(p.partial)
	if err != nil || !fill(n) {
		return nil, nil, err
	}
	return p.partial, piece, nil
}
