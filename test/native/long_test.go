//go:build long

package native_test

import (
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// TestThousandStartsAndKills goes through Ned; test/moe has its everyday twin.
func TestThousandStartsAndKills(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		runScript(t, a, "churn", a.Go(t, "./testdata/actor", "-buildmode=pie", "-ldflags=-w"))
	})
}

const long = true

// restarts is how often the example of that name restarts its server.
const restarts = "1000"
