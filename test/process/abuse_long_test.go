//go:build long

package process_test

import (
	"flag"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/manx-os/manx/internal/host/target"
	"github.com/manx-os/manx/test/internal/harness"
)

var abuseShare = flag.Float64("abuse", 1, "the share of the random Linux calls to make")

// An ordeal is one guest's random calls. The kinds of program that are slower to emulate get fewer.
type ordeal struct {
	arch  *target.Arch
	calls float64
}

// abuse runs all its guests at once, since each spends much of its time in calls that wait.
func abuse(t *testing.T, processors int, ordeals ...ordeal) {
	var guests sync.WaitGroup
	for i, o := range ordeals {
		seed := 10*processors + i
		guests.Go(func() {
			t.Run(fmt.Sprintf("%s/seed %d", o.arch.Name, seed), func(t *testing.T) {
				makeRandomCalls(t, harness.Arch{Arch: o.arch}, harness.Options{Limit: time.Hour}, processors, seed, int(o.calls**abuseShare))
			})
		})
	}
	guests.Wait()
}

// These two come to 10 million calls.

func TestAbuseOnOneProcessor(t *testing.T) {
	abuse(t, 1, ordeal{target.AMD64, 2.8e6}, ordeal{target.AMD64, 2.8e6}, ordeal{target.ARM64, 2e6}, ordeal{target.ARM, 1.4e6})
}

func TestAbuseOnSeveralProcessors(t *testing.T) {
	abuse(t, 2, ordeal{target.AMD64, 400e3}, ordeal{target.ARM64, 300e3}, ordeal{target.ARM, 200e3})
	abuse(t, 8, ordeal{target.AMD64, 40e3}, ordeal{target.ARM64, 30e3}, ordeal{target.ARM, 30e3})
}
