package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// newManualCommand prints the man page. It is made from the help texts, so the
// two cannot disagree.
func newManualCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "manual",
		Short:  "Print the man page",
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			out := bufio.NewWriter(os.Stdout)
			writeManual(out, cmd.Root())
			return out.Flush()
		},
	}
}

func writeManual(w io.Writer, root *cobra.Command) {
	fmt.Fprintf(w, ".TH MANX 1 \"\" \"manx %s\"\n.SH NAME\nmanx \\- %s\n", root.Version, roff(root.Short))
	fmt.Fprintf(w, ".SH SYNOPSIS\n.B manx\n.I command\n.RI [ flags ]\n.SH DESCRIPTION\n%s\n.SH COMMANDS\n", roff(root.Long))
	for _, cmd := range root.Commands() {
		if !cmd.IsAvailableCommand() {
			continue
		}
		description := cmd.Long
		if description == "" {
			description = cmd.Short + "."
		}
		fmt.Fprintf(w, ".SS \"manx %s\"\n%s\n", roff(cmd.Use), roff(description))
		cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			value, usage := pflag.UnquoteUsage(flag)
			fmt.Fprintf(w, ".TP\n\\fB%s\\fP \\fI%s\\fP\n%s\n", roff("--"+flag.Name), roff(value), roff(usage))
		})
		if cmd.Example != "" {
			fmt.Fprintf(w, ".PP\n.EX\n%s\n.EE\n", roff(cmd.Example))
		}
	}
	fmt.Fprint(w, ".SH SEE ALSO\nThe pages in\n.IR /usr/share/doc/manx/docs .\n")
}

// roff makes text safe for troff, and starts a paragraph at each empty line.
func roff(text string) string {
	return strings.NewReplacer(
		`\`, `\e`, "-", `\-`, "\n\n", "\n.PP\n\\&", "\n", "\n\\&",
	).Replace(strings.TrimRight(text, "\n"))
}
