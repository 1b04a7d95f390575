package netwire

import (
	"encoding/binary"
	"strconv"
)

// An IP is an IPv6 address, or an IPv4 address in its mapped form, ::ffff:a.b.c.d.
// It stands in for netip.Addr, whose package does work when a program starts.
type IP [16]byte

// ipv4Start is where the four bytes of an IPv4 address are.
const ipv4Start = 12

// IPv4 returns the address with the given four bytes.
func IPv4(a [4]byte) IP { return IP{10: 0xff, 0xff, a[0], a[1], a[2], a[3]} }

// The addresses with a fixed meaning. The last four are set aside for examples
// (RFC 5737, RFC 3849), so they hide no real machine.
var (
	Any4      = IP{10: 0xff, 0xff}
	Any6      = IP{}
	Loopback4 = IP{10: 0xff, 0xff, 127, 0, 0, 1}
	Loopback6 = IP{15: 1}

	// Host4 and Host6 are what the guest calls the host's 127.0.0.1 and ::1.
	Host4 = IP{10: 0xff, 0xff, 192, 0, 2, 1}
	Host6 = IP{0x20, 0x01, 0x0d, 0xb8, 15: 1}
	// Guest4 and Guest6 are the guest's own addresses towards the outside.
	Guest4 = IP{10: 0xff, 0xff, 192, 0, 2, 15}
	Guest6 = IP{0x20, 0x01, 0x0d, 0xb8, 15: 0x15}
)

// HostName is the name that resolves to Host4.
const HostName = "host.manx.internal"

// Is4 reports whether a is an IPv4 address.
func (a IP) Is4() bool { return [ipv4Start]byte(a[:]) == [ipv4Start]byte(Any4[:]) }

// IsAny reports whether a is 0.0.0.0 or ::.
func (a IP) IsAny() bool { return a == Any4 || a == Any6 }

// IsLoopback reports whether a is in 127.0.0.0/8, or is ::1.
func (a IP) IsLoopback() bool { return a == Loopback6 || a.Is4() && a[ipv4Start] == 127 }

// Bytes returns the four bytes of an IPv4 address, or all sixteen.
func (a IP) Bytes() []byte {
	if a.Is4() {
		return a[ipv4Start:]
	}
	return a[:]
}

// A Prefix is an address, and how many of its bits name its network.
type Prefix struct {
	IP   IP
	Bits uint8
}

// An Endpoint is an address and a port.
type Endpoint struct {
	IP   IP
	Port uint16
}

// String gives the form that --net takes. It does not shorten an IPv6 address.
func (e Endpoint) String() string {
	var text []byte
	if e.IP.Is4() {
		for _, part := range e.IP.Bytes() {
			text = append(strconv.AppendUint(text, uint64(part), 10), '.')
		}
		text = text[:len(text)-1]
	} else {
		text = append(text, '[')
		for i := 0; i < len(e.IP); i += 2 {
			text = append(strconv.AppendUint(text, uint64(binary.BigEndian.Uint16(e.IP[i:])), 16), ':')
		}
		text[len(text)-1] = ']'
	}
	return string(text) + ":" + strconv.Itoa(int(e.Port))
}
