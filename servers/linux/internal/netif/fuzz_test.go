package netif

import (
	"encoding/binary"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// FuzzNetlink has the standard library read the answer to any request.
func FuzzNetlink(f *testing.F) {
	for _, kind := range []uint16{unix.RTM_GETLINK, unix.RTM_GETADDR, unix.RTM_GETROUTE} {
		for _, flags := range []uint16{unix.NLM_F_REQUEST | unix.NLM_F_DUMP, unix.NLM_F_REQUEST | unix.NLM_F_ACK} {
			header, _ := binary.Append(nil, binary.NativeEndian, unix.NlMsghdr{Len: 48, Type: kind, Flags: flags})
			f.Add(append(header, make([]byte, 32)...))
		}
	}
	f.Fuzz(func(t *testing.T, requests []byte) {
		for answer := range Answers(requests, 7) {
			if messages, err := syscall.ParseNetlinkMessage(answer); err != nil || len(messages) == 0 {
				t.Errorf("%x: %v", answer, err)
			}
		}
	})
}
