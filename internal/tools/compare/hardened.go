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
	for _, j := range programJobs {
		for _, j.icount = range []bool{true, false} {
			samples, ok := c.byTurns(ctx, j, system{"hardened Manx", hardened}, system{"Manx", c.manx.run})
			if !ok {
				continue
			}
			r := row{j.name + ", in the guest", "inside", duration, most}
			if j.icount {
				r.title, r.unit = j.name+", millions of instructions", millions
			}
			r.print(median(samples[0], r.result), median(samples[1], r.result))
		}
	}
}

// with returns j with more flags for `manx run`.
func (j job) with(flags ...string) job {
	j.flags = slices.Concat(j.flags, flags)
	return j
}
