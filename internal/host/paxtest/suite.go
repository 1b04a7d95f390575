package paxtest

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/target"
)

// A trial is one test as one kind of program.
type trial struct {
	test *Test
	link Link
	// harden, unless 0, is the defence that it runs under. Its control is then the same without.
	harden    policy.Hardening
	control   *trial
	isControl bool
	// outcome has no verdict until the trial has run.
	outcome Outcome
}

func (t *trial) fileName() string { return t.test.Name + "-" + string(t.link) }

// A suite is all that runs on one target.
type suite struct {
	system
	target Target
	// trials has a control first, for each kind of program in it.
	trials  []*trial
	samples int
	ended   func()

	entropy    []Entropy
	entropyErr error
}

func newSuite(ctx context.Context, o *Options, t Target, ended func()) (*suite, error) {
	s := &suite{target: t, ended: ended}
	var err error
	if t.isGuest() {
		s.system, err = newGuest(ctx, o, t)
	} else {
		s.system, err = newHost(o)
	}
	if err != nil {
		return nil, err
	}
	if o.selects(EntropyTest) {
		s.samples = o.Samples
		if t == ManxNoNX && slices.Contains(o.Targets, Manx) {
			// The same code lays both out, so a glance at the second will do.
			s.samples = max(o.Samples/10, MinSamples)
		}
	}
	for i := range Tests {
		for _, link := range Tests[i].Links {
			if o.selects(Tests[i].Name) && link.ExistsOn(t, s.arch()) {
				s.addTrial(&trial{test: &Tests[i], link: link})
			}
		}
	}
	for _, link := range everyLink {
		if len(s.trialsOf(link)) > 0 {
			s.trials = slices.Insert(s.trials, 0, &trial{test: &control, link: link})
		}
	}
	if s.platform().interpreter == "" {
		conclude(s.trialsOf(dynamicOnly...), outcome(Unsupported, "no ld.so and C library for %s were found: name a system that has them with --root", s.arch()))
	}
	return s, nil
}

func (s *suite) addTrial(t *trial) {
	switch defence := defences[t.test.Name]; {
	case defence == policy.Branches && s.arch() != target.ARM64:
		t.outcome = outcome(Unsupported, "only AArch64 signs return addresses")
	case defence != 0 && s.target == Manx:
		t.harden, t.control = defence, &trial{test: t.test, link: t.link, isControl: true}
		s.trials = append(s.trials, t.control)
	}
	s.trials = append(s.trials, t)
}

// trialsOf returns the trials of some kinds that have yet to run.
func (s *suite) trialsOf(links ...Link) []*trial {
	return slices.DeleteFunc(slices.Clone(s.trials), func(t *trial) bool {
		return t.outcome.Verdict != "" || !slices.Contains(links, t.link)
	})
}

func conclude(trials []*trial, o Outcome) {
	for _, t := range trials {
		t.outcome = o
	}
}

func (s *suite) processes() int { return len(s.trialsOf(everyLink...)) + s.samples }

// run gives every trial an outcome.
func (s *suite) run(ctx context.Context) {
	// Far above what a loaded machine needs: it only ends a run that hangs.
	limit := 2*time.Minute + time.Duration(s.processes())*time.Second/2
	ctx, cancel := context.WithTimeoutCause(ctx, limit, fmt.Errorf("no end after %v", limit))
	defer cancel()

	if trials := s.trialsOf(Native); len(trials) > 0 {
		err := s.runNative(ctx, trials, s.ended)
		conclude(s.trialsOf(Native), failure(err))
	}
	for _, trials := range s.hardenedTrials() {
		if err := s.runLinux(ctx, trials); err != nil {
			conclude(trials, failure(err))
		}
	}
	if trials := s.trialsOf(linuxLinks...); len(trials) > 0 {
		err := s.runLinux(ctx, trials)
		conclude(s.trialsOf(linuxLinks...), failure(err))
	}
	if s.samples > 0 {
		s.entropy, s.entropyErr = s.sample(ctx)
	}
}

func failure(err error) Outcome {
	if errors.Is(err, errNoMDWE) || err != nil && strings.Contains(err.Error(), policy.CannotHarden) {
		return Outcome{Unsupported, err.Error()}
	}
	return outcome(Error, "no result: %s", printable.Line(fmt.Sprint(err)))
}

