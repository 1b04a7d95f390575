package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/check"
)

func newCheckCommand() *cobra.Command {
	var root string
	var chosen format
	cmd := &cobra.Command{
		Use:   "check [flags] PATH...",
		Short: "Say what the loader would do with ELF files, without running them",
		Long: `Read ELF files and folders, follow the libraries that they need, and say which
ask for an executable stack, for writable code or for text relocations, and how
to mend them. Nothing is run, so what a program asks for at run time is not
seen: use 'manx run --audit' for that.

The exit status is 1 where a file is not ok, and 2 where a path cannot be read.`,
		Example: "  manx check ./server\n  manx check --root ./rootfs --format json /usr",
		Args:    needsArgument("path"),
		RunE: func(_ *cobra.Command, paths []string) (err error) {
			report := check.Run(root, paths)
			if chosen == formatJSON {
				err = printJSON(report)
			} else {
				err = report.WriteTable(os.Stdout)
			}
			for _, failure := range report.Unreadable {
				fmt.Fprintf(os.Stderr, "manx: cannot read %s: %v\n", printable.Line(failure.Path), failure.Err)
			}
			return ended(report.Status(), err)
		},
	}
	addPathFlag(cmd, &root, "root", "DIR", "look for libraries, and first for each absolute PATH, under DIR")
	addFormatFlag(cmd, &chosen)
	return cmd
}
