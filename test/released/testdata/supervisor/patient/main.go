// Patient goes on calling a Calculator, through the same capability, after its
// server has crashed.
package main

import (
	"fmt"
	"log"
	"time"

	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/test/released/testdata/calculator"
)

func main() {
	c, err := l4.Get[calculator.CalculatorClient]("calculator")
	if err != nil {
		log.Fatal(err)
	}
	for _, divisor := range []int64{2, 0, 3} {
		if quotient, _, err := c.Divide(12, divisor); err != nil {
			fmt.Printf("12 / %d: %v\n", divisor, err)
			awaitServer(c)
		} else {
			fmt.Printf("12 / %d = %d\n", divisor, quotient)
		}
	}
}

// awaitServer returns once the channel has a server again.
func awaitServer(c calculator.CalculatorClient) {
	for _, err := c.Add(0, 0); err != nil; _, err = c.Add(0, 0) {
		time.Sleep(10 * time.Millisecond)
	}
}
