package memory

import "github.com/manx-os/manx/abi"

// Kind says where a store's pages come from.
type Kind uint8

// The kinds of store.
const (
	// Private pages are zeroes until touched, and can be shared copy-on-write.
	Private Kind = iota
	// Sealable pages are like those but never shared, since they may become code.
	Sealable
	// Contiguous pages are for devices: they lie in one run of frames, and stay there until the store ends.
	Contiguous
	// ROM pages are a file of the boot image, which nobody writes.
	ROM
	// Device pages are registers.
	Device
)

// Store holds the pages of a dataspace, or of all a task's anonymous regions.
// Callers check bounds and rights.
type Store struct {
	kind  Kind
	table pageTable  // of a Private, Sealable or Contiguous store
	fixed abi.Extent // of a Contiguous, ROM or Device store, in whole pages

	// taken says that sigma0 has mapped a ROM or Device store: Moe asks at first use.
	taken bool
	// registers is where Moe holds a Device store.
	registers abi.Address
	// sealed says that some page of the table has been made code or mixed.
	sealed     bool
	lastSealed abi.Extent // of a ROM store
}

// Init makes s a Private or Sealable store.
func (s *Store) Init(account *Account, kind Kind, pages uint64) {
	s.kind = kind
	s.table.init(account, pages)
}

// InitFixed makes s a ROM or Device store of the pages that an extent touches.
func (s *Store) InitFixed(account *Account, kind Kind, extent abi.Extent) {
	base := extent.Base &^ (abi.PageSize - 1)
	s.kind, s.table.account = kind, account
	s.fixed = abi.Extent{Base: base, Size: PagesFor(uint64(extent.End()-base)) * abi.PageSize}
}

// InitContiguous makes s a Contiguous store. After a failure it still has to be released.
func (s *Store) InitContiguous(account *Account, pages uint64) abi.Status {
	s.Init(account, Contiguous, pages)
	size := pages * abi.PageSize
	status := account.Charge(size)
	if status != abi.OK {
		return status
	}
	base, status := account.frames.allocateRun(pages, account.isRoot())
	if status != abi.OK {
		account.Refund(size)
		return status
	}
	s.fixed = abi.Extent{Base: base, Size: size}
	for page := range pages {
		frame := s.fixedFrame(page)
		clear(account.frames.bytes(frame))
		if status == abi.OK {
			status = s.table.set(page, entry(frame)|owned)
		}
		if status != abi.OK {
			account.freeFrame(frame)
		}
	}
	return status
}

// Kind returns the kind of the store.
func (s *Store) Kind() Kind { return s.kind }

// Base returns where a Contiguous store lies.
func (s *Store) Base() abi.Physical { return s.fixed.Base }

func (s *Store) frames() *Frames { return s.table.account.frames }

func (s *Store) isFixed() bool { return s.kind == ROM || s.kind == Device }

func (s *Store) fixedFrame(page uint64) abi.Physical {
	return s.fixed.Base + abi.Physical(page*abi.PageSize)
}

// flexpage describes frames of this store, as Moe holds them.
func (s *Store) flexpage(run abi.Extent, rights abi.Rights) abi.Flexpage {
	if s.kind == Device {
		return abi.IO(s.registers+abi.Address(run.Base-s.fixed.Base), pagesIn(run), rights)
	}
	return abi.Memory(s.frames().address(run.Base), pagesIn(run), rights)
}

// takeFixed makes sure that Moe holds the pages of a ROM or Device store.
func (s *Store) takeFixed() abi.Status {
	if s.taken || s.fixed.Size == 0 {
		return abi.OK
	}
	if f := s.frames(); s.kind == Device && s.fixed.Size <= DeviceWindowSize-f.deviceWindowUsed {
		s.registers = f.window + FrameWindowSize + abi.Address(f.deviceWindowUsed)
		f.deviceWindowUsed += s.fixed.Size
	} else if s.kind == Device || s.fixed.End() > FrameWindowSize {
		return abi.OutOfRange
	}
	status := s.frames().kernel.Take(s.fixed.Base, s.flexpage(s.fixed, abi.ReadWriteExecute))
	s.taken = status == abi.OK
	return status
}

