package vm

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/paging"
)

// The kernel never follows a user pointer. It walks the task's tables and uses its
// own view of the frame, so SMAP and PAN stay on, and it cannot fault.

// userBytes returns up to size bytes at address, ending with their page, if user
// mode may access them so.
func (m *Memory) userBytes(s *Space, address abi.Address, size int, access abi.Rights) []byte {
	if address >= abi.UserEnd {
		return nil
	}
	leaf := m.findLeaf(s, address)
	if leaf == 0 {
		return nil
	}
	entry := m.table(leaf)[paging.LeafLevel.Slot(address)]
	if entry == 0 || !entry.UserAccess().Has(access) || m.frameAt(entry.Address()).use == device {
		return nil
	}
	offset := int(address % abi.PageSize)
	return unsafe.Slice((*byte)(unsafe.Add(m.Pointer(entry.Address()), offset)), min(size, abi.PageSize-offset))
}

// Read fills p from address in s.
func (m *Memory) Read(s *Space, address abi.Address, p []byte) abi.Status {
	for len(p) > 0 {
		n := copy(p, m.userBytes(s, address, len(p), abi.Read))
		if n == 0 {
			return abi.BadBuffer
		}
		p, address = p[n:], address+abi.Address(n)
	}
	return abi.OK
}

// Write copies p to address in s, where the task itself could write.
func (m *Memory) Write(s *Space, address abi.Address, p []byte) abi.Status {
	for len(p) > 0 {
		n := copy(m.userBytes(s, address, len(p), abi.Write), p)
		if n == 0 {
			return abi.BadBuffer
		}
		p, address = p[n:], address+abi.Address(n)
	}
	return abi.OK
}

// Copy copies size bytes from one space to another.
func (m *Memory) Copy(from *Space, source abi.Address, to *Space, target abi.Address, size int) abi.Status {
	for size > 0 {
		part := m.userBytes(from, source, size, abi.Read)
		if part == nil {
			return abi.BadBuffer
		}
		if status := m.Write(to, target, part); status != abi.OK {
			return status
		}
		size, source, target = size-len(part), source+abi.Address(len(part)), target+abi.Address(len(part))
	}
	return abi.OK
}
