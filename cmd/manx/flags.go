package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/manx-os/manx/internal/host/netrule"
	"github.com/manx-os/manx/internal/host/qemu"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/internal/host/target"
)

// A parsedFlag is a flag whose value a function checks and stores.
type parsedFlag struct {
	kind  string // what the help shows in place of the value
	text  string
	parse func(string) error
}

func (f *parsedFlag) Type() string   { return f.kind }
func (f *parsedFlag) String() string { return f.text }

func (f *parsedFlag) Set(text string) error {
	f.text = text
	return f.parse(text)
}

func addFlag(cmd *cobra.Command, name, kind, usage string, parse func(string) error) {
	cmd.Flags().Var(&parsedFlag{kind: kind, parse: parse}, name, usage)
}

// addPathFlag adds a flag that names a file or folder. An empty name comes from
// a shell variable that is not set: --root "$ROOT" must not show the host's files.
func addPathFlag(cmd *cobra.Command, path *string, name, kind, usage string) {
	addFlag(cmd, name, kind, usage, func(text string) error {
		if *path = text; text == "" {
			return errors.New("the name is empty")
		}
		return nil
	})
}

// completeWith tells the shells' completion which values a flag takes.
func completeWith(cmd *cobra.Command, flag string, values ...string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)))
}

// addArchFlag adds --arch, which leaves arch alone unless it is given.
func addArchFlag(cmd *cobra.Command, arch **target.Arch, choices target.List, fallback string) {
	usage := fmt.Sprintf("the architecture (default: %s)", fallback)
	addFlag(cmd, "arch", strings.Join(choices.Names(), "|"), usage, func(name string) (err error) {
		*arch, err = choices.ByName(name)
		return err
	})
	completeWith(cmd, "arch", choices.Names()...)
}

// addImageFlags adds the flags that go into a boot image or its QEMU command.
func addImageFlags(cmd *cobra.Command, m *runner.Machine) {
	addFlag(cmd, "memory", "SIZE", "the guest's memory, such as 64M or 2G (default: 512M)", func(text string) (err error) {
		m.Memory, err = parseMemory(text)
		return err
	})
	addFlag(cmd, "cpus", "N", "the guest's processors, from 1 to 64 (default: 1)", func(text string) (err error) {
		m.Processors, err = qemu.ParseProcessors(text)
		return err
	})
	cmd.PreRunE = func(*cobra.Command, []string) error { return (&runner.System{Machine: *m}).QEMU().CheckProcessors() }
	addChoice(cmd, "accel", "with kvm, fail where auto would emulate", qemu.AcceleratorNames, &m.Accelerator)
	addSwitch(cmd, "nx", "with off, whatever is readable is executable", &m.NXOff)
	addSwitch(cmd, "aslr", "with off, every address is fixed", &m.ASLROff)
	addSwitch(cmd, "barriers", "with off, nothing stops speculation between tasks", &m.BarriersOff)
	addFlag(cmd, "seed", "N", "repeat the random layout that this number gives", func(text string) error {
		seed, err := parseSeed(text)
		m.Seed = &seed
		return err
	})
	cmd.Flags().BoolVar(&m.ICount, "icount", false, "count instructions in place of time, for benchmarks")
	cmd.Flags().BoolVar(&m.Verbose, "verbose", false, "show the boot log")
	addFlag(cmd, "gdb", "PORT", "wait for gdb on this port of 127.0.0.1", func(text string) (err error) {
		m.GDBPort, err = netrule.ParsePort(text)
		return err
	})
}

// addMachineFlags adds the flags of every command that boots.
func addMachineFlags(cmd *cobra.Command, m *runner.Machine, dryRun *bool) {
	addImageFlags(cmd, m)
	addFlag(cmd, "timeout", "DURATION", "stop after this long, such as 30s or 5m, with status 124", func(text string) (err error) {
		m.Timeout, err = parseTimeout(text)
		return err
	})
	cmd.Flags().BoolVar(dryRun, "dry-run", false, "print the QEMU command and the script, and run nothing")
}

// addChoice adds a flag that takes one of some names, and stores its index. The first is the default.
func addChoice[T ~uint8](cmd *cobra.Command, name, usage string, names []string, chosen *T) {
	addFlag(cmd, name, strings.Join(names, "|"), fmt.Sprintf("%s (default: %s)", usage, names[0]), func(text string) error {
		index, err := indexOfChoice(names, text)
		*chosen = T(index)
		return err
	})
	completeWith(cmd, name, names...)
}

func indexOfChoice(names []string, text string) (int, error) {
	if index := slices.Index(names, text); index >= 0 {
		return index, nil
	}
	return 0, fmt.Errorf("want one of %s", strings.Join(names, ", "))
}

func addSwitch(cmd *cobra.Command, name, usage string, off *bool) {
	addFlag(cmd, name, "on|off", usage+" (default: on)", func(text string) error {
		if text != "on" && text != "off" {
			return errors.New("want on or off")
		}
		*off = text == "off"
		return nil
	})
	completeWith(cmd, name, "on", "off")
}

// parseMemory reads a size such as 512M or 1.5GiB, and rounds it up to whole MiB.
func parseMemory(text string) (uint64, error) {
	const mebibyte = 1 << 20
	units := map[string]float64{"K": 1 << 10, "M": 1 << 20, "G": 1 << 30}
	upper := strings.TrimSuffix(strings.TrimSuffix(strings.ToUpper(text), "B"), "I")
	unit := strings.TrimLeft(upper, "0123456789.")
	number, err := strconv.ParseFloat(strings.TrimSuffix(upper, unit), 64)
	if err != nil || units[unit] == 0 {
		return 0, errors.New("want a size with a unit, such as 64M or 2G")
	}
	size := math.Ceil(number*units[unit]/mebibyte) * mebibyte
	if size < runner.MinMemory || size > runner.MaxMemory {
		return 0, fmt.Errorf("want from %dM to %dG", runner.MinMemory>>20, runner.MaxMemory>>30)
	}
	return uint64(size), nil
}

// parseSeed reads a decimal number, or one with a prefix such as 0x. Leading
// zeros do not make it octal, so a date such as 0908 will do.
func parseSeed(text string) (uint64, error) {
	for _, base := range []int{10, 0} {
		if seed, err := strconv.ParseUint(text, base, 64); err == nil {
			return seed, nil
		}
	}
	return 0, errors.New("want a whole number from 0 to 2^64-1")
}

// parseTimeout reads a duration. A bare number is seconds, as for timeout(1).
func parseTimeout(text string) (time.Duration, error) {
	limit, err := time.ParseDuration(text)
	if err != nil && strings.Trim(text, "0123456789.") == "" {
		limit, err = time.ParseDuration(text + "s")
	}
	if err != nil || limit < 0 {
		return 0, errors.New("want a duration such as 500ms, 30s or 5m")
	}
	return limit, nil
}

// needsArgument requires at least one argument, and names it if it is missing.
func needsArgument(what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return fmt.Errorf("no %s given; see '%s --help'", what, cmd.CommandPath())
		}
		return nil
	}
}
