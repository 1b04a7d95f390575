package objects

import (
	"math"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/moe/internal/memory"
)

const knownAttachFlags = proto.SearchAddr | proto.TopDown | proto.Scatter | proto.Replace | proto.Immutable |
	proto.EagerMap | proto.PassOnly

func (m *regionMap) Attach(r *proto.Request, source proto.DataspaceClient, offset uint64, where proto.Placement) (abi.Address, abi.Status) {
	target, rights, status := m.server().identify(source.Cap)
	if status != abi.OK {
		return 0, status
	}
	if offset%abi.PageSize != 0 {
		return 0, abi.InvalidArgument
	}
	b := backing{maxRights: rights & abi.ReadWriteExecute, bias: offset}
	if where.Flags&proto.PassOnly != 0 {
		b.flags = abi.PassOnly
	}
	if target == nil {
		return m.attachForeign(r, source.Cap, b, where)
	}
	d, isDataspace := target.(*dataspace)
	if !isDataspace {
		return 0, abi.InvalidCap
	}
	if where.Size == 0 && offset < d.size {
		where.Size = d.size - offset
	}
	if offset >= d.size || !d.holds(offset, where.Size) {
		return 0, abi.OutOfRange
	}
	b.kind, b.dataspace, b.maxRights = proto.RegionDataspace, d.label(), b.maxRights&d.rights
	// Keeping a capability costs quota, so Moe does not for the owner of a dataspace or for a rom file.
	if rights.Has(abi.Delete) || d.store.Kind() == memory.ROM {
		return m.attach(r, b, where)
	}
	return m.attachOnLoan(r, source.Cap, d, b, where)
}

func (m *regionMap) attachForeign(r *proto.Request, gate abi.Cap, b backing, where proto.Placement) (abi.Address, abi.Status) {
	if where.Size > math.MaxUint64-b.bias {
		return 0, abi.OutOfRange
	}
	b.kind = proto.RegionForeign
	where.Flags &^= proto.EagerMap
	return m.attachOnLoan(r, gate, nil, b, where)
}

func (m *regionMap) AttachAnonymous(r *proto.Request, where proto.Placement) (abi.Address, abi.Status) {
	if where.Flags&proto.PassOnly != 0 {
		return 0, abi.InvalidArgument
	}
	b := backing{kind: proto.RegionAnonymous, maxRights: abi.ReadWrite}
	if m.power != memory.NoPower {
		b.maxRights = abi.ReadWriteExecute
	}
	return m.attach(r, b, where)
}

func (m *regionMap) Reserve(r *proto.Request, where proto.Placement) (abi.Address, abi.Status) {
	where.Rights, where.Flags = 0, where.Flags&^proto.EagerMap
	return m.attach(r, backing{kind: proto.RegionReserved}, where)
}

// attach makes a region of a backing, whose bias is so far its offset.
func (m *regionMap) attach(r *proto.Request, b backing, where proto.Placement) (abi.Address, abi.Status) {
	if !r.Rights.Has(abi.Write) {
		return 0, abi.Denied
	}
	var status abi.Status
	if b.rights, status = m.server().mappable(where.Rights, b.maxRights, b.flags); status != abi.OK {
		return 0, status
	}
	s, status := m.place(where)
	if status = m.mayChange(s, status); status != abi.OK {
		return 0, status
	}
	b.immutable = where.Flags&proto.Immutable != 0
	if b.kind != proto.RegionAnonymous {
		b.bias -= s.start
		// A refusal must come before anything is replaced.
		if status = m.prepare(&b, s, b.rights); status != abi.OK {
			return 0, status
		}
	} else if b.rights.Has(abi.Write|abi.Execute) && m.power != memory.MayMix {
		return 0, abi.Denied
	}
	return abi.Address(s.start), m.install(&b, s, where.Flags&proto.EagerMap != 0)
}

// install puts a region in the place of whatever lies in s.
func (m *regionMap) install(b *backing, s span, eager bool) abi.Status {
	n, status := m.owner.regions.New(&m.owner.account)
	if status != abi.OK {
		return status
	}
	if status = m.detachAll(s); status != abi.OK {
		m.owner.regions.Delete(&m.owner.account, n)
		return status
	}
	n.Start, n.End, n.Value = s.start, s.end, *b
	m.insert(n)
	if b.kind == proto.RegionAnonymous {
		status = m.prepare(b, s, b.rights)
	}
	if status == abi.OK && eager && b.rights != 0 {
		status = m.populate(b, s)
	}
	if status != abi.OK {
		m.detach(n)
		return status
	}
	m.mergeAt(s.start)
	m.mergeAt(s.end)
	return abi.OK
}
