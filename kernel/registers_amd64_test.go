package main

import "github.com/manx-os/manx/abi"

func (r callRegisters) general() *abi.Registers {
	return &abi.Registers{RAX: r.selector, RDI: uint64(r.token), RSI: uint64(r.tag), RBP: uint64(r.timeout), R8: r.word}
}
