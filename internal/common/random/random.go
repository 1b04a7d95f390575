// Package random is the cryptographic generator of the whole system: ChaCha20
// (RFC 8439) in counter mode. It allocates nothing and has no initialiser, which
// the standard library's generators cannot promise to freestanding code.
package random

import (
	"math/bits"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/chacha"
)

// Stream is one sequence of random numbers. Streams with different seeds say
// nothing of each other, and output says nothing of the seed.
type Stream struct {
	key     abi.Seed
	counter uint64
	block   [chacha.BlockWords]uint32
	left    uint // unread words at the end of block
}

// New returns the stream that seed stands for.
func New(seed abi.Seed) Stream { return Stream{key: seed} }

// SeedFromNumber returns the seed that a number chosen by the user stands for.
func SeedFromNumber(n uint64) (seed abi.Seed) {
	for i := range 8 {
		seed[i] = byte(n >> (i * 8))
	}
	return seed
}

// Uint64 returns the next 64 bits.
func (s *Stream) Uint64() uint64 {
	if s.left == 0 {
		s.refill()
	}
	at := chacha.BlockWords - s.left
	s.left -= 2
	return uint64(s.block[at]) | uint64(s.block[at+1])<<32
}

// Below returns a number from 0 to limit-1, each as likely as any other.
// The limit must not be zero.
func (s *Stream) Below(limit uint64) uint64 {
	mask := uint64(1)<<bits.Len64(limit-1) - 1
	for {
		if n := s.Uint64() & mask; n < limit {
			return n
		}
	}
}

// Fill overwrites p with random bytes.
func (s *Stream) Fill(p []byte) {
	var word uint64
	for i := range p {
		if i%8 == 0 {
			word = s.Uint64()
		}
		p[i] = byte(word)
		word >>= 8
	}
}

// Seed draws the seed of an independent stream.
func (s *Stream) Seed() (seed abi.Seed) {
	s.Fill(seed[:])
	return seed
}

func (s *Stream) refill() {
	s.block = chacha.Block(&s.key, s.counter)
	s.counter++
	s.left = chacha.BlockWords
}
