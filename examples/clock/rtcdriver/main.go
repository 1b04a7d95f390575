// Rtcdriver drives the board's real-time clock, and serves the Clock protocol. What
// differs between the boards is the type chip.
package main

import (
	"errors"
	"log"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/examples/clock"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

type driver struct {
	chip    *chip
	irq     abi.Cap
	waiting []abi.Token // the callers of Tick
}

func (d *driver) Now() (int64, error) { return d.chip.now(), nil }

func (d *driver) Tick(r *proto.Request) (int64, error) {
	if d.waiting = append(d.waiting, r.Defer()); len(d.waiting) == 1 {
		d.chip.interruptAtNextSecond()
		check(abi.Unmask(d.irq))
	}
	return 0, nil // dropped: the interrupt answers
}

// interrupt leaves the line masked, as the kernel has made it, until the next Tick.
func (d *driver) interrupt(*proto.Request) {
	if !d.chip.acknowledge() {
		check(abi.Unmask(d.irq))
		return
	}
	now := d.chip.now()
	for _, token := range d.waiting {
		_ = clock.ReplyClockTick(token, now, nil) // A caller may have gone.
	}
	d.waiting = nil
}

func main() {
	device, err := l4.Get[proto.DeviceClient]("rtc")
	check(err)
	irq, status := device.Interrupt()
	check(status)
	d := &driver{chip: openChip(device), irq: irq.Cap}

	server, err := l4.NewServer()
	check(err)
	check(server.Bind(d.irq, d.interrupt))
	check(server.Listen("clock", l4.Handle[clock.Clock](clock.DispatchClock, d)))
	log.Fatal(server.Run())
}

// check ends the driver at an error, or at a status other than abi.OK.
func check(err error) {
	if err != nil && !errors.Is(err, abi.OK) {
		log.Fatal(err)
	}
}
