package paxtest

import (
	"encoding/xml"
	"fmt"
	"io"
	"strconv"
)

// The elements of JUnit's XML, as CI systems read it.
type (
	junitSuites struct {
		XMLName xml.Name     `xml:"testsuites"`
		Suites  []junitSuite `xml:"testsuite"`
	}
	junitSuite struct {
		Name       string          `xml:"name,attr"`
		Tests      int             `xml:"tests,attr"`
		Failures   int             `xml:"failures,attr"`
		Errors     int             `xml:"errors,attr"`
		Skipped    int             `xml:"skipped,attr"`
		Properties []junitProperty `xml:"properties>property"`
		Cases      []junitCase     `xml:"testcase"`
	}
	junitProperty struct {
		Name  string `xml:"name,attr"`
		Value string `xml:"value,attr"`
	}
	junitCase struct {
		Class   string        `xml:"classname,attr"`
		Name    string        `xml:"name,attr"`
		Failure *junitMessage `xml:"failure"`
		Error   *junitMessage `xml:"error"`
		Skipped *junitMessage `xml:"skipped"`
		Output  string        `xml:"system-out"`
	}
	junitMessage struct {
		Message string `xml:"message,attr"`
	}
)

// WriteJUnit prints a suite for each target. A case fails exactly where it makes
// the run fail; entropy is given as properties.
func (r *Report) WriteJUnit(w io.Writer) error {
	var all junitSuites
	for _, t := range r.targets {
		s := junitSuite{Name: string(t)}
		for _, result := range r.Results {
			if result.Target == t {
				s.add(result, r.Failure(result))
			}
		}
		for _, e := range r.Entropy {
			if e.Target == t {
				s.Properties = append(s.Properties, junitProperty{"entropy: " + e.Region, strconv.Itoa(e.Bits)})
			}
		}
		all.Suites = append(all.Suites, s)
	}
	out, err := xml.MarshalIndent(all, "", "  ")
	if err == nil {
		_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, out)
	}
	return err
}

func (s *junitSuite) add(result Result, failure string) {
	c := junitCase{
		Class:  fmt.Sprintf("%s.%s.%s", result.Target, result.Arch, result.Link),
		Name:   result.Test,
		Output: fmt.Sprintf("%s: %s", result.Verdict, result.Detail),
	}
	switch {
	case result.Verdict == Error:
		c.Error = &junitMessage{result.Detail}
		s.Errors++
	case failure != "":
		c.Failure = &junitMessage{failure}
		s.Failures++
	case result.Verdict == Unsupported:
		c.Skipped = &junitMessage{result.Detail}
		s.Skipped++
	}
	s.Tests++
	s.Cases = append(s.Cases, c)
}
