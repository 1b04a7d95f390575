package netif

import (
	"encoding/binary"
	"iter"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/netwire"
)

// This file is rtnetlink(7). Every part is padded to four bytes.
//
//	message    | length (4) | type (2) | flags (2) | sequence (4) | port (4) | body | attributes |
//	attribute  | length (2) | type (2) | value |
//
//	link       | family | 0 | hardware (2) | index (4) | flags (4) | 0 (4) |
//	address    | family | prefix length | flags | scope | index (4) |
//	route      | family | prefix length | 0 | 0 | table | protocol | scope | type | flags (4) |

var order = binary.NativeEndian

// A request is one message from a program.
type request struct {
	kind, flags    uint16
	sequence, port uint32
	header, body   []byte
}

func aligned(length int) int { return (length + unix.NLMSG_ALIGNTO - 1) &^ (unix.NLMSG_ALIGNTO - 1) }

// Answers returns the datagrams that answer the requests of the socket with a port.
func Answers(requests []byte, port uint32) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for len(requests) >= unix.SizeofNlMsghdr {
			length := int(order.Uint32(requests))
			if length < unix.SizeofNlMsghdr || length > len(requests) {
				return
			}
			r := request{
				kind: order.Uint16(requests[4:]), flags: order.Uint16(requests[6:]), sequence: order.Uint32(requests[8:]), port: port,
				header: requests[:unix.SizeofNlMsghdr], body: requests[unix.SizeofNlMsghdr:length],
			}
			for _, answer := range r.answers() {
				if len(answer) > 0 && !yield(answer) {
					return
				}
			}
			requests = requests[min(aligned(length), len(requests)):]
		}
	}
}

func (r *request) answers() [][]byte {
	// Of each four types, the first two and the last change something.
	const typesOfSubject, getting = 4, 2
	switch {
	case r.flags&unix.NLM_F_REQUEST == 0 || r.kind < unix.RTM_BASE:
		return [][]byte{r.acknowledge(0)}
	case r.kind%typesOfSubject != getting:
		return [][]byte{r.acknowledge(unix.EPERM)}
	case r.flags&unix.NLM_F_DUMP != 0 && len(r.body) > 0 && r.kind <= unix.RTM_GETNEIGH:
		return [][]byte{r.dump(), r.message(unix.NLMSG_DONE, unix.NLM_F_MULTI, make([]byte, 4))}
	case r.kind != unix.RTM_GETLINK || len(r.body) < unix.SizeofIfInfomsg:
		return [][]byte{r.acknowledge(unix.EOPNOTSUPP)}
	}
	index, name := int(order.Uint32(r.body[4:])), nameIn(r.body[unix.SizeofIfInfomsg:])
	for _, l := range links() {
		if l.index == index || index == 0 && l.name == name {
			return [][]byte{r.message(unix.RTM_NEWLINK, 0, l.describe()), r.acknowledge(0)}
		}
	}
	return [][]byte{r.acknowledge(unix.ENODEV)}
}

// nameIn returns IFLA_IFNAME from a list of attributes.
func nameIn(attributes []byte) string {
	for len(attributes) >= unix.SizeofRtAttr {
		length := int(order.Uint16(attributes))
		if length < unix.SizeofRtAttr || length > len(attributes) {
			break
		}
		if order.Uint16(attributes[2:]) == unix.IFLA_IFNAME {
			return unix.ByteSliceToString(attributes[unix.SizeofRtAttr:length])
		}
		attributes = attributes[min(aligned(length), len(attributes)):]
	}
	return ""
}

// dump lists what r asks for. There are no neighbours.
func (r *request) dump() (list []byte) {
	add := func(kind uint16, body []byte) { list = append(list, r.message(kind, unix.NLM_F_MULTI, body)...) }
	all := links()
	if r.kind == unix.RTM_GETLINK {
		for _, l := range all {
			add(unix.RTM_NEWLINK, l.describe())
		}
	}
	for _, family := range [...]uint8{unix.AF_INET, unix.AF_INET6} {
		if wanted := r.body[0]; wanted != family && (wanted == unix.AF_INET || wanted == unix.AF_INET6) {
			continue
		}
		for _, l := range all {
			for _, p := range l.prefixes {
				switch {
				case familyOf(p) != family:
				case r.kind == unix.RTM_GETADDR:
					add(unix.RTM_NEWADDR, l.describeAddress(p))
				case r.kind == unix.RTM_GETROUTE && l.index == outwardIndex && p == firstOf(l.prefixes, p.IP.Is4()):
					add(unix.RTM_NEWROUTE, l.describeDefaultRoute(p))
				}
			}
		}
	}
	return list
}

func (r *request) message(kind, flags uint16, body []byte) []byte {
	m := order.AppendUint32(nil, uint32(unix.SizeofNlMsghdr+len(body)))
	m = order.AppendUint16(order.AppendUint16(m, kind), flags)
	return append(order.AppendUint32(order.AppendUint32(m, r.sequence), r.port), body...)
}

// acknowledge returns the message for an error, or for success if r has asked for one.
func (r *request) acknowledge(errno unix.Errno) []byte {
	if errno == 0 && r.flags&unix.NLM_F_ACK == 0 {
		return nil
	}
	return r.message(unix.NLMSG_ERROR, unix.NLM_F_CAPPED, append(word(-int(errno)), r.header...))
}

func word(n int) []byte { return order.AppendUint32(nil, uint32(n)) }

func attribute(body []byte, kind uint16, value []byte) []byte {
	body = append(order.AppendUint16(order.AppendUint16(body, uint16(unix.SizeofRtAttr+len(value))), kind), value...)
	return append(body, make([]byte, aligned(len(body))-len(body))...)
}

func (l *link) describe() []byte {
	const operationalUp = 6 // IF_OPER_UP
	body := order.AppendUint16([]byte{unix.AF_UNSPEC, 0}, l.hardware)
	body = order.AppendUint32(order.AppendUint32(order.AppendUint32(body, uint32(l.index)), l.flags), 0)
	body = attribute(body, unix.IFLA_IFNAME, append([]byte(l.name), 0))
	body = attribute(body, unix.IFLA_TXQLEN, word(queueLength))
	body = attribute(body, unix.IFLA_OPERSTATE, []byte{operationalUp})
	body = attribute(body, unix.IFLA_MTU, word(l.mtu))
	return attribute(body, unix.IFLA_ADDRESS, l.mac[:])
}

func (l *link) describeAddress(p netwire.Prefix) []byte {
	body := order.AppendUint32([]byte{familyOf(p), p.Bits, unix.IFA_F_PERMANENT, l.scope}, uint32(l.index))
	if body = attribute(body, unix.IFA_ADDRESS, p.IP.Bytes()); p.IP.Is4() {
		body = attribute(attribute(body, unix.IFA_LOCAL, p.IP.Bytes()), unix.IFA_LABEL, append([]byte(l.name), 0))
	}
	return body
}

func (l *link) describeDefaultRoute(p netwire.Prefix) []byte {
	gateway := netwire.Host6
	if p.IP.Is4() {
		gateway = netwire.Host4
	}
	body := order.AppendUint32([]byte{familyOf(p), 0, 0, 0, unix.RT_TABLE_MAIN, unix.RTPROT_BOOT, unix.RT_SCOPE_UNIVERSE, unix.RTN_UNICAST}, 0)
	return attribute(attribute(body, unix.RTA_GATEWAY, gateway.Bytes()), unix.RTA_OIF, word(l.index))
}
