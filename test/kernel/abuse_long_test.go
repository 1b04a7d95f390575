//go:build long

package kernel

import (
	"flag"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/test/internal/harness"
)

var abuseShare = flag.Float64("abuse", 1, "the share of the random kernel calls to make")

var callsMade = regexp.MustCompile(`made (0x\w+) calls\nok random calls\ndone\n$`)

// abuse makes so many random calls on each architecture. The guest itself looks for
// leaks, for writable code and for harm to a bystander.
func abuse(t *testing.T, processors int, calls float64) {
	const callsPerRound = 20_000
	calls *= *abuseShare
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		system := selftestOn(a, processors, 0, int(calls/callsPerRound)+1)
		system.Files = append(system.Files, image.File{Name: "seed", Data: make([]byte, processors)})
		start := time.Now()
		r := a.BootSystem(t, system)
		match := callsMade.FindStringSubmatch(r.Stdout)
		if r.Status != 0 || match == nil || strings.Contains(r.Stdout, "FAIL") {
			t.Fatal(r)
		}
		made := must(strconv.ParseUint(match[1], 0, 64))(t)
		if t.Logf("%d random kernel calls on %d processors in %v", made, processors, time.Since(start).Round(time.Second)); float64(made) < calls {
			t.Errorf("want %.0f", calls)
		}
	})
}

// These two come to 100 million calls.

func TestAbuseOnOneProcessor(t *testing.T) { abuse(t, 1, 45e6) }

func TestAbuseOnSeveralProcessors(t *testing.T) {
	t.Run("2", func(t *testing.T) { abuse(t, 2, 4.5e6) })
	t.Run("8", func(t *testing.T) { abuse(t, 8, 0.5e6) })
}
