package netif

import (
	"slices"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// ask returns the types of the messages that answer a request, read by Go's own parser.
func ask(t *testing.T, kind, flags uint16, body []byte) (kinds []uint16, first []byte) {
	r := request{sequence: 5}
	answers := slices.Concat(slices.Collect(Answers(r.message(kind, unix.NLM_F_REQUEST|flags, body), 9))...)
	messages, err := syscall.ParseNetlinkMessage(answers)
	for _, m := range messages {
		if kinds = append(kinds, m.Header.Type); m.Header.Seq != 5 || m.Header.Pid != 9 {
			t.Errorf("%+v", m.Header)
		}
	}
	if err != nil || len(messages) == 0 {
		t.Fatalf("%v in %v", err, answers)
	}
	return kinds, messages[0].Data
}

func TestDumps(t *testing.T) {
	defer func() { Networked = false }()
	for _, c := range []struct {
		networked bool
		kind      uint16
		family    byte
		count     int
	}{
		{false, unix.RTM_GETLINK, 0, 1}, {false, unix.RTM_GETADDR, 0, 2}, {false, unix.RTM_GETADDR, unix.AF_INET6, 1}, {false, unix.RTM_GETROUTE, 0, 0},
		{true, unix.RTM_GETLINK, unix.AF_PACKET, 2}, {true, unix.RTM_GETADDR, 0, 4}, {true, unix.RTM_GETROUTE, unix.AF_INET, 1},
	} {
		Networked = c.networked
		want := append(slices.Repeat([]uint16{c.kind - 2}, c.count), unix.NLMSG_DONE)
		if got, _ := ask(t, c.kind, unix.NLM_F_DUMP, []byte{c.family}); !slices.Equal(got, want) {
			t.Errorf("%+v: %v", c, got)
		}
	}
}

func TestSingleRequests(t *testing.T) {
	named := func(name string) []byte {
		return attribute(make([]byte, unix.SizeofIfInfomsg), unix.IFLA_IFNAME, []byte(name+"\x00"))
	}
	if kinds, link := ask(t, unix.RTM_GETLINK, 0, named("lo")); kinds[0] != unix.RTM_NEWLINK || nameIn(link[unix.SizeofIfInfomsg:]) != "lo" {
		t.Errorf("%v: %v", kinds, link)
	}
	for kind, errno := range map[uint16]unix.Errno{unix.RTM_GETLINK: unix.ENODEV, unix.RTM_NEWADDR: unix.EPERM, unix.RTM_GETQDISC: unix.EOPNOTSUPP} {
		if kinds, body := ask(t, kind, 0, named("eth0")); kinds[0] != unix.NLMSG_ERROR || int32(order.Uint32(body)) != -int32(errno) {
			t.Errorf("request %d: %v, %v; want %v", kind, kinds, body, errno)
		}
	}
}
