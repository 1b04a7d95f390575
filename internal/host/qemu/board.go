package qemu

import (
	"fmt"

	"github.com/manx-os/manx/internal/host/target"
)

// A Board is a kind of machine.
type Board uint8

// The boards. The zero value is the architecture's own: MicroVM, or Virt.
const (
	DefaultBoard Board = iota
	MicroVM
	Q35
	Virt
)

// BoardNames are the values of --board, in the order of the boards after DefaultBoard.
var BoardNames = []string{"microvm", "q35", "virt"}

func (b Board) arch() *target.Arch {
	if b == Virt {
		return target.ARM64
	}
	return target.AMD64
}

// CheckBoard refuses a board that cannot go with the other options.
func (o *Options) CheckBoard() error {
	switch {
	case o.Board != DefaultBoard && o.Board.arch() != o.Arch:
		return fmt.Errorf("--board %s is for %s, and this system is for %s", BoardNames[o.Board-1], o.Board.arch(), o.Arch)
	case o.Board == Q35 && o.Link:
		return fmt.Errorf("--net and --publish need --board microvm: %s has no link to the host", BoardNames[Q35-1])
	}
	return nil
}

// boardArgument returns the argument of -M.
func (o *Options) boardArgument() string {
	if o.Board == Q35 {
		return BoardNames[Q35-1]
	}
	return o.Arch.Board
}
