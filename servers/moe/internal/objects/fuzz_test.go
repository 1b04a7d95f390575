package objects

import (
	"math/rand/v2"
	"testing"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/noise"
	"github.com/manx-os/manx/proto"
)

// FuzzMessages sends messages through every capability that a program without the
// execute right can get. Moe must survive, make no code, and give everything back.
func FuzzMessages(f *testing.F) {
	for seed := range byte(48) {
		script := make([]byte, 1<<14)
		_, _ = rand.NewChaCha8([32]byte{seed}).Read(script) // It cannot fail.
		f.Add(script)
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		s := newSystem(t, abi.AllowMixed)
		bystander := s.task(s.root())
		kept := bystander.anonymous(proto.Placement{Size: page, Rights: abi.ReadWrite, Flags: proto.SearchAddr})
		*bystander.touch(kept, abi.Write) = 42
		before := s.used()

		a := s.allocator(s.root(), 2<<20, 0)
		own := s.task(a)
		source := noise.New(func() (b byte) {
			if len(script) > 0 {
				b, script = script[0], script[1:]
			}
			return b
		})
		source.Keep(a.with(abi.ReadWriteExecute).cap, proto.AllocatorProtocol)
		source.Keep(own.with(abi.ReadWriteExecute).cap, proto.RegionMapProtocol)
		source.Keep(s.pass(s.roots.ROM.Cap, abi.ReadExecute), proto.NamespaceProtocol)
		source.Keep(s.pass(s.roots.Log.Cap, abi.ReadWriteExecute), proto.LogProtocol)
		source.Keep(s.pass(s.roots.Bus.Cap, abi.Read), proto.BusProtocol)
		source.Keep(own.name, 0)
		source.Keep(s.create(abi.Identity{Kind: abi.ObjectGate}), 0)
		for len(script) > 0 {
			source.Send(s.deliver)
			own.touch(source.Address(), abi.Rights(1<<source.Below(3)))
		}

		for frame, state := range s.states {
			if state != abi.Data && frame >= ramBase {
				t.Fatalf("frame %#x has become code", frame)
			}
		}
		s.want(abi.OK, a.o().Free(a.r()))
		if s.used() != before || *bystander.touch(kept, abi.Read) != 42 {
			t.Fatalf("%d bytes are still charged, or the bystander's memory has changed", s.used()-before)
		}
	})
}

// deliver does the kernel's part in a call.
func (s *system) deliver(gate abi.Cap, m *abi.Message) abi.Status {
	if !s.caps[gate].Bound {
		return abi.InvalidCap
	}
	r := handle[object]{s, gate}.r()
	r.Tag, r.Words, r.Parcel = m.Tag, m.Words, m.Parcel
	s.passItems(&r.Message)
	s.server.Serve(r)
	s.passItems(&r.Message)
	m.Tag, m.Words, m.Parcel = r.Tag, r.Words, r.Parcel
	return abi.OK
}

func (s *system) passItems(m *abi.Message) {
	for i := range m.Tag.Items() {
		if item := &m.Parcel.Items[i]; item.Kind == abi.KindObject {
			item.Base = abi.Address(s.pass(item.Cap(), item.Rights))
		}
	}
}
