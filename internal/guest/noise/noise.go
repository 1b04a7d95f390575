// Package noise makes random messages, for testing servers on the host and in the
// guest. Purely random ones would all be refused at the first check, so most have
// the shape of a request, with the capabilities and addresses of earlier replies.
package noise

import (
	"slices"
	"strings"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
)

// How much a Source remembers.
const (
	maxTargets   = 20
	maxAddresses = 16
)

// shapes lists each protocol's requests in order, with a letter for each argument:
// address, size, rights, flags, number, quota, zero, capability or text.
var shapes = [...][]string{
	{""},
	proto.Sigma0Protocol:    {"an"},
	proto.DataspaceProtocol: {"", "snr", "scss", "ss", "", ""},
	proto.AllocatorProtocol: {"sr", "qzn", "c", "", "", "", ""},
	proto.RegionMapProtocol: {"czasrfz", "asrfz", "asrfz", "as", "asr", "as", "as", "a", "a", ""},
	proto.NamespaceProtocol: {"t", "tc", "t", "n", ""},
	proto.LogProtocol:       {"nt", "ctn", ""},
	proto.BusProtocol:       {"", "n", "n"},
	proto.ParentProtocol:    {"nnaa"},
	proto.StreamProtocol:    {"", "c"},
	proto.FactoryProtocol:   {"nt"},
}

// Source sends random messages.
type Source struct {
	// Release, if set, is called for each capability that the source forgets.
	Release func(abi.Cap)
	// Accepted holds each request that has succeeded.
	Accepted map[abi.Tag]bool

	next      func() byte
	targets   []target
	kept      int // the first targets, which are never forgotten
	addresses []abi.Address
	parcel    abi.Parcel
}

// target is a capability, with its protocol once that is known.
type target struct {
	cap      abi.Cap
	protocol abi.Protocol
}

// New returns a source that takes all its decisions from a stream of bytes.
func New(next func() byte) *Source {
	return &Source{next: next, addresses: []abi.Address{1 << 30}, Accepted: map[abi.Tag]bool{}}
}

// Keep adds a capability to call and to send, before the first Send.
func (s *Source) Keep(c abi.Cap, protocol abi.Protocol) {
	s.targets = append(s.targets, target{c, protocol})
	s.kept++
}

// Below returns a number below limit, which is at most 256.
func (s *Source) Below(limit int) int { return int(s.next()) % limit }

func (s *Source) rarely() bool { return s.Below(16) == 1 }

// fewBits returns a byte with at most two bits set.
func (s *Source) fewBits() byte {
	first := byte(1) << s.Below(12)
	return first | 1<<s.Below(12)
}

func pick[T any](s *Source, list []T) *T { return &list[s.Below(len(list))] }

// Address returns an address in or near a region that a server has made.
func (s *Source) Address() abi.Address {
	return *pick(s, s.addresses) + abi.Address(s.Below(4))*abi.PageSize
}

// word returns a likely value for a letter of a shape, or rarely an extreme one.
func (s *Source) word(letter byte) uint64 {
	if s.rarely() {
		return *pick(s, []uint64{1 << s.Below(64), -uint64(s.Below(3)) << s.Below(16), uint64(s.next())})
	}
	switch letter {
	case 'a':
		return uint64(s.Address())
	case 's':
		return uint64(*pick(s, []int{0, 1, 1, 2, 4})) * abi.PageSize
	case 'r':
		return *pick(s, []uint64{0, 1, 2, 3, 3, 3, 5, 7})
	case 'f':
		return uint64(s.fewBits()) % 64
	case 'n':
		return uint64(s.Below(4))
	case 'q':
		return 1 << (12 + s.Below(12))
	}
	return 0
}

// fill gives a message the arguments of a shape.
func (s *Source) fill(m *abi.Message, shape string) {
	out := proto.Encode(m)
	for _, letter := range []byte(shape) {
		switch letter {
		case 'c':
			out.Ref(proto.Ref{Cap: pick(s, s.targets).cap}.WithRights(abi.AllRights &^ abi.Rights(s.fewBits())))
		case 't':
			out.Text(*pick(s, []string{"", "a", "b", "file", "runtime", "\x1b\n", strings.Repeat("long", 900)}))
		default:
			out.Word(s.word(letter))
		}
	}
	out.Finish()
	if s.rarely() {
		m.Tag = m.Tag.WithParcel(m.Tag.Items(), s.Below(250)<<s.Below(5))
		s.parcel.Data[s.Below(2)] = s.next()
	}
}

// Send makes one call.
func (s *Source) Send(call func(abi.Cap, *abi.Message) abi.Status) {
	to := pick(s, s.targets)
	protocol := to.protocol
	if protocol == 0 || s.rarely() {
		protocol = abi.Protocol(s.Below(len(shapes)))
	}
	index := s.Below(len(shapes[protocol]))
	if index == len(shapes[protocol])-1 { // Free is last, and should not be too common.
		index = s.Below(len(shapes[protocol]))
	}
	request, shape := abi.RequestTag(protocol, abi.Op(index+1)), shapes[protocol][index]
	if s.rarely() {
		request, shape = abi.RequestTag(protocol, abi.Op(s.Below(16))), *pick(s, []string{shape, "cccc", "tc", "aaaaaaaaaa"})
	}
	m := abi.Message{Tag: request, Parcel: &s.parcel}
	s.parcel.Window = abi.Memory(s.addresses[0], 4, abi.ReadWriteExecute)
	s.fill(&m, shape)
	if call(to.cap, &m) == abi.OK && m.Tag.Status() == abi.OK {
		to.protocol, s.Accepted[request] = protocol, true
		s.learn(&m)
	}
}

// learn keeps what a reply holds.
func (s *Source) learn(reply *abi.Message) {
	if address := abi.Address(reply.Words[0]); address > 1<<32 && address%abi.PageSize == 0 {
		s.addresses = remember(s, s.addresses, address, 1, maxAddresses)
	}
	for _, item := range reply.Parcel.Items[:reply.Tag.Items()] {
		if item.Cap() == abi.NoCap {
			continue
		}
		before := slices.Clone(s.targets)
		s.targets = remember(s, s.targets, target{cap: item.Cap()}, s.kept, maxTargets)
		for i, old := range before {
			if old != s.targets[i] && s.Release != nil {
				s.Release(old.cap)
			}
		}
	}
}

// remember adds to a list; to a full one, in place of any but the first few.
func remember[T any](s *Source, list []T, value T, few, limit int) []T {
	if len(list) < limit {
		return append(list, value)
	}
	*pick(s, list[few:]) = value
	return list
}
