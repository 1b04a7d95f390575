// Package entropy estimates how many bits an attacker must guess to find an
// address, from samples of that address.
//
// No test can measure 40 bits from a thousand samples without a model. The
// model here is a uniform choice among evenly spaced values, which is what
// address randomisation aims for. Estimate fits it, then looks for four ways in
// which the samples contradict it, and reports the lowest figure:
//
//   - range: log2 of the number of evenly spaced values between the lowest
//     sample and the highest. The spacing is the greatest common divisor of
//     their differences.
//   - collisions: if two samples agree far more often than the range explains,
//     the collision (Rényi) entropy, -log2 of the share of pairs that agree.
//   - clusters: if the samples crowd together, Vasicek's estimator of entropy
//     from the gaps between sorted samples.
//   - bias: the range, less what each low bit loses by favouring one value or
//     by following another bit.
//
// A predictable generator with uniform output passes all four: they judge the
// layout, not the cipher.
package entropy

import (
	"math"
	"math/bits"
	"slices"
)

// A Limit names the check that gave the lowest figure.
type Limit string

// The checks; see the package comment.
const (
	Range      Limit = "range"
	Collisions Limit = "collisions"
	Clusters   Limit = "clusters"
	Bias       Limit = "bias"
)

// A Result is an estimate of entropy.
type Result struct {
	Bits    float64
	Limit   Limit
	Samples int
	// Collisions counts the pairs of samples that are equal.
	Collisions int
}

// Rounded returns Bits to the nearest whole bit.
func (r Result) Rounded() int { return int(math.Round(r.Bits)) }

// significance is how many standard deviations from the model a statistic must
// be before it counts. A uniform source crosses it in about one of a million
// calls, so tests that use Estimate do not flake.
const significance = 6.5

// Estimate returns the entropy of the source of samples. It wants a few hundred
// of them; fewer than two give zero.
func Estimate(samples []uint64) Result {
	result := Result{Limit: Range, Samples: len(samples)}
	if len(samples) < 2 {
		return result
	}
	values, spacing := normalise(samples)
	result.Collisions = equalPairs(values)
	count := float64(values[len(values)-1]) + 1
	result.Bits = math.Log2(count)
	result.lower(Collisions, collisionBits(result.Collisions, len(values), count))
	result.lower(Clusters, clusterBits(values, count))
	result.lower(Bias, math.Log2(count)-biasLoss(samples, spacing, values[len(values)-1]))
	return result
}

// Distances returns a[i]-b[i] for each pair, offset so that negative distances
// sort below positive ones. Their entropy is what is left of a once b has leaked.
func Distances(a, b []uint64) []uint64 {
	distances := make([]uint64, min(len(a), len(b)))
	for i := range distances {
		distances[i] = a[i] - b[i] + 1<<63
	}
	return distances
}

func (r *Result) lower(limit Limit, estimate float64) {
	if estimate < r.Bits {
		r.Bits, r.Limit = max(estimate, 0), limit
	}
}

// normalise returns the samples sorted, counted from the lowest in units of
// their spacing, and that spacing.
func normalise(samples []uint64) (values []uint64, spacing uint64) {
	values = slices.Sorted(slices.Values(samples))
	lowest := values[0]
	for _, v := range values {
		spacing = gcd(spacing, v-lowest)
	}
	for i, v := range values {
		values[i] = (v - lowest) / max(spacing, 1)
	}
	return values, spacing
}

func gcd(a, b uint64) uint64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// equalPairs counts the pairs of equal values in a sorted slice.
func equalPairs(sorted []uint64) int {
	pairs, run := 0, 0
	for i := 1; i < len(sorted); i++ {
		if run++; sorted[i] != sorted[i-1] {
			run = 0
		}
		pairs += run
	}
	return pairs
}

// collisionBits returns the collision entropy, or infinity if a uniform choice
// among count values explains the collisions.
func collisionBits(collisions, samples int, count float64) float64 {
	pairs := float64(samples) * float64(samples-1) / 2
	seen, expected := float64(collisions), pairs/count
	// Chernoff's bound on the tail of a Poisson distribution.
	if seen <= expected || seen*math.Log(seen/expected)-(seen-expected) < significance*significance/2 {
		return math.Inf(1)
	}
	return math.Log2(pairs / seen)
}

// clusterBits returns the entropy that the gaps between sorted values imply, or
// infinity if it is within sampling error of a uniform choice among count.
func clusterBits(sorted []uint64, count float64) float64 {
	// Gaps over several samples are far less noisy than gaps between neighbours.
	const order = 4
	// The mean logarithm of a sum of `order` unit exponentials: digamma(order).
	const digamma = 1.2561176684318005
	n := float64(len(sorted))
	if len(sorted) < 4*order {
		return math.Inf(1)
	}
	var sum float64
	for i := order; i < len(sorted); i++ {
		sum += math.Log(max(float64(sorted[i]-sorted[i-order]), 1))
	}
	estimate := (sum/(n-order) + math.Log(n) - digamma) / math.Ln2
	// The estimate's standard deviation is below 1/sqrt(n) bits.
	if estimate > math.Log2(count)-significance/math.Sqrt(n) {
		return math.Inf(1)
	}
	return estimate
}

// biasLoss returns the bits lost to low bits that are not fair, independent
// coins. The top bits are left to clusterBits, since they are uneven whenever
// the range is not a power of two.
func biasLoss(samples []uint64, spacing, steps uint64) float64 {
	const topBits = 5
	var loss float64
	lowest := bits.TrailingZeros64(spacing)
	for bit := lowest; bit < lowest+bits.Len64(steps)-topBits; bit++ {
		worst := coinLoss(samples, 1<<bit)
		for other := lowest; other < bit; other++ {
			worst = max(worst, coinLoss(samples, 1<<bit|1<<other))
		}
		loss += worst
	}
	return loss
}

// coinLoss returns how much less than one bit the parity of the masked bits
// holds, or zero if it passes for a fair coin.
func coinLoss(values []uint64, mask uint64) float64 {
	ones := 0
	for _, v := range values {
		ones += bits.OnesCount64(v&mask) & 1
	}
	n := float64(len(values))
	p := float64(ones) / n
	switch {
	case math.Abs(p-0.5) < significance*0.5/math.Sqrt(n):
		return 0
	case p == 0 || p == 1:
		return 1
	}
	return 1 + p*math.Log2(p) + (1-p)*math.Log2(1-p)
}
