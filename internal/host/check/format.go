package check

import (
	"bufio"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/manx-os/manx/internal/common/printable"
)

// WriteTable prints the files that have findings or details, and a summary.
func (r *Report) WriteTable(w io.Writer) error {
	out := bufio.NewWriter(w)
	notOK := 0
	for _, file := range r.Files {
		verdict := "ok"
		if !file.OK {
			verdict = "NOT OK"
			notOK++
		}
		if len(file.Findings) > 0 || file.Details != nil || len(r.Files) == 1 {
			fmt.Fprintf(out, "%s: %s\n", printable.Line(file.Path), verdict)
		}
		writeFile(out, file)
	}
	for _, name := range r.PassedOver {
		fmt.Fprintf(out, "%s: passed over: %v\n", printable.Line(name), errNotLoadable)
	}
	fmt.Fprintf(out, "\nELF files: %d ok, %d not ok.\n", len(r.Files)-notOK, notOK)
	fmt.Fprintln(out, "What a program asks for at run time (a JIT, dlopen) is not in its files: try manx run --audit.")
	return out.Flush()
}

// WriteFailures prints a line for each path that could not be read.
func (r *Report) WriteFailures(w io.Writer) {
	for _, failure := range r.Unreadable {
		fmt.Fprintf(w, "manx: %s\n", describeFailure(failure))
	}
}

func describeFailure(failure *fs.PathError) string {
	return fmt.Sprintf("cannot read %s: %v", printable.Line(failure.Path), failure.Err)
}

// writeFile prints a file's details and findings, in two columns.
func writeFile(out io.Writer, file File) {
	rows := func(label string, lines ...string) {
		for _, line := range lines {
			fmt.Fprintf(out, "  %-17s %s\n", label, line)
			label = ""
		}
	}
	if file.Details != nil {
		var words []string
		for _, p := range file.Details.protections() {
			words = append(words, p.name+"="+string(p.state))
		}
		rows("hardening", strings.Join(words, " "))
	}
	for _, f := range file.Findings {
		rows(string(f.Rule), f.lines()...)
	}
}

// lines says what was found and what to do about it, in printable text.
func (f Finding) lines() []string {
	lines := []string{f.Detail}
	if f.Chain != nil {
		lines = []string{f.Object + ": " + f.Detail, "chain: " + strings.Join(f.Chain, " -> ")}
	}
	lines = append(lines, "fix: "+f.Fix)
	if f.Allow != "" {
		lines = append(lines, "or: manx run --allow "+f.Allow)
	}
	for i, line := range lines {
		lines[i] = printable.Line(line)
	}
	return lines
}
