package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/oci/bundle"
)

// This file has the commands of manx-oci that only describe.

func writeJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// addListFormat adds --format, and returns a function that reports whether it is json.
func addListFormat(cmd *cobra.Command, usage string) func() bool {
	var format uint8
	addChoice(cmd, "format", usage, []string{"table", "json"}, &format)
	flag := cmd.Flags().Lookup("format")
	cmd.ResetFlags()
	cmd.Flags().VarP(flag.Value, flag.Name, "f", flag.Usage)
	return func() bool { return format != 0 }
}

func newTable(heading string) *tabwriter.Writer {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, heading)
	return table
}

func (o *ociCommand) newState() *cobra.Command {
	return onContainer("state", "Print a container's state, in JSON", func(id string) error {
		state, err := o.State(id)
		if err != nil {
			return err
		}
		return writeJSON(os.Stdout, state)
	})
}

func (o *ociCommand) newList() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the containers", Args: cobra.NoArgs}
	isJSON := addListFormat(cmd, "how to print them")
	quiet := cmd.Flags().BoolP("quiet", "q", false, "print only their IDs")
	cmd.RunE = func(*cobra.Command, []string) error {
		states, err := o.List()
		switch {
		case err != nil:
			return err
		case *quiet:
			for _, s := range states {
				fmt.Println(s.ID)
			}
			return nil
		case isJSON():
			return writeJSON(os.Stdout, states)
		}
		table := newTable("ID\tPID\tSTATUS\tBUNDLE\tCREATED\tOWNER")
		for _, s := range states {
			fmt.Fprintf(table, "%s\t%d\t%s\t%s\t%s\t%s\n", s.ID, s.Pid, s.Status, printable.Line(s.Bundle), s.Created.Format(time.RFC3339Nano), s.Owner)
		}
		return table.Flush()
	}
	return cmd
}

func (o *ociCommand) newPS() *cobra.Command {
	var isJSON func() bool
	cmd := onContainer("ps", "List a container's processes", func(id string) error {
		if isJSON() {
			pids, err := o.HostProcesses(id)
			if err != nil {
				return err
			}
			return json.NewEncoder(os.Stdout).Encode(pids)
		}
		processes, err := o.Processes(id)
		if err != nil {
			return err
		}
		table := newTable("UID\tPID\tPPID\tSTAT\tCMD")
		for _, p := range processes {
			fmt.Fprintf(table, "%d\t%d\t%d\t%s\t%s\n", p.UID, p.ID, p.Parent, printable.Line(string(rune(p.State))), printable.Line(p.Name))
		}
		return table.Flush()
	})
	isJSON = addListFormat(cmd, "a table of the guest's, or the IDs of the host's that stand for some of them")
	return cmd
}

func newSpec() *cobra.Command {
	var folder string
	cmd := &cobra.Command{Use: "spec", Short: "Write a " + bundle.ConfigName + " to start from", Args: cobra.NoArgs}
	addBundleFlag(cmd, &folder)
	rootless := cmd.Flags().Bool("rootless", false, "give it a user namespace, in which you are root")
	cmd.RunE = func(*cobra.Command, []string) error {
		f, err := os.OpenFile(filepath.Join(folder, bundle.ConfigName), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
		if err != nil {
			return err
		}
		return errors.Join(writeJSON(f, bundle.Example(*rootless)), f.Close())
	}
	return cmd
}

func newFeatures() *cobra.Command {
	return &cobra.Command{
		Use: "features", Short: "Print what a bundle may ask for, in JSON", Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error { return writeJSON(os.Stdout, bundle.Features()) },
	}
}
