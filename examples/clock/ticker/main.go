// Ticker waits for two ticks of a Clock.
package main

import (
	"fmt"
	"log"
	"time"

	"github.com/manx-os/manx/examples/clock"
	"github.com/manx-os/manx/l4"
)

func main() {
	c, err := l4.Get[clock.ClockClient]("clock")
	if err != nil {
		log.Fatal(err)
	}
	for range 2 {
		seconds, err := c.Tick()
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println("tick at", time.Unix(seconds, 0).UTC().Format(time.RFC3339))
	}
}
