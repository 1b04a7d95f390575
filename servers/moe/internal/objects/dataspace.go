package objects

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/moe/internal/memory"
)

// maxMapPages bounds what one Map request commits.
const maxMapPages = 4096

// dataspace serves proto.Dataspace.
type dataspace struct {
	object
	store  memory.Store
	size   uint64
	flags  proto.AllocFlags
	rights abi.Rights // the most that any holder can map
	power  memory.Power
	loans  *loan
}

func (d *dataspace) dispatch(r *proto.Request) {
	if r.Tag == abi.TagIRQ {
		d.followRevocation()
	} else {
		proto.DispatchDataspace(r, d)
	}
}

func (d *dataspace) destroy() {
	for d.loans != nil {
		d.loans.leaveLender()
	}
	d.store.Release(0, d.pages())
	d.delist()
	d.owner.dataspaces.Delete(&d.owner.account, d)
}

func (a *allocator) Allocate(r *proto.Request, size uint64, flags proto.AllocFlags) (proto.DataspaceClient, abi.Status) {
	allow := a.allowed(r)
	if !allow.Has(proto.AllowWritten) && a.shared.boot.Options.Has(abi.NoExecuteOff) {
		flags &^= proto.Executable // It will be, like all memory.
	}
	status := checkAllocation(r.Rights, allow, size, flags)
	if status == abi.OK && size > a.account.Quota() {
		status = abi.QuotaExceeded
	}
	if status != abi.OK {
		return proto.DataspaceClient{}, status
	}
	d, status := a.newDataspace(size, abi.ReadWrite)
	if status != abi.OK {
		return proto.DataspaceClient{}, status
	}
	d.flags = flags
	switch {
	case flags&proto.Contiguous != 0:
		status = d.store.InitContiguous(&a.account, d.pages())
	case flags&proto.Executable != 0:
		d.rights, d.power = abi.ReadWriteExecute, powerOf(allow)
		d.store.Init(&a.account, memory.Sealable, d.pages())
	default:
		d.store.Init(&a.account, memory.Private, d.pages())
	}
	if status == abi.OK && flags&proto.Eager != 0 {
		status = d.store.Commit(0, d.pages())
	}
	ref, status := d.publish(r, d.rights|abi.Delete, status)
	return proto.DataspaceClient(ref), status
}

func checkAllocation(rights abi.Rights, allow proto.Allowances, size uint64, flags proto.AllocFlags) abi.Status {
	executable, contiguous := flags&proto.Executable != 0, flags&proto.Contiguous != 0
	switch {
	case size == 0, flags&^(proto.Executable|proto.Eager|proto.Contiguous) != 0:
		return abi.InvalidArgument
	case !rights.Has(abi.Write),
		executable && !allow.Has(proto.AllowWritten),
		contiguous && !allow.Has(proto.AllowPinned),
		executable && contiguous: // A device could write the code.
		return abi.Denied
	}
	return abi.OK
}

// newDataspace returns a dataspace whose store is yet to be set up.
func (a *allocator) newDataspace(size uint64, rights abi.Rights) (*dataspace, abi.Status) {
	d, status := a.dataspaces.New(&a.account)
	if status == abi.OK {
		d.size, d.rights = size, rights
		d.enlist(a, d)
	}
	return d, status
}

// newFixedDataspace returns the capability to a new rom file or device.
func (a *allocator) newFixedDataspace(kind memory.Kind, extent abi.Extent) (abi.Cap, abi.Status) {
	rights := abi.ReadExecute
	if kind == memory.Device {
		rights = abi.ReadWrite
	}
	d, status := a.newDataspace(uint64(extent.Base)%abi.PageSize+extent.Size, rights)
	if status != abi.OK {
		return abi.NoCap, status
	}
	d.store.InitFixed(&a.account, kind, extent)
	gate, status := d.newGate()
	if status != abi.OK {
		d.destroy()
	}
	return gate, status
}

func (d *dataspace) pages() uint64 { return memory.PagesFor(d.size) }

