package main

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"runtime"
	"slices"

	"golang.org/x/sys/unix"
)

// hardenJob measures what --harden costs the programs.
const hardenJob = "harden"

// compareHardened runs each program with and without the defences that any program might survive.
func (c *comparison) compareHardened(ctx context.Context) error {
	const most = 1.03
	defences := []string{"--harden", "immutable,xonly,stack"}
	fmt.Println()
	printLine("Under --harden "+defences[1], "Hardened", "Plain", "Ratio", "Target")
	printLine("---", "--:", "--:", "--:", "---")
	hardened := func(ctx context.Context, j job) (sample, error) { return c.manx.run(ctx, j.with(defences...)) }
	for _, j := range programJobs {
		var totals [2]float64
		for round := range c.rounds {
			limited, cancel := context.WithTimeout(ctx, runLimit)
			pair := []*exec.Cmd{c.manx.command(limited, defences, j.command...), c.manx.command(limited, nil, j.command...)}
			err := onOneCore(pair[round%2], pair[1-round%2])
			cancel()
			if err != nil {
				return fmt.Errorf("%s: %w", j.name, err)
			}
			for i, cmd := range pair {
				totals[i] += float64(cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime())
			}
		}
		row{title: j.name + ", the host's processor time", unit: finelyTimed, limit: most}.print(totals[0]/float64(c.rounds), totals[1]/float64(c.rounds))

		j.icount, j.command = true, slices.Concat([]string{benchmark, "least"}, j.command[2:])
		if samples, ok := c.byTurns(ctx, j, system{"hardened Manx", hardened}, system{"Manx", c.manx.run}); ok {
			row{j.name + ", millions of instructions", "inside", millions, most}.print(median(samples[0], "inside"), median(samples[1], "inside"))
		}
	}
	return nil
}

// onOneCore runs commands at the same time on one core. A virtual core's speed drifts
// by far more than the cost that is to be measured; this way all meet the same drift.
func onOneCore(commands ...*exec.Cmd) error {
	result := make(chan error)
	go func() {
		runtime.LockOSThread() // for good: the thread ends with the goroutine, and its affinity with it
		err := keepToOneCore()
		for _, cmd := range commands {
			err = errors.Join(err, cmd.Start())
		}
		for _, cmd := range commands {
			err = errors.Join(err, cmd.Wait())
		}
		result <- err
	}()
	return <-result
}

// keepToOneCore confines this thread, and the processes that it will start, to the first core that it may use.
func keepToOneCore() error {
	var cores unix.CPUSet
	if err := unix.SchedGetaffinity(0, &cores); err != nil {
		return err
	}
	first := 0
	for !cores.IsSet(first) {
		first++
	}
	cores.Zero()
	cores.Set(first)
	return unix.SchedSetaffinity(0, &cores)
}

// with returns j with more flags for `manx run`.
func (j job) with(flags ...string) job {
	j.flags = slices.Concat(j.flags, flags)
	return j
}
