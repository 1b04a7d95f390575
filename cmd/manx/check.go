package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/host/check"
)

func newCheckCommand() *cobra.Command {
	var options check.Options
	var chosen format
	cmd := &cobra.Command{
		Use:   "check [flags] PATH...",
		Short: "Say what the loader would do with ELF files, without running them",
		Long: `Read ELF files and folders, follow the libraries that they need, and say which
are packed, or ask for an executable stack, writable code or text relocations,
and how to mend them. Nothing is run, so what a program asks for at run time is
not seen: use 'manx run --audit' for that.

The exit status is 1 where a file is not ok, and 2 where a path cannot be read.`,
		Example: "  manx check ./server\n  manx check --root ./rootfs --format json /usr\n  manx check --details --format sarif build >manx.sarif",
		Args:    needsArgument("path"),
		RunE: func(_ *cobra.Command, paths []string) error {
			report := check.Run(options, paths...)
			err := printCheck(report, chosen)
			report.WriteFailures(os.Stderr)
			return ended(report.Status(), err)
		},
	}
	addPathFlag(cmd, &options.Root, "root", "DIR", "look for libraries, and first for each absolute PATH, under DIR")
	cmd.Flags().BoolVar(&options.Details, "details", false, "add each file's hardening: PIE, RELRO, canary, fortify, BTI, PAC, IBT, SHSTK")
	addFlag(cmd, "harden", "WHAT", "also say what these defences of 'manx run --harden' would stop (repeatable)", func(list string) error {
		more, err := policy.ParseHardening(list)
		options.Harden |= more
		return err
	})
	completeWith(cmd, "harden", policy.HardeningNames...)
	addFormatFlag(cmd, &chosen, formatSARIF, formatJUnit)
	return cmd
}

func printCheck(report *check.Report, chosen format) error {
	switch chosen {
	case formatJSON:
		return printJSON(report)
	case formatSARIF:
		return printJSON(report.SARIF(version()))
	case formatJUnit:
		return report.WriteJUnit(os.Stdout)
	default:
		return report.WriteTable(os.Stdout)
	}
}
