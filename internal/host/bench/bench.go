// Package bench boots the native benchmarks, which are the guest program in
// internal/probes/bench, and gathers their figures.
package bench

import (
	"bytes"
	"context"
	_ "embed"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/internal/host/target"
)

// Programs are the guest programs that a release must hold for this package.
var Programs = []image.Program{{Name: "bench", Package: "internal/probes/bench", Kind: image.Ordinary}}

//go:embed bench.lua
var script []byte

// A Result is the cost of one operation, in all the tasks and the kernel together.
type Result struct {
	Name         string `json:"name"`
	Instructions int    `json:"instructions"`
	Nanoseconds  int    `json:"ns"`
}

// A Report holds the results for one architecture.
type Report struct {
	Version int      `json:"version"`
	Arch    string   `json:"arch"`
	Results []Result `json:"results"`
}

// Run boots twice: once with a clock that counts instructions, and once with a
// true one. messages takes the progress of a build, and the reasons for a failure.
func Run(ctx context.Context, arch *target.Arch, messages io.Writer) (*Report, error) {
	counted, err := boot(ctx, arch, true, messages)
	if err != nil {
		return nil, err
	}
	timed, err := boot(ctx, arch, false, messages)
	if err != nil {
		return nil, err
	}
	if len(counted) == 0 || len(counted) != len(timed) {
		return nil, fmt.Errorf("the two boots gave %d and %d figures", len(counted), len(timed))
	}
	report := &Report{Version: 1, Arch: arch.Name}
	for i, c := range counted {
		report.Results = append(report.Results, Result{c.name, int(math.Round(c.cost)), int(math.Round(timed[i].cost))})
	}
	return report, nil
}

// A figure is a cost in the units of the guest's clock.
type figure struct {
	name string
	cost float64
}

func boot(ctx context.Context, arch *target.Arch, icount bool, messages io.Writer) ([]figure, error) {
	var log bytes.Buffer
	system := runner.System{
		Arch: arch, Machine: runner.Machine{ICount: icount, Timeout: 5 * time.Minute},
		Programs: Programs, Log: &log, Messages: messages,
	}
	status, err := runner.BootScript(ctx, system, image.File{Name: "bench.lua", Data: script})
	if err != nil {
		return nil, err
	}
	if status != 0 {
		return nil, fmt.Errorf("the benchmarks ended with status %d:\n%s", status, printable.Text(log.String()))
	}
	var figures []figure
	for line := range strings.Lines(log.String()) {
		var f figure
		if _, rest, found := strings.Cut(line, "cost "); found {
			if _, err := fmt.Sscan(rest, &f.name, &f.cost); err != nil {
				return nil, fmt.Errorf("the benchmarks printed %q: %w", line, err)
			}
			figures = append(figures, f)
		}
	}
	return figures, nil
}

// WriteTable prints a line for each benchmark.
func (r *Report) WriteTable(w io.Writer) error {
	var rows strings.Builder
	fmt.Fprintf(&rows, "%-16s %12s %10s\n", r.Arch, "instructions", "ns")
	for _, result := range r.Results {
		fmt.Fprintf(&rows, "%-16s %12d %10d\n", printable.Line(result.Name), result.Instructions, result.Nanoseconds)
	}
	_, err := io.WriteString(w, rows.String())
	return err
}
