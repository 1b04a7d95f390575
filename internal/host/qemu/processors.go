package qemu

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/manx-os/manx/abi"
)

// ParseProcessors reads the value of --cpus.
func ParseProcessors(text string) (int, error) {
	count, err := strconv.Atoi(text)
	if err != nil || count < 1 || count > abi.MaxProcessors {
		return 0, fmt.Errorf("want a number from 1 to %d", abi.MaxProcessors)
	}
	return count, nil
}

// CheckProcessors refuses options that cannot go with the number of processors.
func (o *Options) CheckProcessors() error {
	if o.ICount && o.Processors > 1 {
		return errors.New("--icount needs --cpus 1: several processors would share one count, and time spent waiting would be in it")
	}
	return nil
}

// processorArgs returns the options that give the machine its processors. QEMU runs
// each in a thread of its own wherever the host's memory order allows that.
func (o *Options) processorArgs() []string {
	if o.Processors <= 1 {
		return nil
	}
	return []string{"-smp", strconv.Itoa(o.Processors)}
}
