package paxtest

import (
	"fmt"
	"io"
	"strconv"

	"github.com/manx-os/manx/internal/host/junit"
)

// WriteJUnit prints a suite for each target. A case fails exactly where it makes
// the run fail; entropy is given as properties.
func (r *Report) WriteJUnit(w io.Writer) error {
	var suites []junit.Suite
	for _, t := range r.targets {
		s := junit.Suite{Name: string(t)}
		for _, result := range r.Results {
			if result.Target == t {
				s.Add(junitCase(result, r.Failure(result)))
			}
		}
		for _, e := range r.Entropy {
			if e.Target == t {
				s.Properties = append(s.Properties, junit.Property{Name: "entropy: " + e.Region, Value: strconv.Itoa(e.Bits)})
			}
		}
		suites = append(suites, s)
	}
	return junit.Write(w, suites...)
}

func junitCase(result Result, failure string) junit.Case {
	c := junit.Case{
		Class:  fmt.Sprintf("%s.%s.%s", result.Target, result.Arch, result.Link),
		Name:   result.Test,
		Output: fmt.Sprintf("%s: %s", result.Verdict, result.Detail),
	}
	switch {
	case result.Verdict == Error:
		c.Error = &junit.Message{Text: result.Detail}
	case failure != "":
		c.Failure = &junit.Message{Text: failure}
	case result.Verdict == Unsupported:
		c.Skipped = &junit.Message{Text: result.Detail}
	}
	return c
}
