// Profile samples a guest's program counter, and prints where the time went, by
// program and by symbol:
//
//	go run ./internal/tools/profile [-top N] [-with ELF]... bin/manx run PROGRAM...
//
// It works for `manx boot` too. It adds --gdb to the command, and stops the
// guest at intervals through QEMU's gdb stub, so the guest needs no support.
// Under emulation, the time to translate code counts for that code.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"maps"
	"net"
	"os"
	"os/exec"
	"slices"
	"time"

	"github.com/manx-os/manx/internal/host/target"
)

func main() {
	log.SetFlags(0)
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	var extra []string
	archName := flag.String("arch", target.Host().Name, "the guest's architecture")
	top := flag.Int("top", 40, "how many symbols to print")
	interval := flag.Duration("interval", 500*time.Microsecond, "how long the guest runs between samples")
	steps := flag.Int("steps", 0, "in place of sampling, run for one interval and then count this many instructions")
	flag.Func("with", "also name the symbols of this ELF `file` (repeatable)", func(path string) error {
		extra = append(extra, path)
		return nil
	})
	flag.Parse()
	if flag.NArg() < 3 {
		return errors.New("usage: profile [flags] MANX run|boot ARGUMENTS")
	}
	arch, err := target.All.ByName(*archName)
	if err != nil {
		return err
	}
	programs, err := loadPrograms(ctx, arch, extra)
	if err != nil {
		return err
	}
	samples, err := sampleCommand(ctx, flag.Args(), arch, func(s *stub) []sample {
		if *steps > 0 {
			return s.stepAfter(*interval, *steps)
		}
		return s.sampleUntilEnd(*interval)
	})
	if len(samples) > 0 {
		printProfile(samples, programs, *top)
	}
	return err
}

func sampleCommand(ctx context.Context, command []string, arch *target.Arch, collect func(*stub) []sample) ([]sample, error) {
	// QEMU cannot say which port it chose, so borrow a free one.
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return nil, err
	}
	address := listener.Addr().String()
	_, port, err := net.SplitHostPort(address)
	if err := errors.Join(err, listener.Close()); err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(ctx, command[0], slices.Concat([]string{command[1], "--gdb", port}, command[2:])...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	ended := make(chan error, 1)
	go func() { ended <- cmd.Wait() }()
	for {
		if conn, err := new(net.Dialer).DialContext(ctx, "tcp", address); err == nil {
			defer conn.Close()
			return collect(newStub(conn, arch)), <-ended
		}
		select {
		case err := <-ended:
			return nil, errors.Join(errors.New("the command ended before QEMU had started"), err)
		case <-time.After(10 * time.Millisecond):
		}
	}
}

func printProfile(samples []sample, programs []*program, top int) {
	byProgram, bySymbol := map[string]int{}, map[string]int{}
	type place struct {
		pc   uint64
		code string
	}
	byPlace := map[place]int{}
	for _, s := range samples {
		byPlace[place{s.pc, string(s.code)}]++
	}
	for at, count := range byPlace {
		name, symbol := identify(programs, sample{at.pc, []byte(at.code)})
		byProgram[name] += count
		bySymbol[fmt.Sprintf("%-10s %s", name, symbol)] += count
	}
	fmt.Fprintf(os.Stderr, "\n%d samples\n", len(samples))
	for _, counts := range []map[string]int{byProgram, bySymbol} {
		names := slices.SortedFunc(maps.Keys(counts), func(a, b string) int {
			return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b))
		})
		fmt.Fprintln(os.Stderr)
		for _, name := range names[:min(top, len(names))] {
			fmt.Fprintf(os.Stderr, "%5.1f%% %6d  %s\n", 100*float64(counts[name])/float64(len(samples)), counts[name], name)
		}
	}
}
