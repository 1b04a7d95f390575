// Package sysinfo holds what programs are told of the system that they run on,
// through uname, getrandom and /proc alike.
package sysinfo

import (
	"fmt"
	"math/bits"
	"strconv"
	"strings"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/random"
)

// The answers of uname. Programs read the release to learn which calls to try.
const (
	System  = "Linux"
	Release = "6.1.0-manx"
	Version = "#1 Manx"
)

// MaxName is the longest name of a host or a domain.
const MaxName = 64

// The names that root can change.
var (
	HostName   = "manx"
	DomainName = "(none)"
)

var (
	secrets random.Stream
	seeded  bool
)

// FillRandom overwrites p with secret random bytes. They have a stream of their
// own, which no option makes repeat.
func FillRandom(p []byte) {
	if !seeded {
		secrets, seeded = random.New(abi.RandomSeed()), true
	}
	secrets.Fill(p)
}

var processors = 1

// SetProcessors says how many processors the machine has, before any program starts.
func SetProcessors(count int) { processors = count }

// Processors returns how many processors programs run on. They are numbered from 0.
func Processors() int { return processors }

// AllProcessors returns the set of them, as a bit for each.
func AllProcessors() uint64 { return 1<<Processors() - 1 }

// ProcessorList returns a set of processors as Linux lists it, such as "0-2,5".
func ProcessorList(set uint64) string {
	var ranges []string
	for set != 0 {
		first := bits.TrailingZeros64(set)
		count := bits.TrailingZeros64(^(set >> first))
		text := strconv.Itoa(first)
		if count > 1 {
			text += "-" + strconv.Itoa(first+count-1)
		}
		ranges, set = append(ranges, text), set&^((1<<count-1)<<first)
	}
	return strings.Join(ranges, ",")
}

// DescribeProcessors returns the text of /proc/cpuinfo.
func DescribeProcessors() string {
	var b strings.Builder
	for number := range Processors() {
		fmt.Fprintf(&b, "processor\t: %d\n%s\n", number, describeProcessor(number))
	}
	return b.String()
}

// featureNames returns the names of the bits that are set in a word. names has
// one for each bit from the lowest, or "-" for a bit that is not to be listed.
func featureNames(word uint64, names string) (present []string) {
	for bit, name := range strings.Fields(names) {
		if word>>bit&1 != 0 && name != "-" {
			present = append(present, name)
		}
	}
	return present
}

// counterMegahertz returns how fast the processor's counter runs.
func counterMegahertz() float64 {
	const ticks = 1 << 32
	return ticks * 1e3 / float64(abi.Info().Clock.Duration(ticks))
}
