package kernel

import (
	"context"
	"testing"
	"time"

	"github.com/manx-os/manx/internal/host/entropy"
	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/test/internal/harness"
)

// layout is where one boot put the kernel, as seen from outside.
type layout struct{ text, directMap uint64 }

// bootIdle boots a system that only sleeps, and returns its monitor.
func bootIdle(t *testing.T, a harness.Arch, machine runner.Machine) (m *monitor, stop func()) {
	m = newMonitor(t)
	machine.Memory, machine.QEMUArgs = runner.MinMemory, m.qemuArgs()
	system := runner.System{Arch: a.Arch, Machine: machine}.WithScript(
		image.File{Name: "idle.lua", Data: []byte(`require("L4").sleep(1000)`)})
	must(system.Image(t.Context()))(t)
	ctx, cancel := context.WithTimeout(t.Context(), harness.Limit)
	t.Cleanup(cancel)
	vm := must(runner.Start(ctx, system))(t)
	t.Cleanup(vm.Stop)
	context.AfterFunc(ctx, vm.Stop)
	m.connect()
	return m, vm.Stop
}

func TestKernelShutsOutUserMemory(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		m, _ := bootIdle(t, a, runner.Machine{})
		// PAN is on only while the kernel runs, as it does once the guest is idle.
		// The monitor's deadline fails the test if that never shows.
		for mmu := mmus[a.Arch]; m.number("info registers", mmu.register)&mmu.protections != mmu.protections; {
			time.Sleep(10 * time.Millisecond)
		}
	})
}

func bootForLayout(t *testing.T, a harness.Arch, machine runner.Machine) (l layout) {
	m, stop := bootIdle(t, a, machine)
	defer stop()
	m.command("stop")
	mmu := mmus[a.Arch]
	s := m.snapshot(mmu, runner.MinMemory)
	lastFrame := mmu.ramBase + runner.MinMemory - pageSize
	for _, root := range s.roots() {
		for _, page := range s.mappings(root) {
			if page.access&kernelExecutes != 0 && l.text == 0 {
				l.text = page.address
			} else if page.frame == lastFrame && page.address >= kernelHalf {
				l.directMap = page.address
			}
		}
	}
	if l.text == 0 || l.directMap == 0 {
		t.Fatalf("found only %x", l)
	}
	return l
}

func TestKernelMovesAtEachBoot(t *testing.T) {
	const leastBits = 24
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		var text, directMap []uint64
		for range layoutBoots {
			l := bootForLayout(t, a, runner.Machine{})
			text, directMap = append(text, l.text), append(directMap, l.directMap)
		}
		for name, samples := range map[string][]uint64{
			"image": text, "direct map": directMap, "distance": entropy.Distances(text, directMap),
		} {
			got := entropy.Estimate(samples)
			t.Logf("%s: %.1f bits over %d boots", name, got.Bits, got.Samples)
			if got.Bits < leastBits || got.Collisions > 0 {
				t.Errorf("%s: %+v", name, got)
			}
		}
	})
}

func TestKernelStaysWhereItIsTold(t *testing.T) {
	one, two := uint64(1), uint64(2)
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		seen := map[layout]bool{}
		for _, machine := range []runner.Machine{{ASLROff: true}, {Seed: &one}, {Seed: &two}} {
			first, second := bootForLayout(t, a, machine), bootForLayout(t, a, machine)
			if first != second || seen[first] {
				t.Errorf("%+v gave %x and then %x, after %v", machine, first, second, seen)
			}
			seen[first] = true
		}
	})
}
