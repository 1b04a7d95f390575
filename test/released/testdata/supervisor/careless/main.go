// Careless is a Calculator with a bug: a division by zero crashes it.
package main

import (
	"log"

	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/test/released/testdata/calculator"
)

type arithmetic struct{}

func (arithmetic) Add(a, b int64) (int64, error) { return a + b, nil }

func (arithmetic) Divide(a, b int64) (quotient, remainder int64, err error) { return a / b, a % b, nil }

func main() {
	log.Fatal(l4.Serve("calculator", l4.Handle[calculator.Calculator](calculator.DispatchCalculator, arithmetic{})))
}
