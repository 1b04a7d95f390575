// Package random is the cryptographic generator of the whole system: ChaCha20
// (RFC 8439) in counter mode. It allocates nothing and has no initialiser, which
// the standard library's generators cannot promise to freestanding code.
package random

import (
	"math/bits"

	"github.com/manx-os/manx/abi"
)

const (
	blockWords   = 16
	doubleRounds = 10
)

// Stream is one sequence of random numbers. Streams with different seeds say
// nothing of each other, and output says nothing of the seed.
type Stream struct {
	key     [8]uint32
	counter uint64
	block   [blockWords]uint32
	left    uint // unread words at the end of block
}

// New returns the stream that seed stands for.
func New(seed abi.Seed) Stream {
	var s Stream
	for i, b := range seed {
		s.key[i/4] |= uint32(b) << (i % 4 * 8)
	}
	return s
}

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
	at := blockWords - s.left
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
	input := [blockWords]uint32{0x61707865, 0x3320646e, 0x79622d32, 0x6b206574} // "expand 32-byte k"
	copy(input[4:], s.key[:])
	input[12], input[13] = uint32(s.counter), uint32(s.counter>>32)
	x := input
	for range doubleRounds {
		x[0], x[4], x[8], x[12] = quarterRound(x[0], x[4], x[8], x[12])
		x[1], x[5], x[9], x[13] = quarterRound(x[1], x[5], x[9], x[13])
		x[2], x[6], x[10], x[14] = quarterRound(x[2], x[6], x[10], x[14])
		x[3], x[7], x[11], x[15] = quarterRound(x[3], x[7], x[11], x[15])
		x[0], x[5], x[10], x[15] = quarterRound(x[0], x[5], x[10], x[15])
		x[1], x[6], x[11], x[12] = quarterRound(x[1], x[6], x[11], x[12])
		x[2], x[7], x[8], x[13] = quarterRound(x[2], x[7], x[8], x[13])
		x[3], x[4], x[9], x[14] = quarterRound(x[3], x[4], x[9], x[14])
	}
	for i := range x {
		s.block[i] = x[i] + input[i]
	}
	s.counter++
	s.left = blockWords
}

func quarterRound(a, b, c, d uint32) (_, _, _, _ uint32) {
	a += b
	d = bits.RotateLeft32(d^a, 16)
	c += d
	b = bits.RotateLeft32(b^c, 12)
	a += b
	d = bits.RotateLeft32(d^a, 8)
	c += d
	return a, bits.RotateLeft32(b^c, 7), c, d
}
