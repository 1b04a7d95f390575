package objects

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/random"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/moe/internal/memory"
	"github.com/manx-os/manx/servers/moe/internal/microkernel"
)

// Roots are the objects that exist from the start. Their capabilities have every
// right, so they are for passing on with fewer.
type Roots struct {
	Allocator proto.AllocatorClient
	ROM       proto.NamespaceClient
	Log       proto.LogClient
	Bus       proto.BusClient
	PCI       proto.PCIClient
	Clock     proto.DeviceClient // NoCap if the board has none
	// Regions manages the part of Moe's own window that is not for frames or registers.
	Regions proto.RegionMapClient
}

// Init sets the server up in a machine of totalPages, to serve an inbox.
func (s *Server) Init(m microkernel.Calls, boot *abi.BootInfo, inbox abi.Cap, totalPages uint64, roots *Roots) abi.Status {
	s.kernel, s.boot, s.inbox = m, boot, inbox
	seeds := random.New(boot.LayoutSeed)
	s.layout = random.New(seeds.Seed())
	s.capPrice = totalPages * abi.PageSize / (abi.MaxCaps / 2)
	status := s.frames.Init(m, boot, totalPages)
	if status == abi.OK {
		roots.Allocator.Cap, status = s.initRoot(totalPages)
	}
	if status == abi.OK {
		roots.ROM.Cap, status = s.initROM()
	}
	if status == abi.OK {
		roots.Log.Cap, status = s.initLog()
	}
	if status == abi.OK {
		s.bus.enlist(&s.root, &s.bus)
		roots.Bus.Cap, status = s.bus.newGate()
	}
	if status == abi.OK {
		s.pci.enlist(&s.root, &s.pci)
		roots.PCI.Cap, status = s.pci.newGate()
	}
	if status == abi.OK && boot.Clock.Line != 0 {
		s.clock.hardware = &boot.Clock
		s.clock.enlist(&s.root, &s.clock)
		roots.Clock.Cap, status = s.clock.newGate()
	}
	if status == abi.OK {
		roots.Regions.Cap, status = s.initOwnRegions()
	}
	return status
}

func (s *Server) initRoot(totalPages uint64) (abi.Cap, abi.Status) {
	root := &s.root
	root.shared, root.factory = s, s.boot.Factory
	root.account.InitRoot(&s.frames, totalPages*abi.PageSize)
	root.allow = proto.AllowWritten | proto.AllowFlip | proto.AllowPinned
	if s.boot.Options.Has(abi.AllowMixed) {
		root.allow |= proto.AllowWX
	}
	s.register(&root.object, root)
	return s.kernel.CreateGate(root.factory, s.inbox, root.label())
}

func (s *Server) initROM() (abi.Cap, abi.Status) {
	rom, status := s.root.newNamespace()
	if status != abi.OK {
		return abi.NoCap, status
	}
	for i := range s.boot.ModuleCount {
		module := &s.boot.Modules[i]
		file, status := s.root.newFixedDataspace(memory.ROM, module.Extent)
		if status == abi.OK {
			status = rom.add(module.Name(), file, abi.ReadExecute)
		}
		if status != abi.OK {
			return abi.NoCap, status
		}
	}
	return rom.newGate()
}

func (s *Server) initLog() (abi.Cap, abi.Status) {
	l, status := s.root.newLog()
	if status != abi.OK {
		return abi.NoCap, status
	}
	return l.newGate()
}

func (s *Server) initOwnRegions() (abi.Cap, abi.Status) {
	window := uint64(s.boot.Window)
	m, status := s.root.newRegionMap(s.boot.Task, span{window + memory.FrameWindowSize + memory.DeviceWindowSize, window + abi.WindowSize})
	if status != abi.OK {
		return abi.NoCap, status
	}
	return m.newGate()
}
