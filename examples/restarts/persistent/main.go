// Persistent crashes a Calculator as many times as its argument says, and goes on with
// each successor through the same capability.
package main

import (
	"errors"
	"fmt"
	"log"
	"os"
	"strconv"
	"time"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/examples/calculator"
	"github.com/manx-os/manx/l4"
)

func main() {
	c, err := l4.Get[calculator.CalculatorClient]("calculator")
	rounds, badNumber := strconv.Atoi(os.Args[1])
	if err := errors.Join(err, badNumber); err != nil {
		log.Fatal(err)
	}
	var count int64
	for range rounds {
		if _, _, err := c.Divide(1, 0); !errors.Is(err, abi.PeerGone) {
			log.Fatal("the server has survived: ", err)
		}
		count = increment(c, count)
	}
	fmt.Println("counted to", count, "with a new server for each step")
}

// increment tries again while the channel has no server.
func increment(c calculator.CalculatorClient, n int64) int64 {
	for {
		sum, err := c.Add(n, 1)
		if err == nil {
			return sum
		} else if !errors.Is(err, abi.PeerGone) {
			log.Fatal(err)
		}
		time.Sleep(time.Millisecond)
	}
}
