package paxtest

import (
	"fmt"

	"github.com/manx-os/manx/internal/host/elfwrite"
	"github.com/manx-os/manx/internal/host/entropy"
	"github.com/manx-os/manx/internal/host/paxtest/asm"
)

// A region is a part of a process whose address should be random.
type region uint64

const (
	regionExecutable region = iota
	regionInterpreter
	regionLibc
	regionLibrary
	regionVDSO
	regionMapping
	regionLargeMapping
	regionHeap
	regionStack
	regionArguments
	regionCount
)

var regionNames = [regionCount]string{
	"executable", "interpreter", "libc", "library", "vdso", "mapping", "large-mapping", "heap", "stack", "arguments",
}

// distances are the pairs of regions where a leak of one must not give the other.
var distances = [][2]region{
	{regionExecutable, regionLibc},
	{regionExecutable, regionLibrary},
	{regionExecutable, regionMapping},
	{regionExecutable, regionHeap},
	{regionLibc, regionLibrary},
	{regionLibc, regionMapping},
	{regionLibrary, regionMapping},
	{regionStack, regionArguments},
}

// Entries of the auxiliary vector.
const (
	atNull        = 0
	atBase        = 7
	atSysinfoEhdr = 33
)

// largeMapping is big enough for Linux to align it for huge pages.
const largeMapping = 64 << 20

// layoutProbe makes the program that reports where its regions are. Without an
// interpreter it is a static PIE, and has no libraries to report.
func layoutProbe(on platform) *probe {
	link := Dynamic
	if on.interpreter == "" {
		link = Static
	}
	p := newProbe(on, link)
	p.file.Fixed = false
	report := func(r region, address asm.Operand) { p.report(recordAddress, asm.Const(r), address) }

	p.Set(cursor, asm.Stack(frameSize)) // argc, then argv, the environment and auxv
	report(regionStack, cursor)
	p.Load(result, cursor.Plus(p.WordSize()))
	report(regionArguments, result)
	report(regionExecutable, asm.Image(elfwrite.TextAddress))
	p.must(asm.Brk, zero)
	report(regionHeap, result)
	p.must(asm.Mmap, anonymous(p.page(), readWrite)...)
	report(regionMapping, result)
	p.must(asm.Mmap, anonymous(asm.Const(largeMapping), readWrite)...)
	report(regionLargeMapping, result)
	if link.isDynamic() {
		p.lookUp(result, "libc.so.6", "malloc")
		report(regionLibc, result)
		p.lookUp(result, libraryName, "probe_data")
		report(regionLibrary, result)
	}

	for range 2 { // argv and the environment each end with a zero
		next := p.Here()
		p.Load(result, cursor)
		p.Set(cursor, cursor.Plus(p.WordSize()))
		p.JumpIf(result, asm.NotEqual, zero, next)
	}
	next := p.Here()
	p.Load(handle, cursor)
	p.Load(result, cursor.Plus(p.WordSize()))
	p.Set(cursor, cursor.Plus(2*p.WordSize()))
	reportEntry := func(tag int, r region) {
		other := p.NewLabel()
		p.JumpIf(handle, asm.NotEqual, asm.Const(tag), other)
		report(r, result)
		p.Place(other)
	}
	reportEntry(atSysinfoEhdr, regionVDSO)
	if link.isDynamic() {
		reportEntry(atBase, regionInterpreter)
	}
	p.JumpIf(handle, asm.NotEqual, asm.Const(atNull), next)
	p.exit(zero)
	return p
}

// measure estimates the entropy of each region, and of the distances, from the
// traces of the layout probe.
func measure(p *probe, traces []trace) ([]Entropy, error) {
	var samples [regionCount][]uint64
	for _, t := range traces {
		if t.status() != 0 {
			return nil, fmt.Errorf("the layout probe failed: %s", p.judge(t).Detail)
		}
		for _, r := range t {
			if r.Kind == recordAddress && region(r.A) < regionCount {
				samples[r.A] = append(samples[r.A], r.B)
			}
		}
	}
	var rows []Entropy
	add := func(name string, values []uint64) {
		if len(values) == len(traces) {
			e := entropy.Estimate(values)
			rows = append(rows, Entropy{Region: name, Bits: e.Rounded(), Samples: e.Samples, Estimator: e.Limit})
		}
	}
	for r, values := range samples {
		add(regionNames[r], values)
	}
	for _, pair := range distances {
		add(regionNames[pair[0]]+" to "+regionNames[pair[1]], entropy.Distances(samples[pair[0]], samples[pair[1]]))
	}
	return rows, nil
}
