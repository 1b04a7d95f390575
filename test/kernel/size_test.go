//go:build !long

package kernel

import "github.com/manx-os/manx/test/internal/harness"

const (
	randomRounds    = 3 // of 20,000 calls
	layoutBoots     = 24
	races           = 30 // of each kind
	processorsLimit = harness.Limit
)

var processorCounts = []int{2}
