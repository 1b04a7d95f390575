// Package l4 is what a native Manx program imports.
//
// A native program is ordinary Go, built with CGO_ENABLED=0 go build. It has
// goroutines, timers, arguments, an environment, and a log behind os.Stdout and
// os.Stderr. It has no files: all else that it can reach, the network included
// (see package network), it reaches through the capabilities that its script gave it.
//
//   - [Get] finds a capability by the name that the script chose.
//   - [Allocate], [Attach], [Protect] and [Detach] manage memory.
//   - [Serve] and [Server] answer calls. [Server.NewSession] and [Borrow] let a
//     server outlive its clients.
//   - [Env] holds the allocator, the region map and the rest of what every program has.
//
// Calls go through the typed clients of package proto, or through those that
// manx-stubs derives from an interface of your own. A goroutine that waits for a
// reply or a request does not stall the others.
//
// An error from this package wraps an [abi.Status], for errors.Is.
package l4
