// Package dns is the little of RFC 1035 that the guest's name server needs: it
// reads a query, and writes a response that has addresses. The host is asked for
// a name, and never sees a message of the guest's making.
//
//	0    2       4           6         8             10           12
//	| ID | flags | questions | answers | authorities | additional | question | answers
//
//	flags     15 response, 14-11 opcode, 8 recursion desired, 7 available, 3-0 code
//	question  | name | type (2) | class (2) |
//	answer    | name | type (2) | class (2) | seconds to keep it (4) | length (2) | address |
//
// A name is labels, each after its length, up to an empty one.
package dns

import (
	"encoding/binary"
	"strings"

	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/servers/linux/internal/sysinfo"
)

// Code is the outcome of a query.
type Code uint16

// The codes.
const (
	NoError        Code = 0
	ServerFailure  Code = 2
	NoSuchName     Code = 3
	NotImplemented Code = 4
)

const (
	headerSize = 12
	maxLabel   = 63
	// maxSize is what every resolver takes by UDP.
	maxSize = 512

	flagResponse  = 1 << 15
	opcodeBits    = 0xf << 11
	flagDesired   = 1 << 8
	flagAvailable = 1 << 7

	typeA, typeAAAA = 1, 28
	classInternet   = 1
	// sameName points back to the question's name.
	sameName = 0xc000 | headerSize
	// keepSeconds is short, since the host does not say how long an address holds.
	keepSeconds = 30
)

// A Query is a question about a name.
type Query struct {
	// Name is in lower case, without a final dot.
	Name string
	kind uint16
	// start is the query's header and question, which a response repeats.
	start string
}

// Parse reads a query with one question, or reports false.
func Parse(message []byte) (q Query, ok bool) {
	order := binary.BigEndian
	if len(message) < headerSize || order.Uint16(message[2:])&(flagResponse|opcodeBits) != 0 || order.Uint16(message[4:]) != 1 {
		return q, false
	}
	var name []byte
	rest := message[headerSize:]
	for len(rest) > 0 && rest[0] != 0 {
		length := int(rest[0])
		if length > maxLabel || length >= len(rest) || len(name)+length > netwire.MaxName {
			return q, false
		}
		name, rest = append(append(name, rest[1:1+length]...), '.'), rest[1+length:]
	}
	const tailSize = 5 // the empty label, the type and the class
	if len(rest) < tailSize || order.Uint16(rest[3:]) != classInternet {
		return q, false
	}
	for i, c := range name {
		if 'A' <= c && c <= 'Z' {
			name[i] += 'a' - 'A'
		}
	}
	end := len(message) - len(rest) + tailSize
	return Query{strings.TrimSuffix(string(name), "."), order.Uint16(rest[1:]), string(message[:end])}, true
}

// Family returns netwire.Any6 for a question about IPv6 addresses, and else Any4.
func (q *Query) Family() netwire.IP {
	if q.kind == typeAAAA {
		return netwire.Any6
	}
	return netwire.Any4
}

// AnswerLocally answers what the host need not hear of: the guest's own names, and
// questions about anything but addresses.
func (q *Query) AnswerLocally() (code Code, addresses []netwire.IP, known bool) {
	switch {
	case q.Name == "" || strings.HasSuffix(q.Name, ".arpa"): // No address has a name.
		return NoSuchName, nil, true
	case q.kind != typeA && q.kind != typeAAAA:
		return NotImplemented, nil, true
	case q.Name == "localhost" || strings.HasSuffix(q.Name, ".localhost") || strings.EqualFold(q.Name, sysinfo.HostName):
		return NoError, []netwire.IP{netwire.Loopback4, netwire.Loopback6}, true
	case q.Name == netwire.HostName:
		return NoError, []netwire.IP{netwire.Host4}, true
	}
	return NoError, nil, false
}

// Response returns the answer to q, with as many addresses of its family as fit.
func (q *Query) Response(code Code, addresses []netwire.IP) []byte {
	order, message := binary.BigEndian, []byte(q.start)
	order.PutUint16(message[2:], order.Uint16(message[2:])&flagDesired|flagResponse|flagAvailable|uint16(code))
	clear(message[6:headerSize])
	for _, ip := range addresses {
		answer := order.AppendUint16(order.AppendUint16(order.AppendUint16(nil, sameName), q.kind), classInternet)
		answer = append(order.AppendUint16(order.AppendUint32(answer, keepSeconds), uint16(len(ip.Bytes()))), ip.Bytes()...)
		if ip.Is4() == q.Family().Is4() && len(message)+len(answer) <= maxSize {
			message = append(message, answer...)
			order.PutUint16(message[6:], order.Uint16(message[6:])+1)
		}
	}
	return message
}
