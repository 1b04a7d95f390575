// Fragile is a Calculator that crashes at a division by zero, without a word.
package main

import (
	"os"

	"github.com/manx-os/manx/examples/calculator"
	"github.com/manx-os/manx/l4"
)

type arithmetic struct{}

func (arithmetic) Add(a, b int64) (int64, error) { return a + b, nil }

func (arithmetic) Divide(a, b int64) (quotient, remainder int64, err error) { return a / b, a % b, nil }

func main() {
	_ = os.Stderr.Close() // A thousand tracebacks would bury the log.
	if l4.Serve("calculator", l4.Handle[calculator.Calculator](calculator.DispatchCalculator, arithmetic{})) != nil {
		os.Exit(1)
	}
}
