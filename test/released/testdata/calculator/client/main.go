// Client calls a Calculator.
package main

import (
	"errors"
	"fmt"
	"log"

	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/test/released/testdata/calculator"
)

func main() {
	c, err := l4.Get[calculator.CalculatorClient]("calculator")
	if err != nil {
		log.Fatal(err)
	}
	sum, err := c.Add(40, 2)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("40 + 2 =", sum)

	if _, _, err := c.Divide(1, 0); errors.Is(err, calculator.ErrDivideByZero) {
		fmt.Println("1 / 0 is refused")
	}
}
