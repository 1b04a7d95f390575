package main

import (
	"math/rand/v2"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/startup"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

// babble sends seeded random messages, with capabilities and pages, to Ned. None
// is a well-formed Exit, so each must be refused.
func babble() {
	vector := must(unix.Auxv())
	parent := startup.At(uint64(vector[slices.IndexFunc(vector, func(e [2]uintptr) bool { return e[0] == startup.AuxBlock })][1])).Parent
	page := must(l4.Attach(must(l4.Allocate(abi.PageSize, 0)), abi.ReadWrite, proto.EagerMap))
	random := rand.New(rand.NewPCG(1, 2))
	protocols := []abi.Protocol{proto.ParentProtocol, proto.ParentProtocol, proto.AllocatorProtocol, abi.KernelProtocol, 0}
	parcel := new(abi.Parcel)
	for range 5000 {
		m := abi.Message{Parcel: parcel}
		for i := range m.Words {
			m.Words[i] = random.Uint64() >> random.IntN(64)
		}
		m.Words[0] |= 1 << (8 + random.IntN(56)) // no cause is so large
		gate := must(abi.CreateGate(l4.Env.Factory, abi.NoCap, 0))
		choices := []abi.Flexpage{{}, abi.Object(gate, abi.AllRights), abi.Object(parent, abi.AllRights), l4.Pages(page, abi.ReadWrite)}
		for i := range parcel.Items {
			parcel.Items[i] = abi.Item{Flexpage: choices[random.IntN(len(choices))]}
		}
		m.Tag = abi.RequestTag(protocols[random.IntN(len(protocols))], abi.Op(random.IntN(3))).
			WithParcel(random.IntN(abi.MaxItems+1), random.IntN(2)*random.IntN(abi.MaxData))
		expect(abi.Call(parent, &m, abi.Forever) != abi.OK || m.Tag.Status() != abi.OK, "Ned accepted nonsense")
		abi.Release(gate)
	}
	objects := must(abi.FactoryUsage(l4.Env.Factory)).Objects
	expect(objects < 100, "Ned keeps what it was sent: ", objects, " objects")
}
