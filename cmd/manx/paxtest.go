package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/host/paxtest"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/internal/host/target"
)

func newPaxtestCommand() *cobra.Command {
	options := paxtest.Options{Arch: target.Host(), Messages: os.Stderr}
	var targets []string
	var chosen format
	cmd := &cobra.Command{
		Use:   "paxtest [flags] [TEST...]",
		Short: "Try to execute data, on Manx and on this machine",
		Long: `Run the same tests on each target, and print the verdicts side by side. The
targets are manx, manx-nonx (with --nx=off), host, and host-mdwe (this machine
after PR_SET_MDWE). The last two need no QEMU.

The exit status is 1 for an error, for a vulnerable test on manx, or where a test
of the paper's Table 1 is not vulnerable on manx-nonx. With only this machine as
the target, it is 1 for any vulnerable test.

Tests:
` + describeTests(),
		Example:   "  manx paxtest\n  manx paxtest --on host,host-mdwe dualmap entropy",
		ValidArgs: paxtest.Names(),
		RunE: func(cmd *cobra.Command, names []string) error {
			options.Names = names
			for _, name := range targets {
				options.Targets = append(options.Targets, paxtest.Target(name))
			}
			report, err := runPaxtest(cmd, options)
			if err != nil {
				return err
			}
			if err := printPaxtest(report, chosen); err != nil || !report.Failed() {
				return err
			}
			return exitStatus(1)
		},
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&targets, "on", []string{"manx", "manx-nonx", "host"}, "the `TARGETS` to test")
	completeWith(cmd, "on", paxtest.TargetNames()...)
	addArchFlag(cmd, &options.Arch, target.OfPrograms, "this machine's")
	addPathFlag(cmd, &options.Root, "root", "DIR", "take the guest's ld.so and C library from DIR")
	flags.IntVar(&options.Samples, "samples", 1000, "estimate entropy from `N` processes")
	addSwitch(cmd, "aslr", "with off, every address of the guest is fixed", &options.ASLROff)
	addFormatFlag(cmd, &chosen, formatJUnit, formatMarkdown)
	return cmd
}

func describeTests() string {
	var list strings.Builder
	for _, test := range paxtest.Tests {
		fmt.Fprintf(&list, "  %-12s %s\n", test.Name, test.Summary)
	}
	fmt.Fprintf(&list, "  %-12s %s\n", paxtest.ReuseTests, strings.Join(paxtest.ReuseNames(), ", ")+", which run only when named")
	fmt.Fprintf(&list, "  %-12s %s", paxtest.EntropyTest, "how random each region is, and the distances between them")
	return list.String()
}

func runPaxtest(cmd *cobra.Command, options paxtest.Options) (report *paxtest.Report, err error) {
	if options.Manx, err = os.Executable(); err != nil {
		return nil, err
	}
	if isTerminal(os.Stderr) {
		const eraseLine = "\r\x1b[K"
		defer fmt.Fprint(os.Stderr, eraseLine)
		options.Progress = func(done, total int) {
			if done%10 == 1 {
				fmt.Fprintf(os.Stderr, "%smanx: %d of %d probes", eraseLine, done, total)
			}
		}
	}
	// An interrupted run still removes its probes.
	ctx, stop := untilSignal(cmd.Context(), unix.SIGINT, unix.SIGTERM, unix.SIGHUP)
	defer stop()
	if report, err = paxtest.Run(ctx, options); ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	return report, err
}

// untilSignal is signal.NotifyContext with the signal's exit status as the cause.
// It leaves alone a signal that is ignored, as under nohup.
func untilSignal(parent context.Context, signals ...unix.Signal) (ctx context.Context, stop func()) {
	ctx, cancel := context.WithCancelCause(parent)
	received := make(chan os.Signal, 1)
	for _, s := range signals {
		if !signal.Ignored(s) {
			signal.Notify(received, s)
		}
	}
	go func() {
		select {
		case s := <-received:
			number, _ := s.(unix.Signal)
			cancel(exitStatus(runner.StatusSignalBase + int(number)))
		case <-ctx.Done():
		}
	}()
	return ctx, func() {
		signal.Stop(received)
		cancel(nil)
	}
}

func printPaxtest(report *paxtest.Report, chosen format) error {
	switch chosen {
	case formatJSON:
		return printJSON(report)
	case formatJUnit:
		return report.WriteJUnit(os.Stdout)
	case formatMarkdown:
		return report.WriteMarkdown(os.Stdout)
	default:
		return report.WriteTable(os.Stdout, wantsColour(os.Stdout))
	}
}
