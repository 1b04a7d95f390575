package paxtest

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
)

// A section is a titled part of the table, which has a column for each target.
type section struct {
	title string
	rows  []row
}

type row struct {
	name string
	// links lists the kinds of program, for a test.
	links string
	cells []cell
}

type cell struct {
	text   string
	colour string
}

// The parameters of ECMA-48's SGR sequence.
const (
	bold   = "1"
	faint  = "2"
	red    = "31"
	green  = "32"
	yellow = "33"
)

var colours = map[Verdict]string{Killed: green, Refused: green, Vulnerable: red, Unsupported: faint, Error: yellow}

const entropyTitle = "Bits of entropy"

func (r *Report) sections() []section {
	var sections []section
	add := func(title string, next row) {
		if len(sections) == 0 || sections[len(sections)-1].title != title {
			sections = append(sections, section{title: title})
		}
		last := &sections[len(sections)-1]
		last.rows = append(last.rows, next)
	}
	for _, test := range Tests {
		if next, ran := r.testRow(test); ran {
			add(string(test.Group), next)
		}
	}
	var regions []string
	for _, e := range r.Entropy {
		if !slices.Contains(regions, e.Region) {
			regions = append(regions, e.Region)
			add(entropyTitle, r.entropyRow(e.Region, e.Region, func(e Entropy) int { return e.Bits }))
		}
	}
	if len(regions) > 0 {
		add(entropyTitle, r.entropyRow("(processes sampled)", regions[0], func(e Entropy) int { return e.Samples }))
	}
	return sections
}

// testRow gives one verdict where the kinds of program agree, and else each.
func (r *Report) testRow(test Test) (next row, ran bool) {
	next.name = test.Name
	var links []string
	for _, t := range r.targets {
		var verdicts []string
		var c cell
		for _, result := range r.Results {
			if result.Test != test.Name || result.Target != t {
				continue
			}
			verdicts = append(verdicts, string(result.Verdict))
			if c.colour != red && c.colour != yellow {
				c.colour = colours[result.Verdict]
			}
			if !slices.Contains(links, string(result.Link)) {
				links = append(links, string(result.Link))
			}
		}
		if distinct := slices.Compact(slices.Clone(verdicts)); len(distinct) == 1 {
			verdicts = distinct
		}
		c.text = strings.Join(verdicts, "/")
		next.cells = append(next.cells, c)
	}
	slices.SortFunc(links, func(a, b string) int { return slices.Index(everyLink, Link(a)) - slices.Index(everyLink, Link(b)) })
	next.links = strings.Join(links, "/")
	return next, len(links) > 0
}

func (r *Report) entropyRow(name, region string, figure func(Entropy) int) row {
	next := row{name: name}
	for _, t := range r.targets {
		c := cell{text: "-"}
		if i := slices.IndexFunc(r.Entropy, func(e Entropy) bool { return e.Region == region && e.Target == t }); i >= 0 {
			c.text = strconv.Itoa(figure(r.Entropy[i]))
		}
		next.cells = append(next.cells, c)
	}
	return next
}

// headings names each target and its architecture.
func (r *Report) headings() []string {
	arches := map[Target]string{}
	for _, result := range r.Results {
		arches[result.Target] = result.Arch
	}
	for _, e := range r.Entropy {
		arches[e.Target] = e.Arch
	}
	var headings []string
	for _, t := range r.targets {
		headings = append(headings, fmt.Sprintf("%s (%s)", t, arches[t]))
	}
	return headings
}

// remarks explains each failure and each test that did not run. Results with
// one cause share a line.
func (r *Report) remarks() []string {
	var causes []string
	tests := map[string][]string{}
	for _, result := range r.Results {
		cause := fmt.Sprintf("%s: %s: %s", result.Target, result.Verdict, result.Detail)
		if reason := r.Failure(result); result.Verdict != Error && result.Verdict != Unsupported {
			if reason == "" {
				continue
			}
			cause = fmt.Sprintf("%s: %s", result.Target, reason)
		}
		if tests[cause] == nil {
			causes = append(causes, cause)
		}
		tests[cause] = append(tests[cause], result.Test)
	}
	for i, cause := range causes {
		causes[i] = fmt.Sprintf("%s (%s)", cause, strings.Join(slices.Compact(tests[cause]), ", "))
	}
	return causes
}

// WriteTable prints the targets side by side.
func (r *Report) WriteTable(w io.Writer, coloured bool) error {
	sections := r.sections()
	head := row{name: "test", links: "as"}
	for _, heading := range r.headings() {
		head.cells = append(head.cells, cell{heading, bold})
	}
	columns := func(next row) []cell {
		return slices.Concat([]cell{{text: "  " + next.name}}, next.cells, []cell{{next.links, faint}})
	}
	widths := make([]int, len(columns(head)))
	for _, s := range append(sections, section{rows: []row{head}}) {
		for _, next := range s.rows {
			for i, c := range columns(next) {
				widths[i] = max(widths[i], len(c.text))
			}
		}
	}
	paint := func(c cell) string {
		if !coloured || c.colour == "" || c.text == "" {
			return c.text
		}
		return "\x1b[" + c.colour + "m" + c.text + "\x1b[0m"
	}
	format := func(next row) string {
		var line string
		for i, c := range columns(next) {
			line += paint(c) + strings.Repeat(" ", widths[i]-len(c.text)+2)
		}
		return strings.TrimRight(line, " ")
	}

	lines := []string{format(head)}
	for _, s := range sections {
		lines = append(lines, paint(cell{s.title, bold}))
		for _, next := range s.rows {
			lines = append(lines, format(next))
		}
	}
	if remarks := r.remarks(); len(remarks) > 0 {
		lines = append(append(lines, ""), remarks...)
	}
	return writeLines(w, lines)
}

// WriteMarkdown prints the same table for a document.
func (r *Report) WriteMarkdown(w io.Writer) error {
	headings := r.headings()
	format := func(cells ...string) string { return "| " + strings.Join(cells, " | ") + " |" }
	lines := []string{
		format(slices.Concat([]string{"Test"}, headings, []string{"As"})...),
		strings.Repeat("|---", len(headings)+2) + "|",
	}
	for _, s := range r.sections() {
		lines = append(lines, format(append([]string{"**" + s.title + "**"}, make([]string, len(headings)+1)...)...))
		for _, next := range s.rows {
			cells := []string{next.name}
			for _, c := range next.cells {
				cells = append(cells, cmp.Or(c.text, "-"))
			}
			lines = append(lines, format(append(cells, next.links)...))
		}
	}
	for _, remark := range r.remarks() {
		lines = append(lines, "", "    "+remark)
	}
	return writeLines(w, lines)
}

func writeLines(w io.Writer, lines []string) error {
	_, err := io.WriteString(w, strings.Join(lines, "\n")+"\n")
	return err
}
