package objects

import (
	"math"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/regions"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/moe/internal/memory"
)

// regionMap serves proto.RegionMap, and its task's page faults.
type regionMap struct {
	object
	task abi.Cap
	tree regions.Tree[backing]

	// anonymous holds the pages of all anonymous regions, each under its address.
	// So regions can split and merge without touching it.
	anonymous memory.Store
	power     memory.Power // over those pages

	searched    span   // where searches look
	searchPoint uint64 // and where they start
}

type region = regions.Node[backing]

// backing is what lies behind a region. It is the same for both parts of one that
// is split.
type backing struct {
	kind              proto.RegionKind
	rights, maxRights abi.Rights
	flags             abi.MapFlags
	immutable         bool
	bias              uint64    // added to an address, gives its offset
	dataspace         abi.Label // for RegionDataspace; it may have been freed
	loan              *loan     // for RegionForeign, and for a RegionDataspace that can be revoked
}

// span is a page-aligned range of addresses.
type span struct{ start, end uint64 }

// spanOf checks a client's range.
func spanOf(address abi.Address, size uint64) (span, abi.Status) {
	if address%abi.PageSize != 0 || size == 0 {
		return span{}, abi.InvalidArgument
	}
	if address < abi.UserStart || address > abi.UserEnd || size > uint64(abi.UserEnd-address) {
		return span{}, abi.OutOfRange
	}
	return span{uint64(address), uint64((address + abi.Address(size)).PageUp())}, abi.OK
}

// within returns the part of s that lies in a region.
func (s span) within(n *region) span { return span{max(s.start, n.Start), min(s.end, n.End)} }

// pages returns the bounds of s as page numbers in what backs it.
func (s span) pages(b *backing) (first, end uint64) {
	return (s.start + b.bias) / abi.PageSize, (s.end + b.bias) / abi.PageSize
}

func (m *regionMap) dispatch(r *proto.Request) {
	if r.Tag == abi.TagPageFault {
		m.pageFault(r)
	} else {
		proto.DispatchRegionMap(r, m)
	}
}

func (m *regionMap) destroy() {
	for n := m.tree.Next(0); n != nil; n = m.tree.Next(0) {
		m.detach(n)
	}
	m.owner.dropCap(m.task)
	m.delist()
	m.owner.regionMaps.Delete(&m.owner.account, m)
}

func (a *allocator) CreateRegionMap(r *proto.Request, task abi.Cap) (proto.RegionMapClient, abi.Status) {
	identity, status := a.shared.kernel.Identify(task, abi.NoCap)
	if status != abi.OK || identity.Kind != abi.ObjectTask {
		return proto.RegionMapClient{}, abi.InvalidCap
	}
	if !r.Rights.Has(abi.Write) || !identity.Rights.Has(abi.Write) {
		return proto.RegionMapClient{}, abi.Denied
	}
	m, status := a.newRegionMap(task, span{lowestSearched, uint64(abi.UserEnd)})
	if status != abi.OK {
		return proto.RegionMapClient{}, status
	}
	r.Keep(task)
	if power := powerOf(a.allowed(r)); power >= memory.MayUnseal {
		m.power = power
	}
	ref, status := m.publish(r, ownerRights, abi.OK)
	return proto.RegionMapClient(ref), status
}

func (a *allocator) newRegionMap(task abi.Cap, searched span) (*regionMap, abi.Status) {
	m, status := a.regionMaps.New(&a.account)
	if status != abi.OK {
		return nil, status
	}
	if status = a.payForCap(); status != abi.OK {
		a.regionMaps.Delete(&a.account, m)
		return nil, status
	}
	m.enlist(a, m)
	m.task, m.searched = task, searched
	m.anonymous.Init(&a.account, memory.Sealable, uint64(abi.UserEnd)/abi.PageSize)
	m.searchPoint = m.drawPoint(plainQuarter)
	return m, abi.OK
}

// first returns the first region that overlaps s, or nil.
func (m *regionMap) first(s span) *region {
	if n := m.tree.Next(s.start); n != nil && n.Start < s.end && s.start < s.end {
		return n
	}
	return nil
}

