package kernel

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/qemu"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/test/internal/harness"
)

// selftestOn returns the kernel's own tests, with so many races and rounds of random calls.
func selftestOn(a harness.Arch, processors, races, rounds int) runner.System {
	return runner.System{
		Arch: a.Arch, Machine: runner.Machine{Processors: processors, Timeout: processorsLimit},
		Programs: []image.Program{selftest},
		Files:    []image.File{{Name: "races", Data: make([]byte, races)}, {Name: "calls", Data: make([]byte, rounds)}},
	}
}

// bootImage boots an image that a test may have changed.
func bootImage(t *testing.T, system runner.System, img *image.Image) harness.Result {
	ctx, cancel := context.WithTimeout(t.Context(), processorsLimit)
	defer cancel()
	img.Options |= abi.FramedConsole
	file := must(os.Create(filepath.Join(t.TempDir(), "image")))(t)
	defer file.Close()
	check(t, img.Pack(file))
	var log, messages bytes.Buffer
	vm := must(qemu.Start(ctx, *system.QEMU(), file, qemu.Console{Log: &log, Messages: &messages}))(t)
	status := must(vm.Wait(ctx))(t)
	return harness.Result{Status: status, Stdout: log.String(), Stderr: messages.String()}
}

func eachProcessorCount(t *testing.T, test func(*testing.T, harness.Arch, int)) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		for _, count := range processorCounts {
			t.Run(strconv.Itoa(count), func(t *testing.T) { test(t, a, count) })
		}
	})
}

// eachRace is eachProcessorCount for a test that races. A race needs two of the host's
// cores at once, and takes many times longer without them, so these run one by one.
// Only two processors take part in a race, and so larger guests get fewer rounds.
func eachRace(t *testing.T, test func(t *testing.T, a harness.Arch, count, races int)) {
	var turn sync.Mutex
	eachProcessorCount(t, func(t *testing.T, a harness.Arch, count int) {
		turn.Lock()
		defer turn.Unlock()
		if count == 2 {
			test(t, a, count, races)
		} else {
			test(t, a, count, races/100)
		}
	})
}

func TestInsideTheGuestOnSeveralProcessors(t *testing.T) {
	eachRace(t, func(t *testing.T, a harness.Arch, count, races int) {
		system := selftestOn(a, count, races, max(1, randomRounds/3))
		r := bootImage(t, system, must(system.Image(t.Context()))(t))
		if r.Status != 0 || !strings.Contains(r.Stdout, "ok races\n") || !strings.HasSuffix(r.Stdout, "ok random calls\ndone\n") || strings.Contains(r.Stdout, "FAIL") {
			t.Fatal(r)
		}
	})
}

// The control. No option turns the shoot-down off, so the test takes it out of the image.
func TestAStoreLandsLateWithoutTheShootDown(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		system := selftestOn(a, 2, 1000, 0)
		img := must(system.Image(t.Context()))(t)
		overwrite(t, img, "main.shootDown", returnInstruction[a.Arch])
		if r := bootImage(t, system, img); !strings.Contains(r.Stdout, "FAIL races: a store landed late\n") {
			t.Fatal(r)
		}
	})
}

// raceArgs returns the arguments of manx run for testdata/processors.c.
func raceArgs(t *testing.T, a harness.Arch, processors, races int) []string {
	count := strconv.Itoa(processors)
	return []string{"--cpus", count, "--allow", "flip", a.C(t, "testdata/processors.c", "-static", "-pthread"), count, strconv.Itoa(races)}
}

func TestLinuxProgramsOnSeveralProcessors(t *testing.T) {
	const want = "ok count\nok affinity\nok clock\nok signal\nok futex\nok membarrier\nok mprotect\nok sealing\nok fork\n"
	eachRace(t, func(t *testing.T, a harness.Arch, count, races int) {
		a.RunWith(t, harness.Options{Limit: processorsLimit}, raceArgs(t, a, count, races)...).Expect(t, 0, want)
	})
}

func TestNativeProgramsUseTheirProcessors(t *testing.T) {
	script := harness.WriteFile(t, "cpus.lua", `local L4 = require("L4")
		for _, options in ipairs({ {}, { cpus = 2 }, { cpus = { 0, 2 } } }) do
			options.log = ""
			L4.default_loader:start(options, "rom/parallel"):wait()
		end
		L4.exit(pcall(L4.default_loader.start, L4.default_loader, { cpus = 3 }, "rom/parallel") and 1 or 0)`, 0o644)
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		a.Boot(t, "--cpus", "3", script, a.Go(t, "./testdata/parallel")).Expect(t, 0, "3 met\n1 met\n2 met\n")
	})
}

func TestImpossibleProcessorsAreRefused(t *testing.T) {
	for _, command := range []string{"run", "boot", "image"} {
		for _, count := range []string{"0", "65", "-1", "two"} {
			harness.Manx(t, command, "--cpus", count, "x").ExpectError(t, runner.StatusFailure, "--cpus", "from 1 to 64")
		}
		harness.Manx(t, command, "--cpus", "2", "--icount", "x").ExpectError(t, runner.StatusFailure, "--icount needs --cpus 1")
	}
}
