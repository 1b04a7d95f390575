package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/internal/host/share"
	"github.com/manx-os/manx/internal/host/target"
)

func newRunCommand() *cobra.Command {
	c := runner.Command{Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr}
	var dryRun bool
	cmd := &cobra.Command{
		Use:   "run [flags] PROGRAM [ARG...]",
		Short: "Run a Linux program with data that cannot be executed",
		Long: `Boot Manx, run one Linux program, and end with it. Flags stop at PROGRAM, which
is looked up on the PATH. Standard input, output and error are the program's own.

Without --root the program sees, read-only: /usr, /bin, /sbin and /lib*, what
any user may read in /etc, itself, an active virtual environment, and the current
folder. /tmp and /var/tmp are private and in memory. The guest has its own
loopback, and reaches only what --net names.

The status is the program's; 128+N for signal N; 124 for the time-out; 125 where
Manx itself failed or a flag is wrong; 126 for a file that cannot be run; 127
for one not found.`,
		Example: `  manx run uname -a
  manx run --audit node app.js
  manx run --allow flip luajit bench.lua
  manx run --root /usr/aarch64-linux-gnu ./hello-arm64`,
		Args: needsArgument("program"),
		RunE: func(cmd *cobra.Command, args []string) error {
			c.Args, c.Typed = args, os.Args[:len(os.Args)-len(args)]
			c.Inheritance = runner.TakeInheritance()
			if dryRun {
				return c.Describe(os.Stdout)
			}
			return ended(runner.Run(cmd.Context(), c))
		},
	}
	flags := cmd.Flags()
	flags.SetInterspersed(false)
	flags.SortFlags = false

	addArchFlag(cmd, &c.Arch, target.OfPrograms, "the program's own")
	addPathFlag(cmd, &c.Root, "root", "DIR", "use DIR as the guest's root, read-only: a sysroot or an unpacked container image")
	addFolderFlag(cmd, &c, "rodir", "share a folder read-only (repeatable)", false)
	addFolderFlag(cmd, &c, "rwdir", "share a folder for writing (repeatable)", true)
	addChoice(cmd, "etc", "what to share of /etc: all that any user may read, or a few files", share.EtcNames, &c.Etc)
	addPathFlag(cmd, &c.Dir, "cwd", "DIR", "start in the guest's folder DIR")
	flags.StringArrayVar(&c.Env, "env", nil, "set a variable, or pass one on, as `NAME[=VALUE]` (repeatable)")
	addFlag(cmd, "user", "UID[:GID]", "be this user inside the guest, which gains nothing on the host", func(text string) error {
		user, err := runner.ParseUser(text)
		c.User = &user
		return err
	})
	addAllowFlag(cmd, &c.Policy)
	addHardenFlag(cmd, &c.Policy)
	flags.BoolVar(&c.Policy.Audit, "audit", false, "allow everything, and list what would have been refused")
	addPathFlag(cmd, &c.ReportFile, "report", "FILE", "write each refusal, allowance used and no-execute fault to FILE, as JSON lines")
	flags.BoolVar(&c.Strace, "strace", false, "list each system call on standard error")
	addNetworkFlags(cmd, &c.Network)
	addMachineFlags(cmd, &c.Machine, &dryRun)

	for _, name := range []string{"root", "rodir", "rwdir", "cwd"} {
		cobra.CheckErr(cmd.MarkFlagDirname(name))
	}
	return cmd
}

func addAllowFlag(cmd *cobra.Command, p *policy.Config) {
	addFlag(cmd, "allow", "WHAT[@PROGRAM]", "allow flip, written or wx, for every program or for one (repeatable)", p.AddGrants)
	completeWith(cmd, "allow", policy.Flip.String(), policy.Written.String(), policy.WX.String())
}

func addHardenFlag(cmd *cobra.Command, p *policy.Config) {
	const usage = "stop code reuse with immutable, xonly, stack, spawn, branches or all, in every program or in one (repeatable)"
	addFlag(cmd, "harden", "WHAT[@PROGRAM]", usage, p.AddDemands)
	completeWith(cmd, "harden", policy.HardeningNames...)
}

func addFolderFlag(cmd *cobra.Command, c *runner.Command, name, usage string, writable bool) {
	addFlag(cmd, name, "HOST[:GUEST]", usage, func(text string) error {
		folder, err := share.ParseFolder(text, writable)
		c.Folders = append(c.Folders, folder)
		return err
	})
}