// after returns the region that follows n and overlaps s, or nil.
func (m *regionMap) after(n *region, s span) *region { return m.first(span{n.End, s.end}) }

// isCovered reports whether s has no holes.
func (m *regionMap) isCovered(s span) bool {
	for n := m.first(s); n != nil && n.Start <= s.start; n = m.first(s) {
		s.start = n.End
	}
	return s.start >= s.end
}

// storeOf returns Moe's pages behind a region, and the power that it has over them.
func (m *regionMap) storeOf(b *backing) (*memory.Store, memory.Power, abi.Status) {
	switch b.kind {
	case proto.RegionAnonymous:
		return &m.anonymous, m.power, abi.OK
	case proto.RegionDataspace:
		if d, ok := m.server().find(b.dataspace).(*dataspace); ok {
			return &d.store, d.powerFor(b.maxRights), abi.OK
		}
		return nil, 0, abi.PeerGone
	default:
		return nil, 0, abi.NotMapped
	}
}

// prepare makes what backs s ready to be mapped with the given rights.
func (m *regionMap) prepare(b *backing, s span, rights abi.Rights) abi.Status {
	if b.flags&abi.PassOnly != 0 || b.kind == proto.RegionReserved || b.kind == proto.RegionForeign {
		return abi.OK
	}
	store, power, status := m.storeOf(b)
	if status != abi.OK {
		return status
	}
	first, end := s.pages(b)
	return store.Prepare(first, end, rights, power)
}

// splitAt makes address a boundary between regions.
func (m *regionMap) splitAt(address uint64) abi.Status {
	n := m.tree.Find(address)
	if n == nil || n.Start == address {
		return abi.OK
	}
	upper, status := m.owner.regions.New(&m.owner.account)
	if status != abi.OK {
		return status
	}
	upper.Start, upper.End, upper.Value = address, n.End, n.Value
	m.tree.Resize(n, n.Start, address)
	m.insert(upper)
	return abi.OK
}

// isolate splits regions so that none lies partly within s.
func (m *regionMap) isolate(s span) abi.Status {
	if status := m.splitAt(s.start); status != abi.OK {
		return status
	}
	return m.splitAt(s.end)
}

// mergeAt joins the anonymous regions that meet at address, if they are alike. A
// heap that grows in steps then stays one region.
func (m *regionMap) mergeAt(address uint64) {
	lower, upper := m.tree.Find(address-1), m.tree.Find(address)
	if lower == nil || upper == nil || lower == upper ||
		lower.Value.kind != proto.RegionAnonymous || upper.Value.kind != proto.RegionAnonymous ||
		lower.Value.rights != upper.Value.rights || lower.Value.immutable != upper.Value.immutable {
		return
	}
	end := upper.End
	m.forget(upper)
	m.tree.Resize(lower, lower.Start, end)
}

func (m *regionMap) insert(n *region) {
	if n.Value.loan != nil {
		n.Value.loan.regions++
	}
	m.tree.Insert(n)
}

// forget undoes insert, and ends the record.
func (m *regionMap) forget(n *region) {
	m.tree.Remove(n)
	m.dropLoan(n.Value.loan)
	m.owner.regions.Delete(&m.owner.account, n)
}

// detach unmaps a region and forgets it.
func (m *regionMap) detach(n *region) {
	whole := span{n.Start, n.End}
	m.unmap(whole, abi.ReadWriteExecute)
	if n.Value.kind == proto.RegionAnonymous {
		m.anonymous.Release(whole.pages(&n.Value))
	}
	m.forget(n)
}

// detachAll detaches all that lies in s.
func (m *regionMap) detachAll(s span) abi.Status {
	status := m.isolate(s)
	for n := m.first(s); n != nil && status == abi.OK; n = m.first(s) {
		m.detach(n)
	}
	return status
}

// unmap takes rights away from the task's pages in s, and from all mapped from them.
func (m *regionMap) unmap(s span, rights abi.Rights) {
	for rights != 0 && s.start < s.end {
		pages := min((s.end-s.start)/abi.PageSize, math.MaxUint32)
		m.server().kernel.Unmap(m.task, abi.Memory(abi.Address(s.start), uint32(pages), rights), abi.OwnAndDerived)
		s.start += pages * abi.PageSize
	}
}
