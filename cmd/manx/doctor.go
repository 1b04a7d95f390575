package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/manx-os/manx/internal/host/doctor"
)

func newDoctorCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "doctor",
		Short: "Say what is missing and how to install it",
		Long: `Look for all that Manx needs: QEMU, Go, and a cache that can be written.

The status is 1 if programs of this machine's architecture cannot be run. What
only makes Manx slower, or only another architecture needs, is a note.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			findings := doctor.Examine(cmd.Context())
			if err := findings.Write(os.Stdout); err != nil {
				return err
			}
			if !findings.Healthy() {
				return exitStatus(1)
			}
			return nil
		},
	}
}
