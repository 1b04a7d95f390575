package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// gainJob measures how much sooner work finishes on two processors than on one.
const gainJob = "processors"

// A gain is one line of that table.
type gain struct {
	title string
	job
	least float64 // the target
}

var gains = []gain{
	{"two computing threads", job{command: []string{benchmark, "threads"}}, 1.7},
	{"xz -T2 of 20 MB", workload("", "", "/usr/bin/xz", "-T2", "-0", "-c", "text"), 1.7},
	{"make -j2 of 8 C files", workload("", "", "/usr/bin/make", "-s", "-j2"), 1.5},
	{"static hello", job{command: []string{benchmark, "hello"}}, 1 / 1.15},
}

// writeProject writes a Makefile and the C files that it compiles.
func writeProject(work string) error {
	const units, functions = 8, 12
	files := map[string]string{}
	objects := ""
	for unit := range units {
		var source strings.Builder
		source.WriteString("#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\n")
		for n := range functions {
			fmt.Fprintf(&source, "int f%d(char *s, int *a) { int sum = 0; for (size_t i = 0; i < strlen(s); i++) "+
				"{ a[i] += s[i] * %d; if (a[i] > sum) sum += printf(\"%%d\", a[i]); } return sum; }\n", n, unit+n)
		}
		files[fmt.Sprintf("unit%d.c", unit)] = source.String()
		objects += fmt.Sprintf(" /tmp/unit%d.o", unit)
	}
	files["Makefile"] = "all:" + objects + "\n/tmp/%.o: %.c\n\tgcc -O2 -c -o $@ $<\n"
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(work, name), []byte(text), 0o644); err != nil {
			return err
		}
	}
	return nil
}

// compareGains prints, for each system, the time on one processor over the time on two.
func (c *comparison) compareGains(ctx context.Context) error {
	if err := writeProject(c.manx.work); err != nil {
		return err
	}
	fmt.Println()
	printLine("Gain from a second processor", "Manx", "Linux", "", "Target")
	printLine("---", "--:", "--:", "--:", "---")
	for _, g := range gains {
		if g.hostPrograms && !c.arch.IsHost() {
			continue
		}
		result, title := "inside", g.title+", in the guest"
		if g.command[1] == "hello" {
			result, title = whole, g.title+", start to exit"
		}
		manx, linux := c.measureGain(ctx, c.manx.run, g.job, result), c.measureGain(ctx, c.linux.run, g.job, result)
		printLine(title, fmt.Sprintf("%.2f", manx), fmt.Sprintf("%.2f", linux), "", verdict(fmt.Sprintf("%.2f", g.least), manx >= g.least))
	}
	return nil
}

// measureGain runs a job on one processor and on two by turns, and divides the medians.
func (c *comparison) measureGain(ctx context.Context, run func(context.Context, job) (sample, error), j job, result string) float64 {
	two := func(ctx context.Context, j job) (sample, error) {
		j.processors = 2
		return run(ctx, j)
	}
	samples, ok := c.byTurns(ctx, j, system{"one processor", run}, system{"two processors", two})
	if !ok {
		return 0
	}
	return median(samples[0], result) / median(samples[1], result)
}
