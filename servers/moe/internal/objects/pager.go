package objects

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/moe/internal/memory"
)

// A fault costs two address-space switches, which is several times what it costs
// to clear and map a page. So each fault maps an aligned cluster of this size.
const (
	romCluster       = 64 * abi.PageSize
	dataspaceCluster = 16 * abi.PageSize
	anonymousCluster = 4 * abi.PageSize
	// growingCluster is for a fault just above memory that is in use.
	growingCluster = 16 * abi.PageSize
	// thrift is the unused quota below which a fault takes only the frame it needs.
	thrift = 1 << 20
)

// pageFault answers a thread's fault. That needs Write, since it spends the quota
// and any holder can name the region map as the pager of a thread.
func (m *regionMap) pageFault(r *proto.Request) {
	fault := r.PageFault()
	if r.Rights.Has(abi.Write) && m.resolve(uint64(fault.Address.PageDown()), fault.Access) == abi.OK {
		r.Answer(abi.TagResume)
	} else {
		r.Answer(abi.TagEscalate)
	}
}

// resolve maps the page at an address for an access, and those around it if it can.
func (m *regionMap) resolve(address uint64, access abi.Rights) abi.Status {
	n := m.tree.Find(address)
	if n == nil {
		return abi.NotFound
	}
	b := &n.Value
	access, status := m.server().mappable(access, b.executableRights(), 0)
	if status != abi.OK || access == 0 {
		return abi.Denied
	}
	store, _, status := m.storeOf(b)
	if status != abi.OK {
		return status
	}
	batch := m.newBatch()
	if status = batch.add(store, b, span{address, address + abi.PageSize}, access); status != abi.OK {
		return status
	}
	around := cluster(store, b, address).within(n)
	m.addNeighbours(batch, store, b, span{address + abi.PageSize, around.end})
	m.addNeighbours(batch, store, b, span{around.start, address})
	return batch.flush()
}

// executableRights are the rights that the task's processor may use in a region.
func (b *backing) executableRights() abi.Rights {
	if b.flags&abi.PassOnly != 0 {
		return b.rights &^ abi.Execute
	}
	return b.rights
}

// cluster returns the range to map for a fault.
func cluster(store *memory.Store, b *backing, address uint64) span {
	size := uint64(dataspaceCluster)
	switch {
	case store.Kind() == memory.ROM:
		size = romCluster
	case b.kind == proto.RegionAnonymous && store.IsResident(address/abi.PageSize-1):
		size = growingCluster
	case b.kind == proto.RegionAnonymous:
		size = anonymousCluster
	}
	return span{address &^ (size - 1), address&^(size-1) + size}
}

// addNeighbours adds to a batch the pages of s that are worth mapping unasked.
func (m *regionMap) addNeighbours(batch *mapBatch, store *memory.Store, b *backing, s span) {
	if store.Kind() == memory.ROM {
		_ = batch.add(store, b, s, abi.Read) // The page at fault has shown that it can.
		return
	}
	// A resident page of private memory is mapped already, and mapping it anew would
	// revoke what the task has passed on.
	mapResident := b.kind == proto.RegionDataspace && b.flags&abi.PassOnly == 0
	mapNew := m.owner.account.Unused() > thrift
	for address := s.start; address < s.end; address += abi.PageSize {
		wanted := mapNew
		if store.IsResident((address + b.bias) / abi.PageSize) {
			wanted = mapResident
		}
		if wanted && batch.add(store, b, span{address, address + abi.PageSize}, abi.Read) != abi.OK {
			return
		}
	}
}

// populate maps all of s, which lies in one region.
func (m *regionMap) populate(b *backing, s span) abi.Status {
	store, _, status := m.storeOf(b)
	if status != abi.OK {
		return status
	}
	if b.rights == 0 {
		return abi.Denied
	}
	batch := m.newBatch()
	status = batch.add(store, b, s, b.executableRights())
	if flushed := batch.flush(); status == abi.OK {
		return flushed
	}
	return status
}

// mapBatch gathers the mappings for one task into few kernel calls.
type mapBatch struct {
	server *Server
	task   abi.Cap
	status abi.Status // of the first call that failed
	count  int
	items  [abi.MaxBatch]abi.Item
}

func (m *regionMap) newBatch() *mapBatch {
	batch := &m.server().batch
	batch.server, batch.task, batch.status, batch.count = m.server(), m.task, abi.OK, 0
	return batch
}

// add resolves the pages of s for an access, and adds them.
func (batch *mapBatch) add(store *memory.Store, b *backing, s span, access abi.Rights) abi.Status {
	for s.start < s.end && batch.status == abi.OK {
		first, end := s.pages(b)
		pages, status := store.Resolve(first, end-first, b.rights, access, b.flags)
		if status != abi.OK {
			return status
		}
		batch.append(abi.Item{Flexpage: pages, To: abi.Address(s.start)})
		s.start += uint64(pages.Pages) * abi.PageSize
	}
	return batch.status
}

func (batch *mapBatch) append(item abi.Item) {
	if batch.count > 0 {
		last := &batch.items[batch.count-1]
		if last.To+abi.Address(last.Pages)*abi.PageSize == item.To && join(&last.Flexpage, item.Flexpage) {
			return
		}
	}
	if batch.count == len(batch.items) {
		_ = batch.flush() // The batch keeps the status.
	}
	batch.items[batch.count] = item
	batch.count++
}

func (batch *mapBatch) flush() abi.Status {
	if batch.count > 0 && batch.status == abi.OK {
		batch.status = batch.server.kernel.MapAll(batch.task, batch.items[:batch.count])
	}
	batch.count = 0
	return batch.status
}

// join extends a flexpage by another of the same store, if that one continues it.
func join(f *abi.Flexpage, next abi.Flexpage) bool {
	if f.Base+abi.Address(f.Pages)*abi.PageSize != next.Base || f.Rights != next.Rights {
		return false
	}
	f.Pages += next.Pages
	return true
}
