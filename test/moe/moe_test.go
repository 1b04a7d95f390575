// Package moe_test boots Moe under programs that test it from within the guest.
package moe_test

import (
	"os"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/test/internal/harness"
)

var idler = image.Program{Name: "idler", Package: "servers/moe/testdata/idler", Kind: image.Freestanding}

// checksSystem returns a system with testdata/checks in Ned's place.
func checksSystem(t *testing.T, a harness.Arch) runner.System {
	t.Helper()
	checks, err := os.ReadFile(a.Go(t, "./testdata/checks", "-buildmode=pie", "-ldflags=-s -w"))
	if err != nil {
		t.Fatal(err)
	}
	return runner.System{
		Machine:    runner.Machine{Memory: 64 << 20}, // Small, so that it is soon full.
		Programs:   []image.Program{image.Runtime, idler},
		Files:      []image.File{{Name: "ned", Data: checks}},
		AllowMixed: true,
	}
}

func TestChecks(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		a.BootSystem(t, checksSystem(t, a)).Expect(t, 0, "ok stubs\nok rights\nok execute\nok friend\nok copy\nok quota\nok starts\n")
	})
}

func TestLayoutAcrossBoots(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		system := checksSystem(t, a)
		system.Files = append(system.Files, image.File{Name: "layout"})
		layout := func(machine runner.Machine) []string {
			system.Machine = machine
			result := a.BootSystem(t, system)
			if result.Status != 0 || result.Stdout == "" {
				t.Fatal(result)
			}
			return strings.Fields(result.Stdout)
		}
		seed := uint64(7)
		for name, machine := range map[string]runner.Machine{"random": {}, "seeded": {Seed: &seed}, "fixed": {ASLROff: true}} {
			first, second := layout(machine), layout(machine)
			for i := range first {
				if same := first[i] == second[i]; same != (name != "random") {
					t.Errorf("%s: address %d of two boots is %s and %s", name, i, first[i], second[i])
				}
			}
		}
	})
}

func TestBadNed(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		a.BootSystem(t, runner.System{}).ExpectError(t, 125, "moe: rom/ned: not found")
		text := []image.File{{Name: "ned", Data: []byte(strings.Repeat("text ", 100))}}
		a.BootSystem(t, runner.System{Files: text}).ExpectError(t, 125, "moe: rom/ned: ", "ELF")
	})
}
