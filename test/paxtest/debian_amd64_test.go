package paxtest_test

import (
	"os"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/host/paxtest"
	"github.com/manx-os/manx/test/internal/harness"
)

// Debian's paxtest plants an x86 instruction everywhere, so only here does it
// mean anything. It says "Killed" for what we tell apart as killed and refused.
func TestAgreesWithDebiansPaxtestOnTheHost(t *testing.T) {
	const folder = "/usr/lib/paxtest/"
	options := harness.Options{Env: []string{"LD_LIBRARY_PATH=" + folder, "PAXTEST_MODE=1"}}
	words := map[paxtest.Verdict]string{paxtest.Killed: "Killed", paxtest.Refused: "Killed", paxtest.Vulnerable: "Vulnerable"}
	compared := map[string]bool{}
	for _, ours := range run(t, harness.Options{}, 1, "--on", "host", "--samples", "64").Results {
		if _, err := os.Stat(folder + ours.Test); err != nil {
			continue
		}
		compared[ours.Test] = true
		if theirs := options.Exec(t, folder+ours.Test); !strings.HasSuffix(theirs.Stdout, ": "+words[ours.Verdict]+"\n") {
			t.Errorf("we say %+v; Debian's says %q", ours, theirs.Stdout)
		}
	}
	if len(compared) != 15 {
		t.Errorf("compared %v; is the package paxtest installed?", compared)
	}
}
