// Compare is `make bench`. It runs the same Linux programs on Manx and on
// Debian's kernel, in the same QEMU and by turns, and prints medians and ratios.
//
//	go run ./internal/tools/compare [-arch A] [-rounds N] [JOB...]
//
// docs/performance.md describes the jobs and the set-up of the peer.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/manx-os/manx/internal/host/target"
	"github.com/manx-os/manx/internal/tools/debian"
)

// The parts of a comparison that have no peer.
const (
	nativeJob = "native"
	memoryJob = "memory"
	idleJob   = "idle"
)

// runLimit catches a hung guest.
const runLimit = 5 * time.Minute

type comparison struct {
	arch   *target.Arch
	rounds int
	chosen []string // empty for all
	manx   subject
	linux  *peer
	// virtiofs adds that as a peer for the jobs that spend their time on shared files.
	virtiofs bool
	failed   bool
}

func main() {
	log.SetFlags(0)
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	archs := flag.String("arch", strings.Join(target.All.Names(), ","), "the architectures")
	rounds := flag.Int("rounds", 5, "how often each job runs on each system")
	binary := flag.String("manx", "bin/manx", "the command to measure")
	packages := flag.String("packages", debian.DefaultFolder, "where to keep Debian's kernels")
	withVirtiofs := flag.Bool("virtiofs", os.Geteuid() == 0, "also compare with virtiofs, whose server needs root")
	flag.Parse()

	names := []string{nativeJob, memoryJob, idleJob, gainJob, hardenJob, containersJob}
	for _, j := range jobs {
		names = append(names, j.name)
	}
	if *rounds < 1 || slices.ContainsFunc(flag.Args(), func(name string) bool { return !slices.Contains(names, name) }) {
		return fmt.Errorf("want at least one round, and jobs from: %s", strings.Join(names, " "))
	}
	var err error
	for _, path := range []*string{binary, packages} {
		if *path, err = filepath.Abs(*path); err != nil {
			return err
		}
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	for name := range strings.SplitSeq(*archs, ",") {
		c := comparison{rounds: *rounds, chosen: flag.Args(), virtiofs: *withVirtiofs, manx: subject{binary: *binary}}
		if c.arch, err = target.All.ByName(name); err != nil {
			return err
		}
		if err := c.run(ctx, debian.NewDepot(*packages, c.arch)); err != nil {
			return err
		}
	}
	return nil
}

func (c *comparison) wants(name string) bool {
	return len(c.chosen) == 0 || slices.Contains(c.chosen, name)
}

func (c *comparison) run(ctx context.Context, d debian.Depot) (err error) {
	if c.manx.work, err = os.MkdirTemp("", "manx-bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(c.manx.work)
	if err := fillWorkFolder(ctx, c.manx.work, c.arch); err != nil {
		return err
	}
	if err := c.writeEverydayInput(ctx); err != nil {
		return err
	}
	if c.linux, err = newPeer(ctx, d, c.manx.work); err != nil {
		return err
	}
	// The first run builds the guest.
	if _, err := c.manx.run(ctx, job{command: []string{benchmark, "hello"}}); err != nil {
		return err
	}

	fmt.Printf("\n## %s: Manx and Linux %s, medians of %d\n\n", c.arch, c.linux.cloud.Release, c.rounds)
	printLine("Work", "Manx", "Linux", "Ratio", "Target")
	printLine("---", "--:", "--:", "--:", "---")
	for _, j := range jobs {
		if c.wants(j.name) && (c.arch.IsHost() || !j.hostPrograms) {
			c.compare(ctx, j)
		}
	}
	if err := c.measureAlone(ctx); err != nil {
		return err
	}
	if c.wants(hardenJob) && c.arch.IsHost() {
		if err := c.compareHardened(ctx); err != nil {
			return err
		}
	}
	if c.wants(gainJob) {
		if err := c.compareGains(ctx); err != nil {
			return err
		}
	}
	if c.wants(containersJob) && c.arch.IsHost() {
		if err := c.compareRuntimes(ctx); err != nil {
			return err
		}
	}
	if c.failed {
		return fmt.Errorf("some jobs failed on %s", c.arch)
	}
	return nil
}

// A system runs a job once.
type system struct {
	name string
	run  func(context.Context, job) (sample, error)
}

// byTurns returns each system's samples of j, or reports a failure.
func (c *comparison) byTurns(ctx context.Context, j job, systems ...system) (samples [][]sample, ok bool) {
	samples = make([][]sample, len(systems))
	rounds := c.rounds
	if j.icount {
		rounds = 1 // counts hardly vary
	}
	for range rounds {
		for i, system := range systems {
			limited, cancel := context.WithTimeout(ctx, runLimit)
			s, err := system.run(limited, j)
			cancel()
			if err != nil {
				log.Printf("%s on %s: %v", strings.Join(j.command, " "), system.name, err)
				c.failed = true
				return nil, false
			}
			samples[i] = append(samples[i], s)
		}
	}
	return samples, true
}

func (c *comparison) compare(ctx context.Context, j job) {
	systems := []system{{"Manx", c.manx.run}, {"Linux", c.linux.run}}
	if c.virtiofs && virtiofsCanServe(j) {
		other := *c.linux
		other.sharing = virtiofs
		systems = append(systems, system{"Linux with virtiofs", other.run})
	}
	samples, ok := c.byTurns(ctx, j, systems...)
	if !ok {
		return
	}
	for _, r := range j.rows {
		r.print(median(samples[0], r.result), median(samples[1], r.result))
	}
	if len(samples) > 2 {
		r := j.rows[len(j.rows)-1]
		r.title, r.limit = "  the same, against virtiofs", 0
		r.print(median(samples[0], r.result), median(samples[2], r.result))
	}
}

func (c *comparison) measureAlone(ctx context.Context) error {
	if c.wants(memoryJob) {
		least := c.manx.leastMemory(ctx)
		printLine("least memory for hello", fmt.Sprint(least, "M"), "", "", verdict("32M", least != 0 && least <= 32))
	}
	if c.wants(idleJob) {
		load, err := c.manx.idleLoad(ctx)
		if err != nil {
			return err
		}
		printLine("idle guest, share of a core", fmt.Sprintf("%.2f%%", 100*load), "", "", verdict("2%", load < 0.02))
	}
	if !c.wants(nativeJob) {
		return nil
	}
	fmt.Println()
	native := exec.CommandContext(ctx, c.manx.binary, "bench", "--arch", c.arch.Name)
	native.Stdout, native.Stderr = os.Stdout, os.Stderr
	return native.Run()
}
