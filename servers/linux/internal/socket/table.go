package socket

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/netwire"
)

// internetSockets holds them all, for /proc/net.
var internetSockets map[*inetSocket]struct{}

// Table returns /proc/net/tcp, tcp6, udp or udp6, as proc_net(5) has them.
func Table(family, protocol int) []byte {
	var listed []*inetSocket
	for s := range internetSockets {
		if s.family == family && s.protocol == protocol && s.local.Port != 0 {
			listed = append(listed, s)
		}
	}
	slices.SortFunc(listed, func(a, b *inetSocket) int {
		return cmp.Or(cmp.Compare(a.local.Port, b.local.Port), cmp.Compare(a.remote.Port, b.remote.Port))
	})
	text := []byte("  sl  local_address rem_address   st tx_queue rx_queue tr tm->when retrnsmt   uid  timeout inode\n")
	for i, s := range listed {
		state, waiting, inode := uint8(unix.BPF_TCP_CLOSE), 0, uint64(0)
		switch self := s.self.(type) {
		case *tcpSocket:
			if state, waiting = self.state(), self.inbox.Len(); state == unix.BPF_TCP_CLOSE {
				continue
			}
		case *udpSocket:
			if waiting = self.datagrams.bytes.Len(); s.remote.Port != 0 {
				state = unix.BPF_TCP_ESTABLISHED
			}
		}
		if s.file != nil {
			inode = s.file.Node.Inode
		}
		text = fmt.Appendf(text, "%4d: %s %s %02X 00000000:%08X 00:00000000 00000000 %5d        0 %d 1 0000000000000000\n",
			i, s.hex(s.local), s.hex(s.remote), state, waiting, s.owner.Uid, inode)
	}
	return text
}

// hex prints an address as words in the processor's order, and then the port.
func (s *inetSocket) hex(e netwire.Endpoint) (text []byte) {
	address := e.IP[:]
	if s.family == unix.AF_INET {
		address = address[len(address)-intSize:]
	}
	for word := range slices.Chunk(address, intSize) {
		text = fmt.Appendf(text, "%08X", binary.NativeEndian.Uint32(word))
	}
	return fmt.Appendf(text, ":%04X", e.Port)
}