// runLinux gives outcomes to Linux trials. The error explains any left without.
func (s *suite) runLinux(ctx context.Context, trials []*trial) error {
	var jobs []job
	for _, t := range trials {
		jobs = append(jobs, job{t.fileName(), buildProbe(s.platform(), t.test, t.link), 1, t.harden})
	}
	traces, err := s.trace(ctx, jobs...)
	for i := range min(len(trials), len(traces)) {
		trials[i].outcome = jobs[i].probe.judge(traces[i])
	}
	return err
}

// sample measures entropy. Under emulation a dynamic program takes tens of
// milliseconds to start, because code at a new address is translated anew, so
// the work is shared among several supervisors.
func (s *suite) sample(ctx context.Context) ([]Entropy, error) {
	const leastEach, most = 250, 4
	supervisors := max(min(s.samples/leastEach, runtime.GOMAXPROCS(0), most), 1)
	traces, errs := make([][]trace, supervisors), make([]error, supervisors)
	var running sync.WaitGroup
	for i := range supervisors {
		running.Go(func() {
			traces[i], errs[i] = s.trace(ctx, job{"layout", layoutProbe(s.platform()), (s.samples + i) / supervisors, 0})
		})
	}
	running.Wait()
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	rows, err := measure(layoutProbe(s.platform()), slices.Concat(traces...))
	for i := range rows {
		rows[i].Target, rows[i].Arch = s.target, s.arch().Name
	}
	return rows, err
}

func buildProbe(on platform, test *Test, link Link) *probe {
	p := newProbe(on, link)
	p.report(recordStarted)
	p.watchForFaults()
	test.build(p)
	return p
}

// trace writes the jobs' programs to a temporary folder and runs them. It returns
// an error exactly if some did not run to their end.
func (s *suite) trace(ctx context.Context, jobs ...job) ([]trace, error) {
	files := map[string][]byte{
		libraryName:    library(s.platform()),
		supervisorName: supervisor(s.platform(), jobs, s.target == HostMDWE).bytes(),
	}
	// The test spawn starts this.
	files[(&trial{test: &control, link: Static}).fileName()] = buildProbe(s.platform(), &control, Static).bytes()
	processes := 0
	var demands []policy.Demand
	for _, j := range jobs {
		if j.harden != 0 {
			demands = append(demands, policy.Demand{Harden: j.harden, Program: j.name})
		}
		files[j.name] = j.probe.bytes()
		processes += j.count
	}
	folder, err := os.MkdirTemp("", "manx-paxtest-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(folder)
	for name, data := range files {
		if err := writeProgram(filepath.Join(folder, name), data); err != nil {
			return nil, err
		}
	}
	out := traceWriter{ended: s.ended, wordSize: jobs[0].probe.WordSize()}
	var stderr bytes.Buffer
	err = s.execute(ctx, folder, demands, &out, &stderr)
	switch {
	case len(out.traces) == processes:
		return out.traces, nil
	case out.unavailable:
		err = errNoMDWE
	case err == nil:
		err = errors.New("the supervisor ended early")
	}
	if said := strings.TrimSpace(stderr.String()); said != "" {
		err = fmt.Errorf("%w: %s", err, said[strings.LastIndexByte(said, '\n')+1:])
	}
	return out.traces, err
}

// results returns the outcomes, with errors in place of those whose control failed.
func (s *suite) results() []Result {
	var results []Result
	add := func(name string, link Link, o Outcome) {
		results = append(results, Result{name, s.target, s.arch().Name, link, o})
	}
	controls := map[Link]Outcome{}
	for _, t := range s.trials {
		switch c := controls[t.link]; {
		case t.test == &control:
			controls[t.link] = t.outcome
		case t.isControl:
		case t.control != nil && t.control.outcome.Verdict != Vulnerable:
			add(t.test.Name, t.link, outcome(Error, "the control, which is not hardened, failed: %s", t.control.outcome.Detail))
		case c.Verdict == Vulnerable || c == t.outcome && c.Verdict != Killed && c.Verdict != Refused:
			add(t.test.Name, t.link, t.outcome)
		default:
			add(t.test.Name, t.link, outcome(Error, "the control, which calls real code, failed: %s", c.Detail))
		}
	}
	if s.entropyErr != nil {
		add(EntropyTest, Dynamic, failure(s.entropyErr))
	}
	return results
}
