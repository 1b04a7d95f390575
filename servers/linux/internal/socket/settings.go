package socket

import (
	"math"
	"slices"

	"golang.org/x/sys/unix"
)

// This file has the options that are one int. A few act, and have a name below. The
// others tune packets and their timing. There are no packets, so they are checked
// and given back, as on Linux's loopback they make no difference either.

// The options that act.
var (
	reuseAddress = Option{unix.SOL_SOCKET, unix.SO_REUSEADDR}
	reusePort    = Option{unix.SOL_SOCKET, unix.SO_REUSEPORT}
	onlyIPv6     = Option{unix.SOL_IPV6, unix.IPV6_V6ONLY}
	freeBind     = Option{unix.SOL_IP, unix.IP_FREEBIND}

	// These make a UDP socket hear of a closed port even if it is not connected.
	errors4 = Option{unix.SOL_IP, unix.IP_RECVERR}
	errors6 = Option{unix.SOL_IPV6, unix.IPV6_RECVERR}

	// These are what a datagram carries, and those that ask to be told of it.
	hops4, hops6           = Option{unix.SOL_IP, unix.IP_TTL}, Option{unix.SOL_IPV6, unix.IPV6_UNICAST_HOPS}
	class4, class6         = Option{unix.SOL_IP, unix.IP_TOS}, Option{unix.SOL_IPV6, unix.IPV6_TCLASS}
	tellTo4, tellTo6       = Option{unix.SOL_IP, unix.IP_PKTINFO}, Option{unix.SOL_IPV6, unix.IPV6_RECVPKTINFO}
	tellHops4, tellHops6   = Option{unix.SOL_IP, unix.IP_RECVTTL}, Option{unix.SOL_IPV6, unix.IPV6_RECVHOPLIMIT}
	tellClass4, tellClass6 = Option{unix.SOL_IP, unix.IP_RECVTOS}, Option{unix.SOL_IPV6, unix.IPV6_RECVTCLASS}
)

// A setting is an option that has been set.
type setting struct {
	level, name int16
	value       int32
}

// A domain is the values that an option takes. The zero value is on or off.
type domain struct{ initial, least, most int }

const (
	defaultHops = 64
	// useDefault sets an option back, where its least is this.
	useDefault = -1

	// The options of UDP-Lite, from udplite(7).
	sendCoverage, receiveCoverage = 10, 11
)

// domainOf returns the values of an option, or false if there is no such option.
func domainOf(o Option) (domain, bool) {
	switch o.Level {
	case unix.SOL_SOCKET:
		switch o.Name {
		case unix.SO_REUSEADDR, unix.SO_REUSEPORT, unix.SO_KEEPALIVE, unix.SO_BROADCAST, unix.SO_DONTROUTE,
			unix.SO_OOBINLINE, unix.SO_DEBUG, unix.SO_NO_CHECK:
			return domain{}, true
		case unix.SO_PRIORITY, unix.SO_MARK, unix.SO_INCOMING_CPU, unix.SO_BUSY_POLL:
			return domain{0, math.MinInt32, math.MaxInt32}, true
		}
	case unix.SOL_TCP:
		return tcpDomain(o.Name)
	case unix.SOL_IP:
		return ip4Domain(o.Name)
	case unix.SOL_IPV6:
		return ip6Domain(o.Name)
	case unix.IPPROTO_UDPLITE:
		return domain{0, 0, math.MaxUint16}, o.Name == sendCoverage || o.Name == receiveCoverage
	case unix.SOL_NETLINK:
		return domain{}, o.Name == unix.NETLINK_EXT_ACK || o.Name == unix.NETLINK_CAP_ACK || o.Name == unix.NETLINK_NO_ENOBUFS
	}
	return domain{}, false
}

// tcpDomain has the defaults and bounds of tcp(7).
func tcpDomain(name int) (domain, bool) {
	switch name {
	case unix.TCP_NODELAY, unix.TCP_CORK:
		return domain{}, true
	case unix.TCP_QUICKACK:
		return domain{initial: 1}, true
	case unix.TCP_KEEPIDLE:
		return domain{7200, 1, math.MaxInt16}, true
	case unix.TCP_KEEPINTVL:
		return domain{75, 1, math.MaxInt16}, true
	case unix.TCP_KEEPCNT:
		return domain{9, 1, math.MaxInt8}, true
	case unix.TCP_SYNCNT:
		return domain{6, 1, math.MaxInt8}, true
	case unix.TCP_MAXSEG:
		return domain{segmentSize, 0, math.MaxInt16}, true
	case unix.TCP_LINGER2:
		return domain{60, math.MinInt32, math.MaxInt32}, true
	case unix.TCP_DEFER_ACCEPT, unix.TCP_FASTOPEN, unix.TCP_USER_TIMEOUT, unix.TCP_NOTSENT_LOWAT, unix.TCP_WINDOW_CLAMP:
		return domain{0, 0, math.MaxInt32}, true
	}
	return domain{}, false
}

