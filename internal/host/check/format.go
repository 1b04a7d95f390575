package check

import (
	"bufio"
	"fmt"
	"io"
	"strings"

	"github.com/manx-os/manx/internal/common/printable"
)

// WriteTable prints the files that have findings, and a summary.
func (r *Report) WriteTable(w io.Writer) error {
	out := bufio.NewWriter(w)
	notOK := 0
	for _, file := range r.Files {
		verdict := "ok"
		if !file.OK {
			verdict = "NOT OK"
			notOK++
		}
		if len(file.Findings) > 0 || len(r.Files) == 1 {
			fmt.Fprintf(out, "%s: %s\n", printable.Line(file.Path), verdict)
		}
		for _, f := range file.Findings {
			writeFinding(out, f)
		}
	}
	for _, name := range r.PassedOver {
		fmt.Fprintf(out, "%s: passed over: %v\n", printable.Line(name), errNotLoadable)
	}
	fmt.Fprintf(out, "\nELF files: %d ok, %d not ok.\n", len(r.Files)-notOK, notOK)
	fmt.Fprintln(out, "What a program asks for at run time (a JIT, dlopen) is not in its files: try manx run --audit.")
	return out.Flush()
}

func writeFinding(out *bufio.Writer, f Finding) {
	line := func(label, value string) { fmt.Fprintf(out, "  %-17s %s\n", label, printable.Line(value)) }
	if f.Chain == nil {
		line(string(f.Rule), f.Detail)
	} else {
		line(string(f.Rule), f.Object+": "+f.Detail)
		line("", "chain: "+strings.Join(f.Chain, " -> "))
	}
	line("", "fix: "+f.Fix)
	if f.Allow != "" {
		line("", "or: manx run --allow "+f.Allow)
	}
}
