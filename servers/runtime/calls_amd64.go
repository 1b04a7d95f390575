package main

import (
	"syscall"

	"github.com/manx-os/manx/abi"
)

const (
	sysGetrandom     = 318
	cloneTLSArgument = 4
	archSetFS        = 0x1002
)

// archCall decodes and serves the calls that only this architecture has.
func (t *thread) archCall(number uint64, a *arguments) result {
	switch number {
	case syscall.SYS_ARCH_PRCTL:
		return t.archPrctl(a[0], abi.Address(a[1]))
	case syscall.SYS_GETTIMEOFDAY:
		return readTimeOfDay(abi.Address(a[0]))
	case syscall.SYS_NEWFSTATAT:
		return noSuchFile
	}
	return unimplemented(number)
}

// archPrctl serves the one operation that Go uses: setting the thread pointer.
func (t *thread) archPrctl(operation uint64, base abi.Address) result {
	if operation != archSetFS {
		return unimplemented(syscall.SYS_ARCH_PRCTL)
	}
	expect(abi.ReadRegisters(t.cap, &context.Registers))
	context.Registers.TLS = base
	if abi.WriteRegisters(t.cap, &context.Registers) != abi.OK {
		return failure(syscall.EPERM)
	}
	return 0
}

func readTimeOfDay(to abi.Address) result {
	now := clock.Epoch + clock.Now()
	return store(to, syscall.Timeval{Sec: int64(now / second), Usec: int64(now % second / 1000)})
}
