package calls

import (
	"github.com/manx-os/manx/servers/linux/internal/compat"
	"github.com/manx-os/manx/servers/linux/internal/process"
)

// x86-64 runs no 32-bit programs. The file for AArch64 has the contracts.

func onAMD64(number int) int { return number }

func lookUpAArch32(uint64) *Call { return nil }

func narrowForm[T any](*process.Thread) compat.Form { return nil }
