package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"time"

	"github.com/manx-os/manx/internal/host/oci"
	"github.com/manx-os/manx/internal/host/oci/bundle"
)

// containersJob times a container's whole life under manx-oci, runc and gVisor's runsc.
const containersJob = "containers"

// containerMargin is how much longer manx-oci may take than `manx run` and runc together.
const containerMargin = 300 * time.Millisecond

// writeBundle makes a folder the bundle of a container that says hello.
func writeBundle(folder, program string) error {
	spec := bundle.Example(os.Geteuid() != 0)
	spec.Process.Terminal, spec.Process.Args = false, []string{"/" + benchmarkName, "hello"}
	config, err := json.Marshal(spec)
	root := filepath.Join(folder, spec.Root.Path)
	return errors.Join(err, os.MkdirAll(root, 0o755), os.Link(program, filepath.Join(root, benchmarkName)),
		os.WriteFile(filepath.Join(folder, bundle.ConfigName), config, 0o644))
}

func (c *comparison) compareRuntimes(ctx context.Context) error {
	folder := filepath.Join(c.manx.work, "bundle")
	link := filepath.Join(folder, oci.Name)
	if err := errors.Join(writeBundle(folder, filepath.Join(c.manx.work, benchmarkName)), os.Symlink(c.manx.binary, link)); err != nil {
		return err
	}
	commands := [][]string{
		{c.manx.binary, "run", "--root", "rootfs", "/" + benchmarkName, "hello"},
		{"runc", "--root", "state", "run", "hello"},
		{"runsc", "--root", "state", "--network=none", "--ignore-cgroups", "--rootless=" + strconv.FormatBool(os.Geteuid() != 0), "run", "hello"},
		{link, "--root", "state", "run", "hello"},
	}
	var runtimes []system
	for _, command := range commands {
		runtimes = append(runtimes, system{command[0], func(ctx context.Context, _ job) (sample, error) {
			var log bytes.Buffer
			cmd := exec.CommandContext(ctx, command[0], command[1:]...)
			cmd.Dir, cmd.Stderr = folder, &log
			return timed(cmd, &log)
		}})
	}
	samples, ok := c.byTurns(ctx, job{command: []string{benchmarkName, "hello"}}, runtimes...)
	if !ok {
		return errors.New("a container's runtime failed")
	}
	fmt.Println()
	printLine("Static hello, start to exit", "Time", "", "", "Target")
	printLine("---", "--:", "--:", "--:", "---")
	limit := median(samples[0], whole) + median(samples[1], whole) + float64(containerMargin)
	for i, command := range commands {
		var target string
		took := median(samples[i], whole)
		if command[0] == link {
			target = verdict(duration.format(limit), took <= limit)
		}
		printLine(filepath.Base(command[0])+" run", duration.format(took), "", "", target)
	}
	return nil
}
