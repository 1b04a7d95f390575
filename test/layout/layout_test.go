// Package layout tests the randomisation of Linux programs.
package layout

import (
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/manx-os/manx/internal/host/entropy"
	"github.com/manx-os/manx/test/internal/harness"
)

// wantedBits is the least entropy of each region.
var wantedBits = map[string]float64{
	"executable": 34, "interpreter": 34, "libc": 34, "library": 34, "vdso": 34, "mapping": 34, "large-mapping": 34,
	"thread-stack": 34, "second-thread-stack": 34, "heap": 41, "stack": 41, "arguments": 45,
}

const wantedDistanceBits = 30

// samples are the addresses of each region in some processes, and under "secret"
// a word of AT_RANDOM.
type samples map[string][]uint64

// sampler returns a function that runs testdata/layout.c with some flags and arguments.
func sampler(t *testing.T, a harness.Arch, link ...string) func(flags string, args ...string) samples {
	t.Helper()
	library := a.C(t, "testdata/library.c", "-shared", "-fPIC", "-Wl,-z,max-page-size=4096")
	program := a.C(t, "testdata/layout.c", append(link, "-pthread", library)...)
	return func(flags string, args ...string) samples {
		result := a.RunWith(t, harness.Options{Limit: harness.Limit + processes*time.Second}, slices.Concat(strings.Fields(flags), []string{"--rodir", filepath.Dir(library), program}, args)...)
		if result.Status != 0 {
			t.Fatal(result.Status, result.Stderr)
		}
		all := samples{}
		for field := range strings.FieldsSeq(result.Stdout) {
			region, text, _ := strings.Cut(field, "=")
			address, err := strconv.ParseUint(text, 0, 64)
			if err != nil {
				t.Fatal(err)
			}
			all[region] = append(all[region], address)
		}
		return all
	}
}

// wanted returns the least entropy of a region on an architecture.
func wanted(region string, a harness.Arch) float64 {
	// Debian's arm64 libraries ask for 64 KiB alignment, and glibc's dynamic linker
	// rounds the address that it is given. That costs four bits.
	if region == "libc" && a.Name == "arm64" {
		return wantedBits[region] - 4
	}
	return wantedBits[region]
}

func checkRegions(t *testing.T, a harness.Arch, all samples, count int, except string) {
	t.Helper()
	for _, region := range slices.Sorted(maps.Keys(wantedBits)) {
		got := entropy.Estimate(all[region])
		t.Logf("%-20s %.1f bits", region, got.Bits)
		if region != except && (got.Bits < wanted(region, a) || got.Samples != count || got.Collisions > 1) {
			t.Errorf("%s: %+v, want %v bits", region, got, wanted(region, a))
		}
	}
}

// One leak must not give all, and size must not cost alignment.
func TestEveryAddressIsRandomAndIndependent(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		all := sampler(t, a)(seedFlag, strconv.Itoa(processes))
		checkRegions(t, a, all, processes, "")
		// Ordinary anonymous mappings share one base.
		regions := slices.DeleteFunc(slices.Sorted(maps.Keys(wantedBits)), func(r string) bool { return r == "large-mapping" })
		lowest := 64.0
		for i, first := range regions {
			for _, second := range regions[:i] {
				got := entropy.Estimate(entropy.Distances(all[first], all[second]))
				if lowest = min(lowest, got.Bits); got.Bits < wantedDistanceBits {
					t.Errorf("from %s to %s: %+v", first, second, got)
				}
			}
		}
		t.Logf("%-20s %.1f bits", "any distance", lowest)
	})
}

func TestFixedAddressProgramUnderAnUnlimitedStack(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		all := sampler(t, a, "-no-pie", "-fPIC")(seedFlag, strconv.Itoa(processes/2), "unlimited")
		checkRegions(t, a, all, processes/2, "executable")
		if got := entropy.Estimate(all["executable"]); got.Bits != 0 {
			t.Errorf("the executable moves: %+v", got)
		}
	})
}

func TestRandomisationOff(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		all := sampler(t, a)("--aslr=off", "5")
		for region, addresses := range all {
			if got := entropy.Estimate(addresses); (got.Bits == 0) == (region == "secret") || got.Samples != 5 {
				t.Errorf("%s: %+v", region, got)
			}
		}
	})
}

func TestSeedRepeatsTheLayoutAndNoSecret(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		sample := sampler(t, a)
		first, again, other := sample("--seed 1", "2"), sample("--seed 1", "2"), sample("--seed 2", "2")
		for region, addresses := range first {
			if slices.Equal(addresses, again[region]) == (region == "secret") ||
				slices.Equal(addresses, other[region]) || addresses[0] == addresses[1] {
				t.Errorf("%s: %x, then %x, and with another seed %x", region, addresses, again[region], other[region])
			}
		}
	})
}

func TestGuards(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		a.Run(t, a.C(t, "testdata/guards.c", "-pthread")).Expect(t, 0, "")
	})
}
