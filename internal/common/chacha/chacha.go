// Package chacha is the block function of ChaCha20 (RFC 8439, 2.3), for freestanding code.
package chacha

import (
	"math/bits"

	"github.com/manx-os/manx/abi"
)

// BlockWords is the length of a block.
const BlockWords = 16

// Block returns a block of a key's stream, under a nonce of zero.
func Block(key *abi.Seed, number uint64) [BlockWords]uint32 {
	const doubleRounds = 10
	input := [BlockWords]uint32{0x61707865, 0x3320646e, 0x79622d32, 0x6b206574} // "expand 32-byte k"
	for i, b := range key {
		input[4+i/4] |= uint32(b) << (i % 4 * 8)
	}
	input[12], input[13] = uint32(number), uint32(number>>32)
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
		x[i] += input[i]
	}
	return x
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
