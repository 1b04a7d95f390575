package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/manx-os/manx/internal/host/bench"
	"github.com/manx-os/manx/internal/host/target"
)

func newBenchCommand() *cobra.Command {
	arch := target.Host()
	var chosen format
	cmd := &cobra.Command{
		Use:   "bench [flags]",
		Short: "Measure IPC, mapping, page faults and the making of threads and tasks",
		Long: `Run the native benchmarks, and print the instructions and the time that each
operation takes, in user mode and the kernel together. The counts repeat from
run to run; the times depend on the machine and on what else it does.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			report, err := bench.Run(cmd.Context(), arch, os.Stderr)
			switch {
			case err != nil:
				return err
			case chosen == formatJSON:
				return printJSON(report)
			}
			return report.WriteTable(os.Stdout)
		},
	}
	addArchFlag(cmd, &arch, target.All, "this machine's")
	addFormatFlag(cmd, &chosen)
	return cmd
}
