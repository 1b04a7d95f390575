// Package pipeline defines the protocol between a server in Go and its client in C.
package pipeline

import "github.com/manx-os/manx/proto"

//go:generate go run github.com/manx-os/manx/cmd/manx-stubs

// Tally knows how much of each item has been ordered.
//
//manx:protocol
type Tally interface {
	// Total waits until the orders have been read, and returns the sum for an item.
	//
	//manx:deferred
	Total(r *proto.Request, item string) (count int64, err error)
}