// ip4Domain has those of ip(7).
func ip4Domain(name int) (domain, bool) {
	switch name {
	case unix.IP_PKTINFO, unix.IP_RECVTTL, unix.IP_RECVTOS, unix.IP_RECVERR, unix.IP_FREEBIND, unix.IP_BIND_ADDRESS_NO_PORT:
		return domain{}, true
	case unix.IP_MULTICAST_LOOP, unix.IP_MULTICAST_ALL:
		return domain{initial: 1}, true
	case unix.IP_TOS:
		return domain{0, 0, math.MaxUint8}, true
	case unix.IP_TTL:
		return domain{defaultHops, useDefault, math.MaxUint8}, true
	case unix.IP_MULTICAST_TTL:
		return domain{1, useDefault, math.MaxUint8}, true
	case unix.IP_MTU_DISCOVER:
		return domain{unix.IP_PMTUDISC_WANT, 0, unix.IP_PMTUDISC_OMIT}, true
	}
	return domain{}, false
}

// ip6Domain has those of ipv6(7).
func ip6Domain(name int) (domain, bool) {
	switch name {
	case unix.IPV6_V6ONLY, unix.IPV6_RECVPKTINFO, unix.IPV6_RECVHOPLIMIT, unix.IPV6_RECVTCLASS, unix.IPV6_RECVERR, unix.IPV6_DONTFRAG:
		return domain{}, true
	case unix.IPV6_MULTICAST_LOOP:
		return domain{initial: 1}, true
	case unix.IPV6_TCLASS:
		return domain{0, useDefault, math.MaxUint8}, true
	case unix.IPV6_UNICAST_HOPS:
		return domain{defaultHops, useDefault, math.MaxUint8}, true
	case unix.IPV6_MULTICAST_HOPS:
		return domain{1, useDefault, math.MaxUint8}, true
	case unix.IPV6_MTU_DISCOVER:
		return domain{unix.IPV6_PMTUDISC_WANT, 0, unix.IPV6_PMTUDISC_OMIT}, true
	}
	return domain{}, false
}

// hasLevel reports whether s has options at a level.
func (s *common) hasLevel(level int) bool {
	switch s.family {
	case unix.AF_INET, unix.AF_INET6:
		return level == unix.SOL_SOCKET || level == unix.SOL_IP || level == s.protocol || level == unix.SOL_IPV6 && s.family == unix.AF_INET6
	case unix.AF_NETLINK:
		return level == unix.SOL_SOCKET || level == unix.SOL_NETLINK
	}
	return level == unix.SOL_SOCKET
}

func (o *options) find(wanted Option) int {
	return slices.IndexFunc(o.settings, func(s setting) bool { return Option{int(s.level), int(s.name)} == wanted })
}

// number returns the value of an option that exists.
func (o *options) number(wanted Option) int {
	if i := o.find(wanted); i >= 0 {
		return int(o.settings[i].value)
	}
	d, _ := domainOf(wanted)
	return d.initial
}

// on reports whether an option that starts as off has been set.
func (o *options) on(wanted Option) bool {
	i := o.find(wanted)
	return i >= 0 && o.settings[i].value != 0
}

func (s *common) getSetting(o Option) ([]byte, error) {
	switch _, exists := domainOf(o); {
	case !s.hasLevel(o.Level) && (s.family == unix.AF_UNIX || s.family == unix.AF_INET):
		return nil, unix.EOPNOTSUPP
	case !s.hasLevel(o.Level) || !exists:
		return nil, unix.ENOPROTOOPT
	}
	return encodeInts(s.number(o)), nil
}

func (s *common) setSetting(o Option, value []byte) error {
	d, exists := domainOf(o)
	var number int
	switch {
	case !s.hasLevel(o.Level) && s.family == unix.AF_UNIX:
		return unix.EOPNOTSUPP
	case !s.hasLevel(o.Level) || !exists:
		return unix.ENOPROTOOPT
	case len(value) >= intSize:
		number = decodeInt(value)
	case len(value) > 0 && o.Level == unix.SOL_IP: // These also take one byte.
		number = int(value[0])
	default:
		return unix.EINVAL
	}
	switch {
	case d.most == 0:
		number = oneIf(number != 0)
	case number < d.least || number > d.most:
		return unix.EINVAL
	case number == useDefault && d.least == useDefault:
		number = d.initial
	}
	settings := append(make([]setting, 0, len(s.settings)+1), s.settings...)
	if i := s.find(o); i >= 0 {
		settings = slices.Delete(settings, i, i+1)
	}
	s.settings = append(settings, setting{int16(o.Level), int16(o.Name), int32(number)}) //nolint:gocritic // It is a copy.
	return nil
}
