package objects

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
)

// This file has a region map's requests on regions that exist.

// spanToChange checks the range and the rights of a request that changes it.
func spanToChange(r *proto.Request, address abi.Address, size uint64) (span, abi.Status) {
	if !r.Rights.Has(abi.Write) {
		return span{}, abi.Denied
	}
	return spanOf(address, size)
}

// coveredSpan is spanToChange for a range that must have no holes.
func (m *regionMap) coveredSpan(r *proto.Request, address abi.Address, size uint64) (span, abi.Status) {
	s, status := spanToChange(r, address, size)
	if status == abi.OK && !m.isCovered(s) {
		status = abi.NotFound
	}
	return s, status
}

// mayChange passes the status of a range on, unless the range holds an immutable region.
func (m *regionMap) mayChange(s span, status abi.Status) abi.Status {
	for n := m.first(s); n != nil && status == abi.OK; n = m.after(n, s) {
		if n.Value.immutable {
			return abi.Denied
		}
	}
	return status
}

func (m *regionMap) Detach(r *proto.Request, address abi.Address, size uint64) abi.Status {
	s, status := spanToChange(r, address, size)
	if status = m.mayChange(s, status); status != abi.OK {
		return status
	}
	return m.detachAll(s)
}

func (m *regionMap) Protect(r *proto.Request, address abi.Address, size uint64, rights abi.Rights) abi.Status {
	s, status := m.coveredSpan(r, address, size)
	status = m.mayChange(s, status)
	for n := m.first(s); n != nil && status == abi.OK; n = m.after(n, s) {
		_, status = m.server().mappable(rights, n.Value.maxRights, n.Value.flags)
	}
	if status != abi.OK {
		return status
	}
	status = m.isolate(s)
	for rest := s; rest.start < rest.end && status == abi.OK; {
		n := m.first(rest)
		rest.start = n.End
		status = m.protect(n, rights)
		m.mergeAt(n.Start)
	}
	m.mergeAt(s.end)
	return status
}

// protect gives one region rights that its maximum allows.
func (m *regionMap) protect(n *region, rights abi.Rights) abi.Status {
	b, whole := &n.Value, span{n.Start, n.End}
	rights, _ = m.server().mappable(rights, b.maxRights, b.flags)
	if status := m.prepare(b, whole, rights); status != abi.OK {
		return status
	}
	// Rights that are gained arrive with the next fault.
	m.unmap(whole, b.rights&^rights)
	b.rights = rights
	return abi.OK
}

func (m *regionMap) Populate(r *proto.Request, address abi.Address, size uint64) abi.Status {
	s, status := m.coveredSpan(r, address, size)
	for n := m.first(s); n != nil && status == abi.OK; n = m.after(n, s) {
		status = m.populate(&n.Value, s.within(n))
		// A task that is over its quota is ended. Another's quota must not end it.
		if status == abi.QuotaExceeded && m.othersPayFor(&n.Value) && m.owner.account.Available() > thrift {
			status = abi.NotMapped
		}
	}
	return status
}

func (m *regionMap) Discard(r *proto.Request, address abi.Address, size uint64) abi.Status {
	s, status := spanToChange(r, address, size)
	status = m.mayChange(s, status)
	for n := m.first(s); n != nil && status == abi.OK; n = m.after(n, s) {
		if part := s.within(n); n.Value.kind == proto.RegionAnonymous {
			status = m.anonymous.Clear(part.start, part.end-part.start, m.power)
		}
	}
	return status
}

func (m *regionMap) Find(r *proto.Request, address abi.Address) (proto.Region, proto.DataspaceClient, abi.Status) {
	n := m.tree.Find(uint64(address))
	found, status := describe(r, n)
	if status != abi.OK || n.Value.kind != proto.RegionForeign || !r.Rights.Has(abi.Write) {
		return found, proto.DataspaceClient{}, status
	}
	return found, proto.DataspaceClient{Cap: n.Value.loan.gate}, abi.OK
}

func (m *regionMap) Next(r *proto.Request, address abi.Address) (proto.Region, abi.Status) {
	return describe(r, m.tree.Next(uint64(address)))
}

func describe(r *proto.Request, n *region) (proto.Region, abi.Status) {
	if !r.Rights.Has(abi.Read) {
		return proto.Region{}, abi.Denied
	}
	if n == nil {
		return proto.Region{}, abi.NotFound
	}
	b := &n.Value
	found := proto.Region{
		Start: abi.Address(n.Start), Size: n.End - n.Start,
		Kind: b.kind, Rights: b.rights, MaxRights: b.maxRights,
	}
	if b.kind == proto.RegionDataspace || b.kind == proto.RegionForeign {
		found.Offset = n.Start + b.bias
	}
	return found, abi.OK
}
