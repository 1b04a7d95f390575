package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/opencontainers/runtime-spec/specs-go"
	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/host/oci"
	"github.com/manx-os/manx/internal/host/oci/bundle"
	"github.com/manx-os/manx/internal/host/runner"
)

// This file has the commands of manx-oci that change a container.

// onContainer returns a command whose one argument is a container's ID.
func onContainer(name, short string, act func(id string) error) *cobra.Command {
	return &cobra.Command{
		Use: name + " [flags] ID", Short: short, Args: cobra.MatchAll(needsArgument("container"), cobra.ExactArgs(1)),
		RunE: func(_ *cobra.Command, args []string) error { return act(args[0]) },
	}
}

func addLaunchFlags(cmd *cobra.Command, l *oci.Launch) {
	flags := cmd.Flags()
	flags.StringVar(&l.ConsoleSocket, "console-socket", "", "send the master of the process's terminal to the Unix socket at `PATH`")
	flags.StringVar(&l.PIDFile, "pid-file", "", "write to `FILE` the ID of the host's process that stands for it")
	flags.IntVar(&l.Preserved, "preserve-fds", 0, "pass on `N` descriptors after the standard three")
	if cmd.Name() != "create" {
		flags.BoolVarP(&l.Detach, "detach", "d", false, "do not wait for the process's end")
	}
}

func addBundleFlag(cmd *cobra.Command, folder *string) {
	cmd.Flags().StringVarP(folder, "bundle", "b", ".", "the bundle's folder, `DIR`")
}

func (o *ociCommand) newCreate() *cobra.Command {
	var folder string
	var launch oci.Launch
	cmd := onContainer("create", "Boot a container's machine, and leave it waiting for start", func(id string) error { return o.Create(id, folder, launch) })
	addBundleFlag(cmd, &folder)
	addLaunchFlags(cmd, &launch)
	addNeedless(cmd, "no-pivot", "no-new-keyring")
	return cmd
}

func (o *ociCommand) newStart() *cobra.Command {
	return onContainer("start", "Start the program of a created container", o.Start)
}

func (o *ociCommand) newRun() *cobra.Command {
	var folder string
	var launch oci.Launch
	var keep bool
	cmd := onContainer("run", "Create and start a container, and end with it", func(id string) error { return ended(o.Run(id, folder, launch, keep)) })
	addBundleFlag(cmd, &folder)
	addLaunchFlags(cmd, &launch)
	cmd.Flags().BoolVar(&keep, "keep", false, "do not delete it at its end")
	addNeedless(cmd, "no-pivot", "no-new-keyring", "no-subreaper")
	return cmd
}

func (o *ociCommand) newPause(name, short string, on bool) *cobra.Command {
	return onContainer(name, short, func(id string) error { return o.Pause(id, on) })
}

func (o *ociCommand) newDelete() *cobra.Command {
	var force bool
	cmd := onContainer("delete", "Forget a container that has stopped", func(id string) error { return o.Delete(id, force) })
	cmd.Flags().BoolVarP(&force, "force", "f", false, "kill it first, if need be")
	return cmd
}

func (o *ociCommand) newKill() *cobra.Command {
	var all bool
	cmd := &cobra.Command{
		Use: "kill [flags] ID [SIGNAL]", Short: "Send a signal, by default SIGTERM, to a container's process 1",
		Args: cobra.MatchAll(needsArgument("container"), cobra.MaximumNArgs(2)),
		RunE: func(_ *cobra.Command, args []string) error {
			signal, err := parseSignal(append(args, "TERM")[1])
			if err != nil {
				return err
			}
			return o.Kill(args[0], signal, all)
		},
	}
	cmd.Flags().BoolVarP(&all, "all", "a", false, "send it to all its processes")
	return cmd
}

func parseSignal(text string) (unix.Signal, error) {
	const lastSignal = 64
	if number, err := strconv.ParseUint(text, 10, 8); err == nil && number <= lastSignal {
		return unix.Signal(number), nil
	}
	if signal := unix.SignalNum("SIG" + strings.TrimPrefix(strings.ToUpper(text), "SIG")); signal != 0 {
		return signal, nil
	}
	return 0, fmt.Errorf("unknown signal %q", text)
}

// execFlags are the flags of exec that describe its process.
type execFlags struct {
	file, dir         string
	env, capabilities []string
	user              *runner.User
	hasGroup          bool
	groups            []uint
	terminal, noNew   bool
}

func (o *ociCommand) newExec() *cobra.Command {
	var e execFlags
	var launch oci.Launch
	cmd := &cobra.Command{
		Use: "exec [flags] ID [PROGRAM [ARG...]]", Short: "Run a further process in a container", Args: needsArgument("container"),
		RunE: func(_ *cobra.Command, args []string) error {
			p, err := o.FirstProcess(args[0])
			if err == nil {
				err = e.describe(p, args[1:])
			}
			if err != nil {
				return err
			}
			return ended(o.Exec(args[0], p, launch))
		},
	}
	flags := cmd.Flags()
	flags.SetInterspersed(false)
	flags.StringVarP(&e.file, "process", "p", "", "take the whole description of the process from `FILE`")
	flags.StringVar(&e.dir, "cwd", "", "start in the folder `DIR`")
	flags.StringArrayVarP(&e.env, "env", "e", nil, "set a variable, as `NAME=VALUE` (repeatable)")
	flags.BoolVarP(&e.terminal, "tty", "t", false, "give it a terminal")
	flags.VarP(&parsedFlag{kind: "UID[:GID]", parse: func(text string) error {
		user, err := runner.ParseUser(text)
		e.user, e.hasGroup = &user, strings.Contains(text, ":")
		return err
	}}, "user", "u", "be this user")
	flags.UintSliceVarP(&e.groups, "additional-gids", "g", nil, "be in the group `GID` too (repeatable)")
	flags.StringArrayVarP(&e.capabilities, "cap", "c", nil, "add the capability `NAME` (repeatable)")
	flags.BoolVar(&e.noNew, "no-new-privs", false, "let no program gain privileges")
	addLaunchFlags(cmd, &launch)
	return cmd
}

// describe turns p, which is the container's first process, into the one that runs args.
func (e *execFlags) describe(p *specs.Process, args []string) error {
	if e.file != "" {
		*p = specs.Process{}
		return bundle.ReadJSON(e.file, p)
	}
	if len(args) > 0 && args[0] == "--" {
		args = args[1:]
	}
	if len(args) == 0 {
		return errors.New("name a program, or give --process")
	}
	p.Args, p.Env, p.Terminal, p.NoNewPrivileges = args, append(p.Env, e.env...), e.terminal, p.NoNewPrivileges || e.noNew
	if e.dir != "" {
		p.Cwd = e.dir
	}
	if e.user != nil {
		if p.User.UID = e.user.UID; e.hasGroup {
			p.User.GID = e.user.GID
		}
	}
	for _, group := range e.groups {
		p.User.AdditionalGids = append(p.User.AdditionalGids, uint32(min(group, 1<<32-1)))
	}
	if p.Capabilities == nil {
		p.Capabilities = new(specs.LinuxCapabilities)
	}
	for _, set := range []*[]string{&p.Capabilities.Bounding, &p.Capabilities.Effective, &p.Capabilities.Permitted} {
		*set = slices.Concat(*set, e.capabilities)
	}
	return nil
}