// holds reports whether a range of bytes lies within the dataspace's pages.
func (d *dataspace) holds(offset, size uint64) bool {
	end := d.pages() * abi.PageSize
	return offset <= end && size <= end-offset
}

// powerFor returns how far a holder with the given rights may seal and unseal.
func (d *dataspace) powerFor(rights abi.Rights) memory.Power {
	if rights.Has(abi.Write | abi.Execute) {
		return d.power
	}
	return memory.NoPower
}

func (d *dataspace) Info(r *proto.Request) (proto.DataspaceInfo, abi.Status) {
	return proto.DataspaceInfo{Size: d.size, Rights: d.rights & r.Rights, Flags: d.flags}, abi.OK
}

func (d *dataspace) Map(r *proto.Request, offset uint64, count uint32, rights abi.Rights) (abi.Flexpage, abi.Status) {
	first := offset / abi.PageSize
	rights, status := d.server().mappable(rights, d.rights&r.Rights, 0)
	switch {
	case status != abi.OK:
		return abi.Flexpage{}, status
	case offset%abi.PageSize != 0 || count == 0 || rights == 0:
		return abi.Flexpage{}, abi.InvalidArgument
	case first >= d.pages():
		return abi.Flexpage{}, abi.OutOfRange
	}
	end := min(first+uint64(min(count, maxMapPages)), d.pages())
	if status = d.store.Prepare(first, end, rights, d.powerFor(r.Rights)); status != abi.OK {
		return abi.Flexpage{}, status
	}
	pages, status := d.store.Resolve(first, end-first, rights, rights, 0)
	for page := first + uint64(pages.Pages); status == abi.OK && page < end; page++ {
		if more, status := d.store.Resolve(page, 1, rights, rights, 0); status != abi.OK || !join(&pages, more) {
			break
		}
	}
	return pages, status
}

func (d *dataspace) Copy(r *proto.Request, offset uint64, source proto.DataspaceClient, sourceOffset, size uint64) abi.Status {
	target, sourceRights, status := d.server().identify(source.Cap)
	from, isDataspace := target.(*dataspace)
	switch {
	case status != abi.OK:
		return status
	case !isDataspace:
		return abi.InvalidCap
	case !r.Rights.Has(abi.Write) || !sourceRights.Has(abi.Read):
		return abi.Denied
	case !d.holds(offset, size) || !from.holds(sourceOffset, size):
		return abi.OutOfRange
	case from == d && offset < sourceOffset+size && sourceOffset < offset+size:
		return abi.InvalidArgument
	}
	return d.store.Copy(offset, &from.store, sourceOffset, size, d.powerFor(r.Rights))
}

func (d *dataspace) Clear(r *proto.Request, offset, size uint64) abi.Status {
	if !r.Rights.Has(abi.Write) {
		return abi.Denied
	}
	if !d.holds(offset, size) {
		return abi.OutOfRange
	}
	return d.store.Clear(offset, size, d.powerFor(r.Rights))
}

func (d *dataspace) PhysicalAddress(r *proto.Request) (abi.Physical, abi.Status) {
	if !r.Rights.Has(abi.Write) || d.store.Kind() != memory.Contiguous {
		return 0, abi.Denied
	}
	return d.store.Base(), abi.OK
}

// mappable returns the rights with which to map memory for a caller that wants
// some and holds others. It is where Moe checks that rights only shrink.
func (s *Server) mappable(wanted, held abi.Rights, flags abi.MapFlags) (abi.Rights, abi.Status) {
	if wanted&^abi.ReadWriteExecute != 0 {
		return 0, abi.InvalidArgument
	}
	if wanted != 0 {
		wanted |= abi.Read
	}
	if s.boot.Options.Has(abi.NoExecuteOff) && flags&abi.PassOnly == 0 {
		wanted &^= abi.Execute // The kernel lets whatever is readable run.
	}
	if !held.Has(wanted) {
		return 0, abi.Denied
	}
	return wanted, abi.OK
}
