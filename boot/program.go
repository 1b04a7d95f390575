package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/handover"
	"github.com/manx-os/manx/internal/common/loader"
)

// program is a freestanding ELF file, copied to RAM and relocated.
type program struct {
	file   loader.File
	memory abi.Extent
	bias   abi.Address
}

// load reads a part of the image, and relocates it for a place of its own that has
// extra bytes to spare at its end.
func (p *program) load(name string, part abi.Extent, places *placer, extra uint64) {
	data := bytesAt(abi.Extent{Base: loadAddress + part.Base, Size: part.Size})
	check(name, p.file.Open(data, part.Size, loader.Native))
	if p.file.WritableCode || !p.file.Movable {
		refusal().Text(name).Text(" has writable code or a fixed address").Fail()
	}
	p.memory = allocate(p.file.Span())
	p.bias = places.place(p.file.Span()+extra, abi.PageSize) - abi.Address(p.file.Start)
	p.file.CopyTo(bytesAt(p.memory), data)
	check(name, p.file.Relocate(bytesAt(p.memory), data, uint64(p.bias)))
}

func check(name string, problem loader.Problem) {
	if problem != loader.OK {
		refusal().Text(name).Text(": ").Text(problem.Error()).Fail()
	}
}

func (p *program) entry() abi.Address { return p.bias + abi.Address(p.file.Entry) }
func (p *program) end() abi.Address   { return p.bias + abi.Address(p.file.End) }

// part returns program header i, and whether it is one to map.
func (p *program) part(i int) (handover.Part, bool) {
	s, ok := p.file.Segment(i)
	part := handover.Part{
		Extent:  abi.Extent{Base: p.memory.Base + abi.Physical(s.Start()-p.file.Start), Size: s.End() - s.Start()},
		Address: p.bias + abi.Address(s.Start()),
		Rights:  abi.Read,
	}
	if s.Rights.Has(loader.Write) {
		part.Rights = abi.ReadWrite
	} else if s.Rights.Has(loader.Execute) {
		part.Rights = abi.ReadExecute
	}
	return part, ok
}
