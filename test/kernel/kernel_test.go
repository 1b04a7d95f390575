// Package kernel tests the kernel and the boot program: from inside the guest, and
// from outside, through QEMU.
package kernel

import (
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/internal/host/target"
	"github.com/manx-os/manx/test/internal/harness"
)

var selftest = image.Program{Name: image.Moe.Name, Package: "kernel/internal/selftest", Kind: image.Freestanding}

func TestInsideTheGuest(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		r := a.BootSystem(t, runner.System{
			Programs:   []image.Program{selftest},
			Files:      []image.File{{Name: "calls", Data: make([]byte, randomRounds)}},
			AllowMixed: true,
		})
		if r.Status != 0 || !strings.HasSuffix(r.Stdout, "ok random calls\ndone\n") || strings.Contains(r.Stdout, "FAIL") {
			t.Fatal(r)
		}
	})
}

// The control: without no-execute, the guest's own tests find data that runs.
func TestInsideTheGuestWithoutNoExecute(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		r := a.BootSystem(t, runner.System{Programs: []image.Program{selftest}, Machine: runner.Machine{NXOff: true}})
		for _, want := range []string{
			"FAIL data is not executable: the access with Execute to pass on is 0x7, want 0x3\n",
			"ok mixing\n", // which is refused, as this image does not allow it
			"ok the kernel is out of reach\n",
		} {
			if !strings.Contains(r.Stdout, want) {
				t.Errorf("no %q in %v", want, r)
			}
		}
	})
}

// variant is a machine other than the usual one.
type variant struct {
	qemu    []string
	refusal string // or "" if it boots
}

var variants = map[*target.Arch]map[string]variant{
	target.AMD64: {
		"no NX":           {[]string{"-cpu", "max,-nx"}, "no no-execute bit"},
		"no entropy":      {[]string{"-cpu", "max,-rdrand"}, "no source of entropy"},
		"no XSAVE":        {[]string{"-cpu", "max,-xsave"}, "lacks XSAVE"},
		"no SMAP, no AVX": {[]string{"-cpu", "max,-smap,-smep,-umip,-avx,-avx2"}, ""},
		"RAM with a hole": {[]string{"-m", "5G"}, ""},
	},
	target.ARM64: {
		"no entropy":     {[]string{"-M", "dtb-randomness=off"}, "no source of entropy"},
		"an older GIC":   {[]string{"-M", "gic-version=2"}, "no GICv3"},
		"RNDR alone":     {[]string{"-M", "dtb-randomness=off", "-cpu", "max"}, ""},
		"entered at EL2": {[]string{"-M", "virtualization=on"}, ""},
		"no PAN":         {[]string{"-cpu", "cortex-a53"}, ""},
		"5 GiB":          {[]string{"-m", "5G"}, ""},
	},
}

func TestOtherMachines(t *testing.T) {
	const script = `local L4 = require("L4"); L4.sleep(0.01); L4.exit(7)`
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		for name, v := range variants[a.Arch] {
			t.Run(name, func(t *testing.T) {
				system := runner.System{Machine: runner.Machine{QEMUArgs: v.qemu}}
				r := a.BootSystem(t, system.WithScript(image.File{Name: "test.lua", Data: []byte(script)}))
				if v.refusal == "" {
					r.Expect(t, 7, "")
				} else {
					r.ExpectError(t, runner.StatusFailure, "refusing to boot", v.refusal)
				}
			})
		}
	})
}
