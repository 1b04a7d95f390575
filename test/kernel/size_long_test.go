//go:build long

package kernel

import "time"

const (
	randomRounds    = 50 // a million calls
	layoutBoots     = 300
	races           = 100_000 // of each kind
	processorsLimit = 30 * time.Minute
)

var processorCounts = []int{2, 8}
