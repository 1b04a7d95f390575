package socket

import (
	"math"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/servers/linux/internal/netif"
)

// This file is the ancillary data of UDP: a datagram's addresses, hop limit and class.
//
//	in_pktinfo   | interface (4) | source (4) | destination (4) |
//	in6_pktinfo  | address (16) | interface (4) |

// The types of ancillary data that are not named as an option is.
var (
	addresses6 = Option{unix.SOL_IPV6, unix.IPV6_PKTINFO}
	hopLimit6  = Option{unix.SOL_IPV6, unix.IPV6_HOPLIMIT}
)

// mark completes the header of a datagram from the options of s, and then from what
// the sender has enclosed. As in Linux, that counts only at the level of its family.
func (s *udpSocket) mark(h *header, controls []Control) (err error) {
	level, hops, class := unix.SOL_IPV6, hops6, class6
	if h.to.IP.Is4() {
		level, hops, class = unix.SOL_IP, hops4, class4
	}
	h.hops, h.class = uint8(s.number(hops)), uint8(s.number(class))
	for _, c := range controls {
		switch {
		case c.Option == tellTo4 && level == unix.SOL_IP && len(c.Data) == unix.SizeofInet4Pktinfo:
			err = h.sendFrom(netwire.IPv4([4]byte(c.Data[intSize:])))
		case c.Option == addresses6 && len(c.Data) >= unix.SizeofInet6Pktinfo:
			err = h.sendFrom(netwire.IP(c.Data))
		case c.Level != level:
		case c.Option == hops4 || c.Option == hopLimit6:
			err = setByte(&h.hops, c)
		case c.Option == class:
			err = setByte(&h.class, c)
		default:
			err = unix.EINVAL
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (h *header) sendFrom(ip netwire.IP) error {
	switch {
	case ip.IsAny():
	case !netif.IsOwn(ip) || ip.Is4() != h.to.IP.Is4():
		return unix.EINVAL
	default:
		h.from.IP = ip
	}
	return nil
}

func setByte(field *uint8, c Control) error {
	switch {
	case len(c.Data) == 1 && c.Option == class4:
		*field = c.Data[0]
	case len(c.Data) != intSize || decodeInt(c.Data) < useDefault || decodeInt(c.Data) > math.MaxUint8:
		return unix.EINVAL
	case decodeInt(c.Data) != useDefault:
		*field = uint8(decodeInt(c.Data))
	}
	return nil
}

// controlsFor returns what s has asked to be told of a datagram.
func (s *udpSocket) controlsFor(h *header) (controls []Control) {
	to := h.to.IP
	if s.on(tellTo6) {
		controls = append(controls, Control{addresses6, slices.Concat(to[:], encodeInts(netif.IndexOf(to)))})
	}
	if to.Is4() && s.on(tellTo4) {
		controls = append(controls, Control{tellTo4, slices.Concat(encodeInts(netif.IndexOf(to)), to.Bytes(), to.Bytes())})
	}
	if to.Is4() && s.on(tellHops4) {
		controls = append(controls, Control{hops4, encodeInts(int(h.hops))})
	}
	if to.Is4() && s.on(tellClass4) {
		controls = append(controls, Control{class4, []byte{h.class}})
	}
	if !to.Is4() && s.on(tellHops6) {
		controls = append(controls, Control{hopLimit6, encodeInts(int(h.hops))})
	}
	if !to.Is4() && s.on(tellClass6) {
		controls = append(controls, Control{class6, encodeInts(int(h.class))})
	}
	return controls
}
