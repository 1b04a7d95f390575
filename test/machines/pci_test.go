// Package machines_test boots Manx on other machines than its usual two: with PCI, under
// a PC's and a board's firmware, and under KVM.
package machines_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// withCard gives each architecture a PCI bus, and on it a card that can reach all of RAM.
func withCard(a harness.Arch, args ...string) []string {
	board := map[string]string{"amd64": "q35", "arm64": "virt"}[a.Name]
	return slices.Concat([]string{"--board", board, "--device", "edu,addr=4,dma_mask=0xffffffffff"}, args)
}

func example(t *testing.T, name string) string {
	return filepath.Join(harness.Root(t), "examples", name)
}

const factorials = `edudriver| interrupt: 1! = 1
edudriver| interrupt: 2! = 2
edudriver| interrupt: 3! = 6
edudriver| interrupt: 4! = 24
edudriver| interrupt: 5! = 120
`

func TestADriverTakesItsCardsInterrupts(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		driver := a.Go(t, example(t, "pci/edudriver"))
		a.Boot(t, withCard(a, "--cpus", "2", example(t, "pci/system.lua"), driver)...).Expect(t, 0, factorials)

		// With dma, a PC's card sends messages; QEMU 7.2's edu aborts at that on several processors.
		// This much RAM has a hole, which holds the card's registers.
		script := harness.WriteFile(t, "messages.lua", `local L4 = require("L4")
			local card = L4.Env.pci:open("00:04.0", { dma = true })
			L4.exit(L4.default_loader:start({ caps = { card = card } }, "rom/edudriver"):wait())`, 0o644)
		a.Boot(t, withCard(a, "--memory", "5G", script, driver)...).Expect(t, 0, factorials)
	})
}

func TestACardReachesMemoryOnlyWithDMA(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		copier := a.Go(t, "./testdata/copier")
		for dma, want := range map[bool]string{false: "7", true: "42"} {
			script := harness.WriteFile(t, "dma.lua", fmt.Sprintf(`local L4 = require("L4")
				local card = L4.Env.pci:open("1234:11E8", { dma = %t })
				L4.exit(L4.default_loader:start({ caps = { card = card }, allow = "pinned" }, "rom/copier"):wait())`, dma), 0o644)
			a.Boot(t, withCard(a, script, copier)...).Expect(t, 0, "copier  | "+want+" true\n")
		}
	})
}

func TestScriptsAreToldWhatIsOnTheBus(t *testing.T) {
	a := harness.Host()
	script := harness.WriteFile(t, "bus.lua", `local pci = require("L4").Env.pci
		for _, f in ipairs(pci:devices()) do print(f.address, f.id, f.class) end
		pci:open("1234:11e8")
		print(pcall(pci.open, pci, "1234:11e8", { dma = true }))
		print(pcall(pci.open, pci, "1234:11e8", { dam = true }))
		pci:open("8086:100e")`, 0o644)
	result := a.Boot(t, withCard(a, script)...)
	result.ExpectError(t, 125, `there is no PCI device "8086:100e"; there are 1234:11e8 at 00:04.0`)
	for _, want := range []string{"00:04.0\t1234:11e8\t00ff\n", "already open, with dma = false", "the only option of :open is dma"} {
		if !strings.Contains(result.Stdout, want) {
			t.Errorf("want %q in %v", want, result)
		}
	}
}

func TestBoardsThatDoNotFitAreRefused(t *testing.T) {
	script, image := example(t, "hello/system.lua"), filepath.Join(t.TempDir(), "image")
	for want, args := range map[string][]string{
		"--board q35 is for amd64":       {"boot", "--arch", "arm64", "--board", "q35", script},
		"want one of microvm, q35, virt": {"boot", "--board", "pc", script},
		"need --board microvm":           {"boot", "--arch", "amd64", "--board", "q35", "--net", "host:9", script},
		"--format iso is for a PC":       {"image", "--arch", "arm64", "--format", "iso", "-o", image, script},
	} {
		harness.Manx(t, args...).ExpectError(t, 125, want)
	}
}
