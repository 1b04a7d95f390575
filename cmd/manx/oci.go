package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/opencontainers/runtime-spec/specs-go"
	"github.com/spf13/cobra"

	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/oci"
	"github.com/manx-os/manx/internal/host/oci/bundle"
	"github.com/manx-os/manx/internal/host/qemu"
)

// runc's statuses for its own failures. That of exec differs, so as not to be taken for the process's.
const (
	ociFailure  = 1
	execFailure = 255
)

// ociCommand holds the global flags of manx-oci.
type ociCommand struct {
	oci.Runtime
	logFile   string
	logFormat uint8 // an index of logFormats
}

var logFormats = []string{"text", "json"}

// runOCI is main under the name manx-oci. It returns the exit status.
func runOCI() int {
	o := new(ociCommand)
	o.Warn = func(err error) { o.log("warning", err) }
	cmd, err := o.newRoot().ExecuteContextC(context.Background())
	if status, ok := errors.AsType[exitStatus](err); ok || err == nil {
		return int(status)
	}
	if cmd.Hidden { // It stands for a container's process, and has its streams.
		return tellFailure(err)
	}
	if o.log("error", err); cmd.Name() == "exec" {
		return execFailure
	}
	return ociFailure
}

// log writes a message to the standard error, and to the file in which an engine looks for it.
func (o *ociCommand) log(level string, err error) {
	now, message := time.Now().Format(time.RFC3339), printable.Text(err.Error())
	fmt.Fprintf(os.Stderr, "%s: %s\n", oci.Name, message)
	if o.logFile == "" {
		return
	}
	line := fmt.Appendf(nil, "time=%q level=%s msg=%q", now, level, message)
	if logFormats[o.logFormat] == "json" {
		line, _ = json.Marshal(map[string]string{"level": level, "msg": message, "time": now}) // Strings cannot fail.
	}
	f, err := os.OpenFile(o.logFile, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err == nil {
		defer f.Close()
		_, err = f.Write(append(line, '\n'))
	}
	if err != nil {
		fmt.Fprintf(os.Stderr, "%s: --log: %s\n", oci.Name, printable.Line(err.Error()))
	}
}

func (o *ociCommand) newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   oci.Name,
		Short: "Run containers on a microkernel that never executes data",
		Long: `An OCI runtime with runc's command line, for podman, Docker and containerd.
Each container gets a machine of its own, in which Manx runs its programs.`,
		Example:           "  podman --runtime manx-oci --runtime-flag audit run IMAGE",
		Version:           version(),
		SilenceErrors:     true,
		SilenceUsage:      true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	root.SetVersionTemplate(oci.Name + " version {{.Version}}\nspec: " + specs.Version + "\n")
	root.SetFlagErrorFunc(adviseHelp)
	o.addGlobalFlags(root)
	root.PersistentFlags().AddFlagSet(root.Flags())
	root.AddCommand(o.newCreate(), o.newStart(), o.newRun(), o.newExec(), o.newState(), o.newList(), o.newPS(), o.newKill(),
		o.newPause("pause", "Stop all of a container's processes", true), o.newPause("resume", "Let a paused container go on", false),
		o.newDelete(), newSpec(), newFeatures(),
		newChild(oci.MonitorCommand, oci.Monitor), newChild(oci.ProxyCommand, func(_ context.Context, fd int) (int, error) { return oci.Proxy(fd) }))
	return root
}

func (o *ociCommand) addGlobalFlags(root *cobra.Command) {
	flags, settings := root.Flags(), &o.Settings
	addAllowFlag(root, &settings.Policy)
	addHardenFlag(root, &settings.Policy)
	flags.BoolVar(&settings.Policy.Audit, "audit", false, "allow everything, and list in the container's log what would have been refused")
	addFlag(root, "annotations", strings.Join(bundle.AnnotatedFlags(), ","),
		"let a container add to these flags, by annotations such as "+bundle.AnnotationPrefix+"allow", settings.Permit)
	addChoice(root, "accel", "with kvm, fail where auto would emulate", qemu.AcceleratorNames, &settings.Accelerator)
	addFlag(root, "memory", "SIZE", "the memory of a container that has no limit (default: 2G)", func(text string) (err error) {
		settings.Memory, err = parseMemory(text)
		return err
	})
	addFlag(root, "cpus", "N", "the processors of a container that has no limit (default: 1)", func(text string) (err error) {
		settings.Processors, err = qemu.ParseProcessors(text)
		return err
	})
	o.Root = oci.DefaultRoot()
	addPathFlag(root, &o.Root, "root", "DIR", "keep the containers' state in DIR (default: "+o.Root+")")
	flags.StringVar(&o.logFile, "log", "", "also write errors to `FILE`")
	addChoice(root, "log-format", "the format of that file", logFormats, &o.logFormat)
	flags.String("rootless", "auto", needless)
	addNeedless(root, "debug", "systemd-cgroup")
}

const needless = "runc's; it has no effect"

// addNeedless adds switches of runc's that engines pass, and that mean nothing to a machine.
func addNeedless(cmd *cobra.Command, names ...string) {
	for _, name := range names {
		cmd.Flags().Bool(name, false, needless)
	}
}

// newChild returns a command by which manx-oci starts itself.
func newChild(name string, serve func(context.Context, int) (int, error)) *cobra.Command {
	return &cobra.Command{
		Use: name, Hidden: true, Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			fd, err := strconv.Atoi(args[0])
			if err != nil {
				return err
			}
			return ended(serve(cmd.Context(), fd))
		},
	}
}
