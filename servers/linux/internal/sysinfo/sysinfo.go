// Package sysinfo holds what programs are told of the system that they run on,
// through uname, getrandom and /proc alike.
package sysinfo

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/random"
)

// The answers of uname. Programs read the release to learn which calls to try.
const (
	System  = "Linux"
	Release = "6.1.0-manx"
	Version = "#1 Manx"
)

// MaxName is the longest name of a host or a domain.
const MaxName = 64

// The names that root can change.
var (
	HostName   = "manx"
	DomainName = "(none)"
)

var (
	secrets random.Stream
	seeded  bool
)

// FillRandom overwrites p with secret random bytes. They have a stream of their
// own, which no option makes repeat.
func FillRandom(p []byte) {
	if !seeded {
		secrets, seeded = random.New(abi.RandomSeed()), true
	}
	secrets.Fill(p)
}
