// Package paxtest tries to get data executed, on Manx and on the host, and
// measures how random addresses are. It follows the PaX tests as the paper uses
// them, but is written afresh, and takes a verdict only from evidence of its cause.
//
// The Linux probes are assembled here when they are needed (see package asm), so
// the host can be tested with nothing but the manx binary. The native probe is a
// guest program, internal/probes/paxtest. No payload does more than return a
// number.
package paxtest

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/manx-os/manx/internal/host/entropy"
	"github.com/manx-os/manx/internal/host/target"
)

// A Target is a system to test.
type Target string

// The targets.
const (
	Manx     Target = "manx"
	ManxNoNX Target = "manx-nonx" // with --nx=off: the paper's "L4Re" column
	Host     Target = "host"
	HostMDWE Target = "host-mdwe" // after PR_SET_MDWE
)

// TargetNames lists them all.
func TargetNames() []string {
	return []string{string(Manx), string(ManxNoNX), string(Host), string(HostMDWE)}
}

func (t Target) isGuest() bool { return t == Manx || t == ManxNoNX }

// A Link is a kind of program.
type Link string

// The kinds of program.
const (
	Native  Link = "native"
	Static  Link = "static"
	Dynamic Link = "dynamic"
	// On 32-bit ARM, each kind of Linux program also gets a payload in Thumb code.
	StaticThumb  Link = "static-thumb"
	DynamicThumb Link = "dynamic-thumb"
)

func (l Link) isDynamic() bool { return l == Dynamic || l == DynamicThumb }
func (l Link) isThumb() bool   { return l == StaticThumb || l == DynamicThumb }

// ExistsOn reports whether a system for an architecture runs this kind of program.
func (l Link) ExistsOn(t Target, arch *target.Arch) bool {
	if l == Native {
		return t.isGuest() && arch == arch.System()
	}
	return !l.isThumb() || arch == target.ARM
}

// EntropyTest selects the measurement of entropy, as if it were a test.
const EntropyTest = "entropy"

// The bounds on the processes from which entropy is estimated. The trace of each
// is kept in memory.
const (
	MinSamples = 64
	MaxSamples = 1_000_000
)

// Options say what to run.
type Options struct {
	Targets []Target
	// Arch is the guest's architecture. The host is always tested on its own.
	Arch *target.Arch
	// Root holds the guest's ld.so and C library. If empty, they are the host's,
	// or for another architecture those of Debian's cross compiler.
	Root string
	// Names selects tests; none selects all.
	Names []string
	// Samples is the number of processes from which entropy is estimated.
	Samples int
	ASLROff bool
	// Manx is the path of the manx command, which runs the guest's Linux probes.
	Manx string

	// Progress is told how many processes have ended, from any goroutine.
	Progress func(done, total int)
	// Messages takes the progress of building the guest.
	Messages io.Writer
}

// A Result is the outcome of one test, as one kind of program, on one target.
type Result struct {
	Test   string `json:"test"`
	Target Target `json:"target"`
	Arch   string `json:"arch"`
	Link   Link   `json:"link"`
	Outcome
}

// Entropy is the estimate for one region, or for the distance between two.
type Entropy struct {
	Region    string        `json:"region"`
	Target    Target        `json:"target"`
	Arch      string        `json:"arch"`
	Bits      int           `json:"bits"`
	Samples   int           `json:"samples"`
	Estimator entropy.Limit `json:"estimator"`
}

// A Report holds the results, by target and then by test.
type Report struct {
	Version int       `json:"version"`
	Results []Result  `json:"results"`
	Entropy []Entropy `json:"entropy"`

	targets []Target
}

// Names lists what Options.Names can hold.
func Names() []string {
	var names []string
	for _, test := range Tests {
		names = append(names, test.Name)
	}
	return append(names, ReuseTests, EntropyTest)
}

func (o *Options) selects(name string) bool {
	if defences[name] != 0 && slices.Contains(o.Names, ReuseTests) {
		return true
	}
	return len(o.Names) == 0 && defences[name] == 0 || slices.Contains(o.Names, name)
}

func (o *Options) check() error {
	targets := strings.Join(TargetNames(), ", ")
	for i, t := range o.Targets {
		if !slices.Contains(TargetNames(), string(t)) {
			return fmt.Errorf("unknown target %q: choose from %s", t, targets)
		}
		if slices.Index(o.Targets, t) != i {
			return fmt.Errorf("the target %s is named twice", t)
		}
	}
	for _, name := range o.Names {
		if !slices.Contains(Names(), name) {
			return fmt.Errorf("unknown test %q: choose from %s", name, strings.Join(Names(), ", "))
		}
	}
	switch {
	case len(o.Targets) == 0:
		return fmt.Errorf("no target: choose from %s", targets)
	case o.selects(EntropyTest) && o.Samples < MinSamples:
		return fmt.Errorf("%d samples are too few: entropy needs at least %d", o.Samples, MinSamples)
	case o.selects(EntropyTest) && o.Samples > MaxSamples:
		return fmt.Errorf("%d samples are too many: the limit is %d", o.Samples, MaxSamples)
	}
	return nil
}

// Run runs the tests, on all targets at once. A target that cannot be tested at
// all, as without QEMU, is an error; whatever goes wrong later is a result.
func Run(ctx context.Context, o Options) (*Report, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	var done atomic.Int64
	total := 0
	ended := func() {
		if o.Progress != nil {
			o.Progress(int(done.Add(1)), total)
		}
	}
	var suites []*suite
	for _, t := range o.Targets {
		s, err := newSuite(ctx, &o, t, ended)
		if err != nil {
			return nil, err
		}
		suites = append(suites, s)
		total += s.processes()
	}
	var running sync.WaitGroup
	for _, s := range suites {
		running.Go(func() { s.run(ctx) })
	}
	running.Wait()

	report := &Report{Version: 1, Results: []Result{}, Entropy: []Entropy{}, targets: o.Targets}
	for _, s := range suites {
		report.Results = append(report.Results, s.results()...)
		report.Entropy = append(report.Entropy, s.entropy...)
	}
	return report, context.Cause(ctx)
}

// Failure says why a result makes the run fail, or is empty if it does not.
func (r *Report) Failure(result Result) string {
	onlyHost := !slices.ContainsFunc(r.targets, Target.isGuest)
	inTable1 := slices.ContainsFunc(Tests, func(t Test) bool { return t.Name == result.Test && t.Group == Table1 })
	switch {
	case result.Verdict == Error:
		return "the test proved nothing"
	case result.Verdict == Vulnerable && (result.Target == Manx || onlyHost):
		if defences[result.Test] != 0 {
			return "code was reused"
		}
		return "data was executed"
	case result.Verdict != Vulnerable && result.Target == ManxNoNX && inTable1:
		return "the baseline should be vulnerable"
	}
	return ""
}

// Failed reports whether any result makes the run fail.
func (r *Report) Failed() bool {
	return slices.ContainsFunc(r.Results, func(result Result) bool { return r.Failure(result) != "" })
}
