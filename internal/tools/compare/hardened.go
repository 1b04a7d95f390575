package main

import (
	"context"
	"fmt"
	"slices"
)

// hardenJob measures what --harden costs the programs.
const hardenJob = "harden"

// compareHardened runs each program with and without the defences that any program might
// survive. It counts instructions too, because times vary by more than the cost.
func (c *comparison) compareHardened(ctx context.Context) {
	const most = 1.03
	fmt.Println()
	printLine("Under --harden immutable,xonly,stack", "Hardened", "Plain", "Ratio", "Target")
	printLine("---", "--:", "--:", "--:", "---")
	hardened := func(ctx context.Context, j job) (sample, error) {
		return c.manx.run(ctx, j.with("--harden", "immutable,xonly,stack"))
	}
	measure := func(j job, title string, u unit) {
		if samples, ok := c.byTurns(ctx, j, system{"hardened Manx", hardened}, system{"Manx", c.manx.run}); ok {
			row{j.name + title, "inside", u, most}.print(median(samples[0], "inside"), median(samples[1], "inside"))
		}
	}
	for _, j := range programJobs {
		measure(j, ", in the guest", duration)
		j.icount, j.command = true, slices.Concat([]string{benchmark, "least"}, j.command[2:])
		measure(j, ", millions of instructions", millions)
	}
}

// with returns j with more flags for `manx run`.
func (j job) with(flags ...string) job {
	j.flags = slices.Concat(j.flags, flags)
	return j
}
