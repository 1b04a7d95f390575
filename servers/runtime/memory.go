package main

import (
	"syscall"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
)

// madvFree is missing from package syscall.
const madvFree = 8

// rightsOf converts PROT_ flags. Whether Execute can be had is Moe's decision.
func rightsOf(protection uint64) (rights abi.Rights) {
	if protection&syscall.PROT_READ != 0 {
		rights |= abi.Read
	}
	if protection&syscall.PROT_WRITE != 0 {
		rights |= abi.ReadWrite
	}
	if protection&syscall.PROT_EXEC != 0 {
		rights |= abi.ReadExecute
	}
	return rights
}

func memoryResult(status abi.Status) result {
	switch status {
	case abi.OK:
		return 0
	case abi.Denied, abi.NotSealed:
		return failure(syscall.EACCES)
	case abi.InvalidArgument:
		return failure(syscall.EINVAL)
	default:
		return failure(syscall.ENOMEM)
	}
}

func wholePages(size uint64) uint64 { return uint64(abi.Address(size).PageUp()) }

// mmapCall is the arguments of mmap.
type mmapCall struct {
	address     abi.Address
	size, flags uint64
	rights      abi.Rights
}

// mmap maps anonymous memory. With one process, shared and private are the same.
func mmap(call mmapCall) result {
	if call.flags&syscall.MAP_ANONYMOUS == 0 {
		return failure(syscall.ENODEV)
	}
	where := proto.Placement{Address: call.address, Size: call.size, Rights: call.rights, Flags: proto.Replace}
	if call.flags&syscall.MAP_FIXED == 0 {
		where.Address, where.Flags = where.Address.PageDown(), proto.SearchAddr
	}
	address, status := regions.AttachAnonymous(where)
	if status != abi.OK {
		return memoryResult(status)
	}
	return result(address)
}

func munmap(address abi.Address, size uint64) result {
	return memoryResult(regions.Detach(address, wholePages(size)))
}

func mprotect(address abi.Address, size uint64, rights abi.Rights) result {
	return memoryResult(regions.Protect(address, wholePages(size), rights))
}

func madvise(address abi.Address, size, advice uint64) result {
	if advice != syscall.MADV_DONTNEED && advice != madvFree {
		return failure(syscall.EINVAL) // as from a kernel that does not know the advice
	}
	return memoryResult(regions.Discard(address, wholePages(size)))
}
