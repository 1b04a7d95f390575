package main

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/manx-os/manx/internal/common/printable"
)

// A format is a way to print a command's results.
type format string

const (
	formatTable    format = "table"
	formatJSON     format = "json"
	formatJUnit    format = "junit"
	formatSARIF    format = "sarif"
	formatMarkdown format = "markdown"
)

// addFormatFlag adds --format, which offers a table, JSON and any others.
func addFormatFlag(cmd *cobra.Command, chosen *format, others ...format) {
	*chosen = formatTable
	var names []string
	for _, f := range append([]format{formatTable, formatJSON}, others...) {
		names = append(names, string(f))
	}
	addFlag(cmd, "format", strings.Join(names, "|"), "how to print the results (default: table)", func(name string) error {
		if !slices.Contains(names, name) {
			return fmt.Errorf("want one of %s", strings.Join(names, ", "))
		}
		*chosen = format(name)
		return nil
	})
	completeWith(cmd, "format", names...)
}

func printJSON[T any](report T) error {
	var text strings.Builder
	out := json.NewEncoder(&text)
	out.SetIndent("", "  ")
	out.SetEscapeHTML(false)
	if err := out.Encode(report); err != nil {
		return err
	}
	_, err := os.Stdout.WriteString(printable.JSON(text.String()))
	return err
}

// isTerminal reports whether a file understands escape sequences.
func isTerminal(file *os.File) bool {
	return term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
}

func wantsColour(file *os.File) bool { return isTerminal(file) && os.Getenv("NO_COLOR") == "" }
