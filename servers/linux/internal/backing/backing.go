// Package backing connects package memory to the real machine: frames come from one
// dataspace of Moe's, and tasks and page tables from the kernel.
//
// The frames, the server's own heap and the kernel's tables all come out of the
// same RAM. The server dies if it finds none, so the other two stop short here.
package backing

import (
	"errors"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

const (
	// minReserve and reserveShare size the memory that frames leave to the
	// server's heap and to the kernel. It is never more than half, and with less than
	// minReserve in all the server does not start.
	minReserve   = 8 << 20
	reserveShare = 12
	// maxKernelReserve is the kernel memory that programs leave for mapping that heap. Of
	// little memory they leave one part in kernelReserveShare.
	maxKernelReserve   = 2 << 20
	kernelReserveShare = 12
	// kernelShare bounds the kernel's part of memory.
	kernelShare = 4
	// keptByKernel: the kernel keeps one part in so many of RAM, and gives back the rest.
	keptByKernel = 32
	// mapCost is more kernel memory than a typical Map takes.
	mapCost = 64 << 10
)

// Store implements memory.Kernel.
type Store struct {
	sealer    abi.Cap
	allocator proto.AllocatorClient
	regions   proto.RegionMapClient
	dataspace proto.DataspaceClient
	window    []byte
	base      abi.Address

	reserve, kernelReserve int64

	kernelPeak int64 // the most kernel memory that the server has had
	untilCheck int64 // calls that can be made before that is looked at again
}

// New makes the store of this server. The sealer needs Write for the wx allowance.
func New(sealer abi.Cap) (*Store, error) {
	// The calls are short, so they need not involve the Go scheduler.
	s := &Store{
		sealer:    sealer,
		allocator: proto.AllocatorClient{Cap: l4.Env.Allocator.Cap, Raw: true},
		regions:   proto.RegionMapClient{Cap: l4.Env.RegionMap.Cap, Raw: true},
	}
	usage, status := s.allocator.Usage()
	size := uint64(abi.Address(usage.Available).PageDown())
	s.reserve = max(min(minReserve, int64(size)/2), int64(size)/reserveShare)
	s.kernelReserve = min(maxKernelReserve, int64(size)/kernelReserveShare)
	if status == abi.OK && size < minReserve {
		return nil, errors.New("too little memory is left for Linux programs: raise --memory, or the quota in a script")
	}
	if status == abi.OK {
		s.dataspace, status = s.allocator.Allocate(size, proto.Executable)
	}
	if status == abi.OK {
		s.base, status = s.regions.Attach(s.dataspace, 0, proto.Placement{
			Size: size, Rights: abi.ReadWriteExecute, Flags: proto.SearchAddr | proto.Scatter | proto.PassOnly,
		})
	}
	if status != abi.OK {
		return nil, errors.New("cannot get memory for Linux programs: " + status.Error())
	}
	s.dataspace.Raw = true
	s.window = l4.Bytes(s.base, size)
	return s, nil
}

// Factory returns the factory that tasks are made from, for making their threads.
func (s *Store) Factory() abi.Cap { return l4.Env.Factory }

// Window returns the addresses of the pool.
func (s *Store) Window() []byte { return s.window }

// Provide has Moe put frames in a part of the window.
func (s *Store) Provide(offset abi.Address, pages uint32) abi.Status {
	return s.regions.Populate(s.base+offset, uint64(pages)*abi.PageSize)
}

// Return gives frames back to Moe.
func (s *Store) Return(offset abi.Address, pages uint32) {
	// Moe knows nothing of the server's seals, and must get data back.
	must("unseal frames", abi.Unseal(s.sealer, s.base+offset, pages))
	must("return frames", s.dataspace.Clear(uint64(offset), uint64(pages)*abi.PageSize))
}

// Spare returns how many frames Moe has beyond the reserve.
func (s *Store) Spare() int {
	usage, _ := s.allocator.Usage() // without an answer there is nothing to spare
	return int((int64(usage.Available) - s.reserve) / abi.PageSize)
}

// SetState seals, unseals or mixes frames.
func (s *Store) SetState(offset abi.Address, pages uint32, state abi.FrameState) abi.Status {
	switch state {
	case abi.Code:
		return abi.Seal(s.sealer, s.base+offset, pages)
	case abi.Mixed:
		return abi.Mix(s.sealer, s.base+offset, pages)
	default:
		return abi.Unseal(s.sealer, s.base+offset, pages)
	}
}

// Revoke takes rights to frames away from all programs.
func (s *Store) Revoke(offset abi.Address, pages uint32, rights abi.Rights) {
	must("revoke frames", abi.Unmap(l4.Env.Task, abi.Memory(s.base+offset, pages, rights), abi.Derived))
}

// NewTask makes a task all of whose calls come to the server.
func (s *Store) NewTask() (abi.Cap, abi.Status) {
	// A new task is refused well before the faults of the old ones are.
	if s.untilCheck < s.kernelReserve/mapCost && s.kernelRoom() < s.kernelReserve {
		return abi.NoCap, abi.NoMemory
	}
	return abi.CreateTask(s.Factory(), abi.Foreign)
}

// DestroyTask ends a task and its threads.
func (s *Store) DestroyTask(task abi.Cap) { must("destroy a task", abi.Destroy(task)) }

// Map maps frames into a task.
func (s *Store) Map(task abi.Cap, items []abi.Item) abi.Status {
	if s.untilCheck--; s.untilCheck < 0 && s.kernelRoom() < 0 {
		return abi.NoMemory
	}
	for i := range items {
		items[i].Base += s.base
	}
	return abi.MapAll(task, items)
}

// Unmap takes rights away from pages of a task.
func (s *Store) Unmap(task abi.Cap, pages abi.Flexpage) {
	must("unmap pages", abi.Unmap(task, pages, abi.OwnAndDerived))
}

// must ends the server if taking something away has failed: a program might be
// left with a frame that is about to be another's.
func must(action string, status abi.Status) {
	if status != abi.OK {
		l4.Fail("cannot " + action + ": " + status.Error())
	}
}

// kernelRoom returns how many bytes of kernel memory programs can still have.
// The kernel has room up to its peak within its own reserve, and beyond that in
// the frames that nobody has taken. It shares the server's quota with the heap.
func (s *Store) kernelRoom() int64 {
	usage, _ := abi.FactoryUsage(s.Factory())
	used := int64(usage.Used)
	info := abi.Info()
	s.kernelPeak = min(max(s.kernelPeak, used), int64(info.TotalPages)*abi.PageSize/keptByKernel)
	room := max(s.kernelPeak-used, 0) + int64(info.FreePages)*abi.PageSize
	if all, _ := s.allocator.Usage(); all.Quota < info.TotalPages*abi.PageSize {
		room = min(room, int64(all.Quota-all.Used)-used)
	}
	room = min(room, int64(len(s.window))/kernelShare+s.kernelReserve-used) - s.kernelReserve
	s.untilCheck = room / mapCost
	return room
}
