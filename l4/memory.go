package l4

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
	"github.com/manx-os/manx/proto"
)

// Allocate makes a dataspace of size zero bytes from the program's allocator.
// proto.Executable needs an allowance from the script.
func Allocate(size uint64, flags proto.AllocFlags) (proto.DataspaceClient, error) {
	if !Native() {
		return proto.DataspaceClient{}, errNotNative
	}
	dataspace, status := Env.Allocator.Allocate(size, flags)
	action := "allocate"
	switch executable, pinned := flags&proto.Executable != 0, flags&proto.Contiguous != 0; {
	case status != abi.Denied:
	case executable && pinned:
		action = "allocate memory that is both executable and contiguous, which no allowance permits"
	case executable:
		action = `allocate executable memory without allow = "written" in the script`
	case pinned:
		action = `allocate contiguous memory without allow = "pinned" in the script`
	}
	return dataspace, wrap(action, status)
}

// Free ends a dataspace that the program allocated, for all who hold it, and
// releases the capability.
func Free(dataspace proto.DataspaceClient) error {
	if err := wrap("free", dataspace.Free()); err != nil {
		return err
	}
	return wrap("free", abi.Release(dataspace.Cap))
}

// Attach makes a whole dataspace appear at a random address. The rights must be
// among those of the capability. Flags may add proto.EagerMap.
//
// The collector does not look into the memory, so it must hold no Go pointers.
// A dataspace that a program serves cannot be touched by that same program.
func Attach(dataspace proto.DataspaceClient, rights abi.Rights, flags proto.AttachFlags) ([]byte, error) {
	if !Native() {
		return nil, errNotNative
	}
	info, status := dataspace.Info()
	if status != abi.OK {
		return nil, wrap("attach", status)
	}
	// With Delete, Moe knows the owner, whose region it need not watch for a revocation.
	sent := dataspace.WithRights(proto.Ref(dataspace).Flexpage().Rights | abi.Delete)
	address, status := Env.RegionMap.Attach(sent, 0, proto.Placement{
		Size: info.Size, Rights: rights, Flags: flags | proto.SearchAddr | proto.Scatter,
	})
	if status != abi.OK {
		return nil, wrap("attach"+lackingAllowance(status, rights, info.Rights.Has(abi.Write|abi.Execute)), status)
	}
	return Bytes(address, info.Size), nil
}

// Detach removes attached memory, which must start on a page, up to the end of
// its last page. The dataspace stays.
func Detach(memory []byte) error {
	address, size := span(memory)
	return wrap("detach", Env.RegionMap.Detach(address, size))
}

// Protect changes the rights of attached memory, page by page as for Detach.
func Protect(memory []byte, rights abi.Rights) error {
	address, size := span(memory)
	status := Env.RegionMap.Protect(address, size, rights)
	if status != abi.Denied {
		return wrap("protect", status)
	}
	region, served, _ := Env.RegionMap.Find(address)
	_ = abi.Release(served.Cap)
	mayBeCode := region.MaxRights.Has(abi.Write|abi.Execute) || region.Kind == proto.RegionAnonymous
	return wrap("protect"+lackingAllowance(status, rights, mayBeCode), status)
}

// lackingAllowance names the allowance without which memory that may be code was denied
// some rights. It returns "" if the program has that allowance, or none would help.
func lackingAllowance(status abi.Status, rights abi.Rights, mayBeCode bool) string {
	if status != abi.Denied || !mayBeCode {
		return ""
	}
	needed, name := proto.AllowFlip, "flip"
	if rights.Has(abi.Write | abi.Execute) {
		needed, name = proto.AllowWX, "wx"
	}
	if usage, _ := Env.Allocator.Usage(); usage.Allow.Has(needed) {
		return ""
	}
	return ` without allow = "` + name + `" in the script`
}

// Pages describes attached memory for sending, as the server of a dataspace does
// in Map. Only pages that are mapped can be sent: touch them first, or attach them
// with proto.EagerMap.
func Pages(memory []byte, rights abi.Rights) abi.Flexpage {
	address, size := span(memory)
	return abi.Memory(address, uint32(size/abi.PageSize), rights)
}

// AddressOf returns where attached memory starts.
func AddressOf(memory []byte) abi.Address {
	return raw.AddressOf(unsafe.SliceData(memory))
}

// Bytes returns the memory at an address that the region map has given.
func Bytes(address abi.Address, size uint64) []byte {
	return raw.Bytes(address, size)
}

func span(memory []byte) (abi.Address, uint64) {
	return AddressOf(memory), uint64(abi.Address(len(memory)).PageUp())
}
