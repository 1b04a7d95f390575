package check

import (
	"io"
	"strings"

	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/junit"
)

// WriteJUnit prints a case for each file, which fails if the file is not ok. A
// path that cannot be read is a case with an error.
func (r *Report) WriteJUnit(w io.Writer) error {
	const class = "manx check"
	suite := junit.Suite{Name: class}
	for _, file := range r.Files {
		var output strings.Builder
		writeFile(&output, file)
		c := junit.Case{Class: class, Name: printable.Line(file.Path), Output: output.String()}
		for _, f := range file.Findings {
			if c.Failure == nil && !f.Rule.IsNote() {
				c.Failure = &junit.Message{Text: string(f.Rule) + ": " + f.lines()[0]}
			}
		}
		suite.Add(c)
	}
	for _, failure := range r.Unreadable {
		suite.Add(junit.Case{Class: class, Name: printable.Line(failure.Path), Error: &junit.Message{Text: describeFailure(failure)}})
	}
	return junit.Write(w, suite)
}
