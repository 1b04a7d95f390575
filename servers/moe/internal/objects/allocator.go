package objects

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/moe/internal/memory"
)

// maxDepth bounds the nesting of allocators, and with it Moe's stack.
const maxDepth = 12

// codeAllowances each give the execute right.
const codeAllowances = proto.AllowWritten | proto.AllowFlip | proto.AllowWX

// allocator serves proto.Allocator.
type allocator struct {
	object
	shared  *Server
	account memory.Account
	factory abi.Cap
	allow   proto.Allowances // with those that they include
	depth   int

	objects     *object
	objectCount uint64 // with those of the allocators below

	allocators memory.Slab[allocator]
	dataspaces memory.Slab[dataspace]
	regionMaps memory.Slab[regionMap]
	regions    memory.Slab[region]
	loans      memory.Slab[loan]
	namespaces memory.Slab[namespace]
	names      memory.Slab[nameEntry]
	logs       memory.Slab[log]
}

func (a *allocator) dispatch(r *proto.Request) { proto.DispatchAllocator(r, a) }

func (a *allocator) destroy() {
	// The tasks go first, and with them most of the mappings that freeing must revoke.
	a.shared.kernel.Destroy(a.factory)
	a.account.Join(abi.NoCap)
	for a.objects != nil {
		a.objects.node.Value.destroy()
	}
	a.owner.account.Refund(a.shared.capPrice)
	a.delist()
	a.owner.allocators.Delete(&a.owner.account, a)
}

// allowed returns the allowances that the caller can use.
func (a *allocator) allowed(r *proto.Request) proto.Allowances {
	if r.Rights.Has(abi.Execute) {
		return a.allow
	}
	return a.allow &^ codeAllowances
}

// withIncluded adds to some allowances those that they include.
func withIncluded(allow proto.Allowances) proto.Allowances {
	if allow.Has(proto.AllowWX) {
		allow |= proto.AllowFlip
	}
	if allow.Has(proto.AllowFlip) {
		allow |= proto.AllowWritten
	}
	return allow
}

func powerOf(allow proto.Allowances) memory.Power {
	switch {
	case allow.Has(proto.AllowWX):
		return memory.MayMix
	case allow.Has(proto.AllowFlip):
		return memory.MayUnseal
	case allow.Has(proto.AllowWritten):
		return memory.MaySeal
	}
	return memory.NoPower
}

// payForCap charges for one more capability that Moe is to hold.
func (a *allocator) payForCap() abi.Status { return a.account.Charge(a.shared.capPrice) }

// dropCap releases a capability that was paid for.
func (a *allocator) dropCap(c abi.Cap) {
	a.shared.kernel.Release(c)
	a.account.Refund(a.shared.capPrice)
}

func (a *allocator) CreateAllocator(r *proto.Request, config proto.AllocatorConfig) (proto.AllocatorClient, abi.Status) {
	allow := withIncluded(config.Allow)
	if !r.Rights.Has(abi.Write) || !a.allowed(r).Has(allow) {
		return proto.AllocatorClient{}, abi.Denied
	}
	child, status := a.newAllocator(config.Quota)
	if status != abi.OK {
		return proto.AllocatorClient{}, status
	}
	child.allow = allow
	child.factory, status = a.shared.kernel.CreateFactory(a.factory, child.account.Quota(), config.Ceiling)
	child.account.Join(child.factory)
	rights := ownerRights
	if allow&codeAllowances == 0 {
		rights &^= abi.Execute
	}
	ref, status := child.publish(r, rights, status)
	return proto.AllocatorClient(ref), status
}

func (a *allocator) newAllocator(quota uint64) (*allocator, abi.Status) {
	if a.depth == maxDepth {
		return nil, abi.TooDeep
	}
	child, status := a.allocators.New(&a.account)
	if status != abi.OK {
		return nil, status
	}
	if status = a.payForCap(); status != abi.OK {
		a.allocators.Delete(&a.account, child)
		return nil, status
	}
	child.shared, child.depth = a.shared, a.depth+1
	child.account.Init(&a.account, quota)
	child.enlist(a, child)
	return child, abi.OK
}

func (a *allocator) Factory(r *proto.Request) (proto.Ref, abi.Status) {
	if !r.Rights.Has(abi.Write) {
		return proto.Ref{}, abi.Denied
	}
	return proto.Ref{Cap: a.factory}.WithRights(abi.ReadWrite), abi.OK
}

func (a *allocator) Usage(r *proto.Request) (proto.Usage, abi.Status) {
	kernel, status := a.shared.kernel.FactoryUsage(a.factory)
	return proto.Usage{
		Quota:         a.account.Quota(),
		Used:          a.account.Used(),
		Available:     a.account.Available(),
		Objects:       a.objectCount,
		KernelUsed:    kernel.Used,
		KernelObjects: kernel.Objects,
		Allow:         a.allowed(r),
	}, status
}
