package entropy

import (
	"math"
	"math/rand/v2"
	"testing"
)

func draw(seed uint64, n int, source func(*rand.Rand) uint64) []uint64 {
	r := rand.New(rand.NewPCG(seed, 1))
	samples := make([]uint64, n)
	for i := range samples {
		samples[i] = source(r)
	}
	return samples
}

func TestKnownDistributions(t *testing.T) {
	pool := draw(99, 1<<10, func(r *rand.Rand) uint64 { return r.Uint64N(1 << 40) })
	tests := []struct {
		name   string
		source func(*rand.Rand) uint64
		bits   float64
		limit  Limit
	}{
		{"constant", func(*rand.Rand) uint64 { return 0x400000 }, 0, Range},
		{"a coin", func(r *rand.Rand) uint64 { return r.Uint64N(2) * 0x7fff_ffff_f000 }, 1, Range},
		{"8 bits", func(r *rand.Rand) uint64 { return r.Uint64N(256) << 12 }, 8, Range},
		{"28 bits of pages", func(r *rand.Rand) uint64 { return 0x7f00_0000_0000 - r.Uint64N(1<<28)<<12 }, 28, Range},
		{"45 bits", func(r *rand.Rand) uint64 { return r.Uint64N(1 << 45) }, 45, Range},
		{"64 bits", func(r *rand.Rand) uint64 { return r.Uint64() }, 64, Range},
		{"not a power of two", func(r *rand.Rand) uint64 { return r.Uint64N(3<<30) * 48 }, 30 + math.Log2(3), Range},
		// Counting the bits that vary would give 29.
		{"a small range across a carry", func(r *rand.Rand) uint64 { return 1<<40 - 1<<19 + r.Uint64N(256)<<12 }, 8, Range},
		{"huge-page alignment", func(r *rand.Rand) uint64 { return r.Uint64N(1<<40) &^ (1<<21 - 1) }, 19, Range},
		{"few values, spread wide", func(r *rand.Rand) uint64 { return pool[r.IntN(len(pool))] }, 10, Collisions},
		{"one value a tenth of the time", func(r *rand.Rand) uint64 {
			if r.IntN(10) == 0 {
				return 1 << 39
			}
			return r.Uint64N(1 << 40)
		}, math.Log2(100), Collisions},
		{"four distant clusters", func(r *rand.Rand) uint64 { return pool[r.IntN(4)]<<6 + r.Uint64N(1<<24) }, 26, Clusters},
		{"eight stuck bits", func(r *rand.Rand) uint64 { return r.Uint64N(1<<40) &^ 0xff000 }, 32, Bias},
		{"a byte used twice", func(r *rand.Rand) uint64 {
			v := r.Uint64N(1 << 40)
			return v&^0xff00 | v&0xff<<8
		}, 32, Bias},
		{"sixteen bits set a quarter of the time", func(r *rand.Rand) uint64 {
			return r.Uint64N(1<<40) &^ r.Uint64N(1<<16)
		}, 24 + 16*0.8113, Bias},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			got := Estimate(draw(1, 1000, test.source))
			if math.Abs(got.Bits-test.bits) > 0.6 || got.Limit != test.limit {
				t.Errorf("got %.2f bits by %s, want %.2f by %s", got.Bits, got.Limit, test.bits, test.limit)
			}
		})
	}
}

func TestUniformSourcesAreNotMarkedDown(t *testing.T) {
	for seed := range uint64(200) {
		width, n := 4+seed%44, []int{64, 200, 1000}[seed%3]
		got := Estimate(draw(seed, n, func(r *rand.Rand) uint64 { return r.Uint64N(1 << width) }))
		if got.Limit != Range || got.Rounded() != int(width) {
			t.Errorf("%d samples of %d bits: got %+v", n, width, got)
		}
	}
}

func TestDistances(t *testing.T) {
	page := func(r *rand.Rand) uint64 { return r.Uint64N(1<<30) << 12 }
	a, b := draw(1, 1000, page), draw(2, 1000, page)
	// The difference of two uniform values is triangular: 0.72 bits more.
	if got := Estimate(Distances(a, b)); math.Abs(got.Bits-30.72) > 0.3 {
		t.Errorf("independent regions: %+v", got)
	}
	for i := range b {
		b[i] = a[i] + 0x20_0000
	}
	if got := Estimate(Distances(a, b)); got.Bits != 0 {
		t.Errorf("regions with one base: %+v", got)
	}
}

func TestTooFewSamples(t *testing.T) {
	for _, samples := range [][]uint64{nil, {42}} {
		if got := Estimate(samples); got.Bits != 0 {
			t.Errorf("%v: %+v", samples, got)
		}
	}
}
