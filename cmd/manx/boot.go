package main

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/qemu"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/internal/host/target"
)

const (
	archOfFiles  = "that of the programs among the files, or else this machine's"
	rootOfScript = "pack DIR into the image, as the root of the script's Linux programs"
)

func newBootCommand() *cobra.Command {
	system := runner.System{Messages: os.Stderr}
	var dryRun bool
	var root string
	cmd := &cobra.Command{
		Use:   "boot [flags] SCRIPT.lua [FILE...]",
		Short: "Boot a system of your own",
		Long: `Boot a system of your own. Ned runs the script, and each FILE is rom/NAME. The
log goes to standard output.

It ends at L4.exit(status), or with 0 once the script and all that it started
have ended. An error in the script gives 125, and the time-out 124.`,
		Example: "  CGO_ENABLED=0 go build -o hello .\n  manx boot hello.lua hello",
		Args:    needsArgument("script"),
		RunE: func(cmd *cobra.Command, args []string) error {
			script, err := system.Load(args[0], args[1:])
			if err == nil {
				err = system.AddRoot(root)
			}
			if err != nil {
				return err
			}
			if dryRun {
				return system.Describe(os.Stdout, script)
			}
			system.Log = &printable.LogWriter{Out: os.Stdout, Coloured: wantsColour(os.Stdout)}
			return ended(runner.BootScript(cmd.Context(), system, script))
		},
	}
	addArchFlag(cmd, &system.Arch, target.All, archOfFiles)
	addPathFlag(cmd, &root, "root", "DIR", rootOfScript)
	addBoardFlags(cmd, &system.Machine)
	addNetworkFlags(cmd, &system.Network)
	addMachineFlags(cmd, &system.Machine, &dryRun)
	return cmd
}

func newImageCommand() *cobra.Command {
	system := runner.System{Messages: os.Stderr}
	var output, root string
	var format runner.Format
	cmd := &cobra.Command{
		Use:   "image -o FILE [flags] SCRIPT.lua [FILE...]",
		Short: "Write a system of your own as one file that boots",
		Long: `Write the system that 'manx boot' would run as one file, and print the command
with which QEMU boots it. The format kernel is for QEMU's -kernel, GRUB's
multiboot2 and U-Boot's booti. The format iso boots a PC by BIOS or UEFI, from a
disc or a USB stick.`,
		Example: "  manx image -o hello.img hello.lua hello",
		Args:    needsArgument("script"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := checkOutput(output, args); err != nil {
				return err
			}
			script, err := system.Load(args[0], args[1:])
			if err == nil {
				err = system.AddRoot(root)
			}
			if err != nil {
				return err
			}
			system = system.WithScript(script)
			command, err := system.WriteImage(cmd.Context(), output, format)
			if err != nil {
				return err
			}
			_, err = fmt.Println(printable.Command(command))
			return err
		},
	}
	cmd.Flags().StringVarP(&output, "output", "o", "", "the `FILE` to write")
	addArchFlag(cmd, &system.Arch, target.All, archOfFiles)
	addPathFlag(cmd, &root, "root", "DIR", rootOfScript)
	addChoice(cmd, "format", "the kind of file", runner.FormatNames, &format)
	addBoardFlags(cmd, &system.Machine)
	addImageFlags(cmd, &system.Machine)
	return cmd
}

// addBoardFlags adds the flags that only a system of the user's own has a use for.
func addBoardFlags(cmd *cobra.Command, m *runner.Machine) {
	addFlag(cmd, "board", strings.Join(qemu.BoardNames, "|"), "the machine (default: microvm on amd64, virt on arm64)", func(name string) error {
		index, err := indexOfChoice(qemu.BoardNames, name)
		m.Board = qemu.Board(index + 1)
		return err
	})
	completeWith(cmd, "board", qemu.BoardNames...)
	cmd.Flags().BoolFunc("hardening", "let the script harden programs with xonly and branches", func(text string) error {
		on, err := strconv.ParseBool(text)
		if m.Hardening = 0; on {
			m.Hardening = policy.InHardware
		}
		return err
	})
	cmd.Flags().StringArrayVar(&m.Devices, "device", nil, "add the QEMU device `SPEC`, for a driver of your own; repeatable")
}

// checkOutput keeps an image from replacing a file that it is made from.
func checkOutput(output string, inputs []string) error {
	if output == "" {
		return errors.New("no file to write: name one with -o")
	}
	old, err := os.Stat(output)
	for _, name := range inputs {
		if input, inputErr := os.Stat(name); err == nil && inputErr == nil && os.SameFile(old, input) {
			return fmt.Errorf("-o %s would replace one of the image's own files", printable.Line(output))
		}
	}
	return nil
}
