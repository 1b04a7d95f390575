package main

import (
	"bytes"
	"context"
	_ "embed"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/manx-os/manx/internal/host/target"
)

// A job is one command, which runs alike on both systems.
type job struct {
	name    string
	command []string
	flags   []string // for `manx run`
	icount  bool
	// processors is the number of the guest's; zero means one.
	processors int
	// sharesFiles gives Linux the host's /usr and the work folder, and needsSystem its /etc and a /proc too.
	sharesFiles, needsSystem bool
	// weighed measures the host's memory, not time.
	weighed bool
	// hostPrograms marks a job that only the host's architecture can run.
	hostPrograms bool
	needsTmp     bool
	streamed     int64 // bytes to pass through standard input and output
	// networked gives Linux its loopback. published measures from a client on the host.
	networked, published bool
	rows                 []row
}

// A row is one line of the table.
type row struct {
	title  string
	result string // its name in a sample
	unit   unit
	// limit is the most that Manx may take, in instructions or as a ratio to
	// Linux's time; for a rate, the least ratio to Linux's. It is zero where there is no target.
	limit float64
}

const (
	benchmarkName = "linuxbench"
	benchmark     = guestWork + "/" + benchmarkName
	largeMiB      = 128
	gzipSize      = 20_000_000
)

func workload(name, title string, command ...string) job {
	return job{
		name: name, command: append([]string{benchmark, "time"}, command...), sharesFiles: true, hostPrograms: true,
		rows: []row{{title + ", whole command", whole, duration, 1}, {title + ", in the guest", "inside", duration, 1}},
	}
}

func growthRows(name, noun string, large int, limit float64) []row {
	var rows []row
	for _, count := range []int{large / 10, large} {
		rows = append(rows, row{fmt.Sprintf("each of %d %s", count, noun), fmt.Sprintf("%s-%d", name, count), duration, limit})
	}
	return rows
}

var jobs = slices.Concat(generalJobs, programJobs, everydayJobs, networkJobs)

var programJobs = []job{
	workload("python", "Python imports json, sqlite3", "/usr/bin/python3", "-c", "import json, sqlite3"),
	workload("sqlite", "100,000 sqlite inserts", "/usr/bin/sqlite3", "/tmp/db", ".read inserts.sql"),
	workload("gzip", "gzip of 20 MB", "/usr/bin/gzip", "-c", "text"),
	workload("gcc", "gcc on a small file", "/usr/bin/gcc", "-o", "/tmp/hello", "hello.c"),
}

var generalJobs = []job{
	{name: "instructions", command: []string{benchmark, "calls"}, icount: true, rows: []row{
		{"getppid, instructions", "getppid", instructions, 700},
		{"pipe round trip, instructions", "pipe", instructions, 6000},
		{"first touch of a page, instructions", "touch", instructions, 3300},
		{"fork, exec, wait, instructions", "exec", instructions, 780_000},
	}},
	{name: "calls", command: []string{benchmark, "calls"}, rows: []row{
		{"getppid", "getppid", duration, 0},
		{"pipe round trip", "pipe", duration, 1.2},
		{"first touch of a page", "touch", duration, 1},
		{"fork, exec, wait", "exec", duration, 1.5},
	}},
	{name: "hello", command: []string{benchmark, "hello"}, rows: []row{{"static hello, start to exit", whole, duration, 0.15}}},
	{name: "weight", command: []string{benchmark, "sleep", "1"}, weighed: true, rows: []row{{"the host's memory for a small program", resident, size, 0}}},
	{
		name: "read", command: []string{benchmark, "read", strconv.Itoa(largeMiB), "large"}, sharesFiles: true,
		rows: []row{{"reading a shared file, each MiB", "read", duration, 0.5}},
	},
	{
		name: "stdio", command: []string{benchmark, "copy", strconv.Itoa(largeMiB)}, streamed: largeMiB << 20,
		rows: []row{{"stdin to stdout, each MiB", "copy", duration, 1}},
	},
	{name: "growth", command: []string{benchmark, "growth"}, needsTmp: true, rows: slices.Concat(
		growthRows("processes", "processes", 1000, 0),
		growthRows("mappings", "mappings", 10_000, 1.2),
		growthRows("files", "files in a folder", 100_000, 1.2),
	)},
}

//go:embed testdata/linuxbench.c
var benchmarkSource []byte

// fillWorkFolder writes the benchmark programs and the jobs' input.
func fillWorkFolder(ctx context.Context, work string, arch *target.Arch) error {
	for name, source := range map[string][]byte{benchmarkName: benchmarkSource, networkName: networkSource} {
		compiler := exec.CommandContext(ctx, arch.Triplet+"-gcc", "-O2", "-static", "-pthread", "-o", name, "-xc", "-")
		compiler.Dir, compiler.Stdin, compiler.Stderr = work, bytes.NewReader(source), os.Stderr
		if err := compiler.Run(); err != nil {
			return fmt.Errorf("compiling the benchmark: %w", err)
		}
	}
	random := rand.New(rand.NewPCG(1, 2))
	var text []byte
	for len(text) < gzipSize {
		text = fmt.Appendf(text, "request %d took %d ms\n", random.Uint32(), random.IntN(1000))
	}
	inserts := []byte("drop table if exists t; create table t(n integer primary key, name text); begin;\n")
	for n := range 100_000 {
		inserts = fmt.Appendf(inserts, "insert into t values(%d, 'row %d');\n", n, n)
	}
	for name, data := range map[string][]byte{
		"text":        text[:gzipSize],
		"inserts.sql": append(inserts, "commit;\n"...),
		"hello.c":     []byte("#include <stdio.h>\nint main(void) { puts(\"hello\"); }\n"),
		"large":       bytes.Repeat(text[:1<<20], largeMiB),
	} {
		if err := os.WriteFile(filepath.Join(work, name), data, 0o644); err != nil {
			return err
		}
	}
	return nil
}

// A sample holds the results of one run, in nanoseconds or instructions.
type sample map[string]float64

// whole names the time from a command's start to its exit.
const whole = "whole"

var resultLine = regexp.MustCompile(`result (\S+) (\d+)`)

// measure runs j's command, which prints its results to log.
func (j job) measure(cmd *exec.Cmd, log *bytes.Buffer) (sample, error) {
	if j.weighed {
		return weighed(cmd, log)
	}
	return timed(cmd, log)
}

// timed runs a command that prints its results to log.
func timed(cmd *exec.Cmd, log *bytes.Buffer) (sample, error) {
	start := time.Now()
	if err := cmd.Run(); err != nil {
		return nil, fmt.Errorf("%w\n%s", err, log)
	}
	s := sample{whole: float64(time.Since(start))}
	for _, match := range resultLine.FindAllStringSubmatch(log.String(), -1) {
		s[match[1]], _ = strconv.ParseFloat(match[2], 64) // digits
	}
	return s, nil
}

// zeros is an endless stream.
type zeros struct{}

func (zeros) Read(buffer []byte) (int, error) {
	clear(buffer)
	return len(buffer), nil
}
