package memory

import "github.com/manx-os/manx/abi"

// Clear zeroes size bytes at offset, and gives back the pages that it can.
func (s *Store) Clear(offset, size uint64, power Power) abi.Status {
	end := offset + size
	if status := s.allowWriting(offset, end, power); status != abi.OK {
		return status
	}
	first, last := PagesFor(offset), end/abi.PageSize
	// A mixed page must stay so, and a contiguous one must keep its frame.
	if first >= last || s.kind == Contiguous || power == MayMix && s.sealed {
		return s.zero(offset, end)
	}
	s.Release(first, last)
	if status := s.zero(offset, first*abi.PageSize); status != abi.OK {
		return status
	}
	return s.zero(last*abi.PageSize, end)
}

// allowWriting checks that Moe may write a range of bytes on a caller's behalf,
// under the same rule as if the caller did it.
func (s *Store) allowWriting(offset, end uint64, power Power) abi.Status {
	if s.isFixed() {
		return abi.Denied
	}
	if offset == end {
		return abi.OK
	}
	return s.Prepare(offset/abi.PageSize, PagesFor(end), abi.ReadWrite, power)
}

// zero clears a range of bytes in place, passing over pages that have no frame.
func (s *Store) zero(offset, end uint64) abi.Status {
	if offset == end {
		return abi.OK
	}
	last := PagesFor(end)
	for page := s.table.next(offset/abi.PageSize, last); page < last; page = s.table.next(page+1, last) {
		bytes, status := s.writable(page)
		if status != abi.OK {
			return status
		}
		start := page * abi.PageSize
		clear(bytes[max(offset, start)-start : min(end-start, abi.PageSize)])
	}
	return abi.OK
}

// writable returns the bytes of a page that allowWriting has passed.
func (s *Store) writable(page uint64) ([]byte, abi.Status) {
	e, status := s.commit(page, true)
	if status == abi.OK && s.kind == Sealable {
		// A holder of a sealer may have sealed it behind Moe's back, and a fault in Moe
		// would end the system.
		status = s.frames().setState(pageAt(e.frame()), e.state())
	}
	if status != abi.OK {
		return nil, status
	}
	return s.frames().bytes(e.frame()), abi.OK
}

// entryAt returns a page's entry, as another store would copy it.
func (s *Store) entryAt(page uint64) entry {
	if s.kind == ROM {
		return entry(s.fixedFrame(page)) | borrowed
	}
	return s.table.get(page)
}

// Copy makes size bytes at offset equal to those at from in source. If source is s,
// the two ranges must not overlap.
func (s *Store) Copy(offset uint64, source *Store, from, size uint64, power Power) abi.Status {
	if source.kind == Device {
		return abi.Denied
	}
	status := s.allowWriting(offset, offset+size, power)
	if status == abi.OK && source.kind == ROM {
		status = source.takeFixed()
	}
	for size > 0 && status == abi.OK {
		step := min(size, abi.PageSize-offset%abi.PageSize, abi.PageSize-from%abi.PageSize)
		if e := source.entryAt(from / abi.PageSize); step == abi.PageSize && s.canAdopt(source, e) {
			status = s.adopt(offset/abi.PageSize, e)
		} else {
			status = s.copyBytes(offset, source, from, step)
		}
		offset, from, size = offset+step, from+step, size-step
	}
	return status
}

// canAdopt reports whether s can take over an entry of source, in place of its bytes.
func (s *Store) canAdopt(source *Store, e entry) bool {
	if s.kind != Private {
		return false
	}
	return e&owned == 0 || source.kind == Private && s.frames().otherOwners[s.frames().index(e.frame())] < maxSharers
}

// adopt makes a page the same as the one that e describes.
func (s *Store) adopt(page uint64, e entry) abi.Status {
	if s.table.get(page) == e {
		return abi.OK
	}
	s.Release(page, page+1)
	if e == 0 {
		return abi.OK
	}
	if e&owned == 0 {
		return s.table.set(page, e)
	}
	account, frames := s.table.account, s.frames()
	if status := account.Charge(abi.PageSize); status != abi.OK {
		return status
	}
	if status := s.table.set(page, e); status != abi.OK {
		account.Refund(abi.PageSize)
		return status
	}
	frames.otherOwners[frames.index(e.frame())]++
	frames.revoke(pageAt(e.frame()), abi.Write)
	return abi.OK
}

// copyBytes copies a run that lies within one page on either side.
func (s *Store) copyBytes(offset uint64, source *Store, from, size uint64) abi.Status {
	if source.entryAt(from/abi.PageSize) == 0 {
		return s.zero(offset, offset+size)
	}
	bytes, status := s.writable(offset / abi.PageSize)
	if status != abi.OK {
		return status
	}
	// Only now, since the source may be the very page that has just moved.
	frame := source.entryAt(from / abi.PageSize).frame()
	copy(bytes[offset%abi.PageSize:], s.frames().bytes(frame)[from%abi.PageSize:][:size])
	return abi.OK
}