// Registers returns where Moe itself can use a Device store.
func (s *Store) Registers() (abi.Address, abi.Status) {
	status := s.takeFixed()
	return s.registers, status
}

// IsResident reports whether resolving a page for reading takes no new frame.
func (s *Store) IsResident(page uint64) bool { return s.isFixed() || s.table.get(page)&owned != 0 }

// Resolve returns a flexpage that starts at a page and has up to count of them. It
// has as many of the rights as the page allows at present, and fails if those lack
// the access that is about to be made. It never seals or unseals: that is Prepare's.
func (s *Store) Resolve(page, count uint64, rights, access abi.Rights, flags abi.MapFlags) (abi.Flexpage, abi.Status) {
	var run abi.Extent
	state := abi.Data
	if s.kind == ROM {
		state = abi.Code // Prepare has sealed those pages for which anyone has Execute.
	}
	if s.isFixed() {
		if status := s.takeFixed(); status != abi.OK {
			return abi.Flexpage{}, status
		}
		run = abi.Extent{Base: s.fixedFrame(page), Size: count * abi.PageSize}
	} else {
		e, status := s.commit(page, access.Has(abi.Write))
		if status != abi.OK {
			return abi.Flexpage{}, status
		}
		run, state = pageAt(e.frame()), e.state()
		if s.frames().isShared(e.frame()) {
			rights &^= abi.Write
		}
	}
	if state == abi.Code {
		rights &^= abi.Write
	} else if state == abi.Data && flags&abi.PassOnly == 0 {
		rights &^= abi.Execute
	}
	switch missing := access &^ rights; {
	case missing.Has(abi.Execute):
		return abi.Flexpage{}, abi.NotSealed
	case missing != 0:
		return abi.Flexpage{}, abi.Denied
	}
	return s.flexpage(run, rights).With(flags), abi.OK
}

// commit gives a page a frame: one that no other store shares, if exclusive.
func (s *Store) commit(page uint64, exclusive bool) (entry, abi.Status) {
	e := s.table.get(page)
	if e&owned != 0 {
		if exclusive && s.frames().isShared(e.frame()) {
			return s.unshare(page, e.frame())
		}
		return e, abi.OK
	}
	var contents []byte
	if e&borrowed != 0 {
		contents = s.frames().bytes(e.frame())
	}
	frame, status := s.table.account.newFrame(contents)
	if status != abi.OK {
		return 0, status
	}
	e = entry(frame) | owned
	if status = s.table.set(page, e); status != abi.OK {
		s.table.account.freeFrame(frame)
	}
	return e, status
}

// unshare moves a page to a frame of its own. Each owner of a shared frame has paid
// for it in full, so that this cannot exceed a quota.
func (s *Store) unshare(page uint64, shared abi.Physical) (entry, abi.Status) {
	frames := s.frames()
	frame, status := frames.allocate(s.table.account.isRoot())
	if status != abi.OK {
		return 0, status
	}
	copy(frames.bytes(frame), frames.bytes(shared))
	frames.disown(pageAt(shared))
	e := entry(frame) | owned
	s.table.replace(page, e)
	return e, abi.OK
}

// Commit gives each page from first up to end a frame.
func (s *Store) Commit(first, end uint64) abi.Status {
	for page := first; page < end; page++ {
		if _, status := s.commit(page, false); status != abi.OK {
			return status
		}
	}
	return abi.OK
}

// Release unmaps the pages from first up to end everywhere, and gives them back.
func (s *Store) Release(first, end uint64) {
	var run abi.Extent
	for page := s.table.next(first, end); page < end; page = s.table.next(page+1, end) {
		if e := s.table.get(page); e&owned != 0 {
			s.frames().disown(extend(&run, e.frame()))
			s.table.account.Refund(abi.PageSize)
		}
		s.table.replace(page, 0)
	}
	s.frames().disown(run)
}
