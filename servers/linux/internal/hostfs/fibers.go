package hostfs

import (
	"github.com/manx-os/manx/internal/guest/uplink"
	"github.com/manx-os/manx/servers/linux/internal/sched"
)

// Fibers is the uplink.Scheduler of the linux server: a call parks its fiber.
type Fibers struct{}

// Current returns the running fiber, or nil.
func (Fibers) Current() uplink.Waiter {
	if f := sched.Current(); f != nil {
		return f
	}
	return nil
}

// Block suspends the running fiber until it is woken.
func (Fibers) Block() { sched.Block() }
