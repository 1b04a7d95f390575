package main

import "github.com/manx-os/manx/abi"

func (r callRegisters) general() *abi.Registers {
	return &abi.Registers{X: [31]uint64{0: r.word, 8: r.selector, 9: uint64(r.token), 10: uint64(r.tag), 12: uint64(r.timeout)}}
}
