package calls

import "golang.org/x/sys/unix"

// serveLegacy serves the requests that are older than sets of registers: AArch64 has none.
func (*traceRequest) serveLegacy() error { return unix.EIO }
