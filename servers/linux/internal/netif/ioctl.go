package netif

import (
	"cmp"
	"encoding/binary"
	"math"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/cstruct"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// An interfaceRequest is struct ifreq, of netdevice(7).
type interfaceRequest struct {
	name  [unix.IFNAMSIZ]byte
	value [24]byte
}

// in returns the bytes of r that a program has. The union ends in a struct of two
// longs and eight more bytes.
func (r *interfaceRequest) in(space *memory.Space) []byte {
	return cstruct.Of(r)[:unix.IFNAMSIZ+2*space.WordSize()+8]
}

// Control serves the ioctls about interfaces, which any socket takes. It gives
// ENOTTY for others.
func Control(c vfs.Caller, request uint32, argument memory.Address) (int, error) {
	switch request {
	case unix.SIOCGIFCONF:
		return 0, listAddresses(c.Space(), argument)
	case unix.SIOCSIFFLAGS, unix.SIOCSIFADDR, unix.SIOCSIFNETMASK, unix.SIOCSIFMTU, unix.SIOCSIFHWADDR, unix.SIOCADDRT, unix.SIOCDELRT:
		return 0, unix.EPERM
	}
	if _, known := new(link).value(request); !known {
		return 0, unix.ENOTTY
	}
	var r interfaceRequest
	if err := c.Space().Read(argument, r.in(c.Space())); err != nil {
		return 0, err
	}
	for _, l := range links() {
		named := l.name == unix.ByteSliceToString(r.name[:])
		if request == unix.SIOCGIFNAME {
			named = l.index == int(order.Uint32(r.value[:]))
		}
		if named {
			return 0, c.Space().Write(argument, l.answer(request).in(c.Space()))
		}
	}
	return 0, unix.ENODEV
}

// value returns what a request asks of l, or false if it asks nothing of a link.
func (l *link) value(request uint32) ([]byte, bool) {
	address4 := func(ip []byte) []byte { return append(word(unix.AF_INET), ip...) }
	switch request {
	case unix.SIOCGIFINDEX, unix.SIOCGIFNAME:
		return word(l.index), true
	case unix.SIOCGIFFLAGS:
		return order.AppendUint16(nil, uint16(l.flags)), true
	case unix.SIOCGIFMTU:
		return word(l.mtu), true
	case unix.SIOCGIFTXQLEN:
		return word(queueLength), true
	case unix.SIOCGIFMETRIC, unix.SIOCGIFMAP:
		return nil, true
	case unix.SIOCGIFHWADDR:
		return append(order.AppendUint16(nil, l.hardware), l.mac[:]...), true
	case unix.SIOCGIFADDR, unix.SIOCGIFDSTADDR:
		return address4(firstOf(l.prefixes, true).IP.Bytes()), true
	case unix.SIOCGIFBRDADDR:
		return address4(nil), true
	case unix.SIOCGIFNETMASK:
		return address4(binary.BigEndian.AppendUint32(nil, ^(math.MaxUint32 >> firstOf(l.prefixes, true).Bits))), true
	}
	return nil, false
}

func (l *link) answer(request uint32) *interfaceRequest {
	var r interfaceRequest
	value, _ := l.value(request)
	copy(r.name[:], l.name)
	copy(r.value[:], value)
	return &r
}

// listAddresses is SIOCGIFCONF. Without a buffer it gives the size that one needs.
func listAddresses(space *memory.Space, argument memory.Address) error {
	// struct ifconf is an int, and then a pointer.
	var room, used int32
	entries, err := space.LoadPointer(argument + space.WordSize())
	if err = cmp.Or(err, memory.Get(space, argument, &room)); err != nil {
		return err
	}
	for _, l := range links() {
		entry := l.answer(unix.SIOCGIFADDR).in(space)
		if entries != 0 {
			if used+int32(len(entry)) > room {
				break
			}
			if err := space.Write(entries+memory.Address(used), entry); err != nil {
				return err
			}
		}
		used += int32(len(entry))
	}
	return memory.Put(space, argument, &used)
}
