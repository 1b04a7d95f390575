// Package report gathers what a guest says about broken rules and failed processes,
// and turns it into the lines of --report and the explanation on standard error.
// It trusts nothing in a report.
package report

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"sync"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/common/printable"
)

// maxKinds bounds the different reports that are kept. Those beyond it are counted
// with the others of their rule.
const maxKinds = 1000

// maxFailures is how many of the latest failed processes are kept. A run that
// fails does so soon after the process that is to blame.
const maxFailures = 8

// A kind is what repeats of a report have in common.
type kind struct {
	rule                           policy.Rule
	action                         policy.Action
	program, call, target, culprit string
	from                           policy.Site
}

func kindOf(r *policy.Report) kind {
	return kind{r.Rule, r.Action, r.Program, r.Call, r.Target, r.Culprit, r.From}
}

// addCounts adds without overflow.
func addCounts(a, b uint64) uint64 { return a + min(b, math.MaxUint64-a) }

// A Collector holds the reports of one run. It may be used by several goroutines.
type Collector struct {
	mutex   sync.Mutex
	byKind  map[kind]*policy.Report
	ordered []*policy.Report
	// failures holds the latest, oldest first.
	failures []*policy.Failure
	// stoppedEarly is the first process that crashed or could not start, or nil.
	stoppedEarly *policy.Failure
}

// NewCollector returns an empty collector.
func NewCollector() *Collector { return &Collector{byKind: make(map[kind]*policy.Report)} }

// Add takes in a report. A repeat, by any process, only adds to the first one's count.
func (c *Collector) Add(r policy.Report) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	k := kindOf(&r)
	if c.byKind[k] == nil && len(c.ordered) >= maxKinds {
		k = kind{rule: r.Rule, action: r.Action}
	}
	first := c.byKind[k]
	switch {
	case first != nil:
		first.Count = addCounts(first.Count, r.Count)
		first.Failed = first.Failed || r.Failed
		first.Moment = max(first.Moment, r.Moment)
	case len(c.ordered) < 2*maxKinds: // which only a guest that invents rules can pass
		c.byKind[k] = &r
		c.ordered = append(c.ordered, &r)
	}
}

// AddFailure takes in a process that ended badly.
func (c *Collector) AddFailure(f policy.Failure) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if len(c.failures) == maxFailures {
		c.failures = slices.Delete(c.failures, 0, 1)
	}
	c.failures = append(c.failures, &f)
	if c.stoppedEarly == nil && stoppedEarly(&f) {
		c.stoppedEarly = &f
	}
}

// Failures returns the latest processes that ended badly, oldest first.
func (c *Collector) Failures() []*policy.Failure {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return slices.Clone(c.failures)
}

// failureOf returns the latest failure of a program, or nil.
func (c *Collector) failureOf(program string) *policy.Failure {
	for _, f := range slices.Backward(c.failures) {
		if f.Program == program {
			return f
		}
	}
	return nil
}

// line is one line of --report.
type line struct {
	Version int    `json:"version"`
	Rule    string `json:"rule"`
	Action  string `json:"action"`
	PID     int    `json:"pid"`
	Program string `json:"program"`
	Call    string `json:"call"`
	Address string `json:"address"`
	Region  string `json:"region,omitempty"`
	Target  string `json:"target,omitempty"`
	Culprit string `json:"culprit,omitempty"`
	From    site   `json:"from"`
	Allow   string `json:"allow"`
	Count   uint64 `json:"count"`
	Audited bool   `json:"audited,omitempty"`
}

type site struct {
	Object string `json:"object"`
	Offset string `json:"offset"`
	Symbol string `json:"symbol"`
}

// WriteJSON writes one line for each kind of report, in the order in which they
// first came.
func (c *Collector) WriteJSON(w io.Writer) error {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	text := printable.Line
	for _, r := range c.ordered {
		err := encoder.Encode(line{
			Version: 1, Rule: text(string(r.Rule)), Action: text(string(r.Action)), PID: r.PID,
			Program: text(r.Program), Call: text(r.Call), Address: hex(r.Address),
			Region: text(r.Region), Target: text(r.Target), Culprit: text(r.Culprit),
			From:  site{text(r.From.Object), hex(r.From.Offset), text(r.From.Symbol)},
			Allow: r.Allow.String(), Count: r.Count, Audited: r.Audited,
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func hex(n uint64) string { return fmt.Sprintf("%#x", n) }
