//go:build long

package protection

import (
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/manx-os/manx/test/internal/harness"
)

// blackhat runs one program of Debian's suite as `paxtest blackhat` does, and returns its row.
// Those that measure randomisation start some 39,000 processes together, and so are in three tests.
func blackhat(t *testing.T, program string) string {
	t.Helper()
	const folder = "/usr/lib/paxtest"
	result := harness.Host().RunWith(t, harness.Options{Limit: 20 * time.Minute},
		"--env", "PAXTEST_MODE=1", "--env", "LD_LIBRARY_PATH="+folder, folder+"/"+program)
	if result.Status != 0 {
		t.Fatal(result)
	}
	t.Log(result.Stdout)
	return result.Stdout
}

var bitsRow = regexp.MustCompile(`: (\d+) (?:quality )?bits`)

func expectBits(t *testing.T, least map[string]int) {
	for program, want := range least {
		t.Run(program, func(t *testing.T) {
			t.Parallel()
			row := bitsRow.FindStringSubmatch(blackhat(t, program))
			if row == nil {
				t.Fatal("it has measured nothing")
			}
			if bits, _ := strconv.Atoi(row[1]); bits < want {
				t.Errorf("%d bits, want %d", bits, want)
			}
		})
	}
}

func TestBlackhatOnPrograms(t *testing.T) {
	expectBits(t, map[string]int{"randmain1": 34, "randmain2": 34, "randheap1": 41, "randheap2": 41, "randamap": 34})
}

func TestBlackhatOnLibraries(t *testing.T) {
	expectBits(t, map[string]int{"randshlib": 34, "randvdso": 34, "randshlibdelta1": 34, "randshlibdelta2": 34, "randexhaust1": 34, "randexhaust2": 34})
}

func TestBlackhatOnStacks(t *testing.T) {
	expectBits(t, map[string]int{"randstack1": 41, "randstack2": 41, "randarg1": 45, "randarg2": 45})
}

// These give no verdict on any system; docs/randomisation.md says why.
func TestBlackhatReturnsToFunctions(t *testing.T) {
	for _, program := range []string{"rettofunc1", "rettofunc2", "rettofunc1x", "rettofunc2x"} {
		if row := blackhat(t, program); !strings.HasPrefix(row, "Return to function") {
			t.Errorf("%s printed %q", program, row)
		}
	}
}
