// Manx boots a microkernel system in which data is never executed, and runs
// Linux programs and native Go programs on it. See `manx help` and docs/cli.md.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/oci"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/internal/host/stdio"
)

// exitStatus, as a command's error, ends manx with that status and no message.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// ended turns a status and an error into a command's error.
func ended(status int, err error) error {
	if err == nil && status != 0 {
		return exitStatus(status)
	}
	return err
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "manx",
		Short: "Run programs on a microkernel that never executes data",
		Long: `Manx is an L4-style microkernel system in which no memory is ever writable and
executable at once. This command boots it in QEMU, and runs an unmodified Linux
program or a system of your own on it.`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("manx {{.Version}}\n")
	root.SetFlagErrorFunc(adviseHelp)
	root.AddCommand(newRunCommand(), newBootCommand(), newImageCommand(), newCheckCommand(), newPaxtestCommand(),
		newBenchCommand(), newDoctorCommand(), newVersionCommand(), newManualCommand())
	checkBuiltInCommands(root)
	return root
}

func adviseHelp(cmd *cobra.Command, err error) error {
	return fmt.Errorf("%w; see '%s --help'", err, cmd.CommandPath())
}

// checkBuiltInCommands makes cobra's own commands refuse a wrong argument. They
// would print help and succeed, and a script would save that as its completions.
func checkBuiltInCommands(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.Args = func(_ *cobra.Command, topic []string) error {
				_, _, err := root.Find(topic)
				return err
			}
		case "completion":
			cmd.Args = cobra.ArbitraryArgs
			cmd.RunE = func(*cobra.Command, []string) error {
				return errors.New("name a shell: bash, zsh, fish or powershell")
			}
		}
	}
}

func main() {
	if filepath.Base(os.Args[0]) == oci.Name {
		os.Exit(runOCI())
	}
	err := newRootCommand().ExecuteContext(context.Background())
	if err == nil {
		return
	}
	if status, ok := errors.AsType[exitStatus](err); ok {
		os.Exit(int(status))
	}
	os.Exit(tellFailure(err))
}

// tellFailure prints an error, and returns its exit status.
func tellFailure(err error) int {
	messages := stdio.NewMessages(os.Stderr, func() {})
	if runner.StatusOf(err) == runner.StatusTimeout { // A reader that has stalled must not undo the time-out.
		messages.Hurry()
	}
	fmt.Fprintln(messages, "manx:", printable.Text(err.Error()))
	return runner.StatusOf(err)
}
