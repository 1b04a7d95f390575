// Package clock defines the protocol of a driver of the real-time clock.
package clock

import "github.com/manx-os/manx/proto"

//go:generate go run github.com/manx-os/manx/cmd/manx-stubs

// Clock tells the time, in seconds since 1970.
//
//manx:protocol
type Clock interface {
	// Now reads the clock.
	Now() (seconds int64, err error)

	// Tick waits for the interrupt with which the next second begins, and returns that.
	//
	//manx:deferred
	Tick(r *proto.Request) (seconds int64, err error)
}
