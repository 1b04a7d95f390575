//go:build long

package released

import "testing"

func TestJSONOfMeasurements(t *testing.T) {
	compareDocuments(t, map[string]string{
		"paxtest": "manx paxtest --on manx,manx-nonx --samples 64 --format json execstack mprotheap entropy 2>/dev/null",
		"bench":   "manx bench --format json 2>/dev/null",
	})
}
