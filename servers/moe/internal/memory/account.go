package memory

import "github.com/manx-os/manx/abi"

// advance is how much more than it needs an account takes from its factory's quota, so
// that most pages cost no kernel call.
const advance = 32 << 10

const maxReserve = 256 << 10

// Account is a quota. What it is charged counts against those above it too.
//
// Pages and kernel objects come out of the same quota. The kernel keeps that sum, in the
// account's factory; quota and used are Moe's own part of it.
type Account struct {
	factory abi.Cap // NoCap if the kernel need not be told
	prepaid uint64  // charged to the factory, and not used yet

	frames      *Frames
	parent      *Account
	quota, used uint64 // bytes
}

// InitRoot makes a the account above all others.
func (a *Account) InitRoot(frames *Frames, quota uint64) { a.frames, a.quota = frames, quota }

// Init places a below another account.
func (a *Account) Init(parent *Account, quota uint64) {
	a.frames, a.parent, a.quota = parent.frames, parent, min(quota, parent.quota)
}

// Join makes a and a factory draw on one quota, or with NoCap ends that. A quota of all RAM
// is never what runs out, and is left alone.
func (a *Account) Join(factory abi.Cap) {
	root := a
	for !root.isRoot() {
		root = root.parent
	}
	if a.quota < root.quota {
		a.factory = factory
	}
}

// prepay has the factory's quota cover bytes more.
func (a *Account) prepay(bytes uint64) abi.Status {
	if a.factory == abi.NoCap {
		return abi.OK
	}
	if wanted := bytes + a.reserve(); wanted > a.prepaid && !a.setPrepaid(wanted+advance) {
		// The quota is nearly used up. For each charge, the reserve leaves the kernel a page to map it with.
		if !a.setPrepaid(max(bytes, a.prepaid-min(a.prepaid, abi.PageSize))) {
			return abi.QuotaExceeded
		}
	}
	a.prepaid -= bytes
	return abi.OK
}

// repay undoes prepay.
func (a *Account) repay(bytes uint64) {
	a.prepaid += bytes
	if kept := a.reserve() + advance; a.factory != abi.NoCap && a.prepaid > kept+advance {
		a.setPrepaid(kept) // It fails if the factory has ended.
	}
}

// reserve returns what is kept prepaid, out of the kernel objects' reach. A program
// that has been refused an object needs a few pages to handle the error, and would
// be killed for touching them.
func (a *Account) reserve() uint64 { return min(a.used/8, maxReserve) }

// setPrepaid charges or refunds the difference, and reports whether the factory allowed that.
func (a *Account) setPrepaid(bytes uint64) bool {
	if bytes != a.prepaid && a.frames.kernel.Charge(a.factory, int64(bytes-a.prepaid)) != abi.OK {
		return false
	}
	a.prepaid = bytes
	return true
}

// Quota returns the account's limit, which is never above its parent's.
func (a *Account) Quota() uint64 { return a.quota }

// Used returns what the account and those below it have been charged.
func (a *Account) Used() uint64 { return a.used }

// Unused returns how much more every quota from here up would allow.
func (a *Account) Unused() uint64 {
	unused := a.quota - a.used
	for above := a.parent; above != nil; above = above.parent {
		unused = min(unused, above.quota-above.used)
	}
	return unused
}

// Available is Unused, less what kernel objects take, and bounded by the free memory.
func (a *Account) Available() uint64 {
	available := min(a.Unused(), (a.frames.freeCount+a.frames.spare(a.isRoot()))*abi.PageSize)
	for each := a; each != nil; each = each.parent {
		if each.factory != abi.NoCap {
			kernel, _ := a.frames.kernel.FactoryUsage(each.factory)
			available = min(available, each.quota-min(each.quota, each.used+kernel.Used))
		}
	}
	return available
}

// Charge takes bytes from the quota.
func (a *Account) Charge(bytes uint64) abi.Status {
	if bytes > a.Unused() || a.prepay(bytes) != abi.OK {
		return abi.QuotaExceeded
	}
	for each := a; each != nil; each = each.parent {
		each.used += bytes
	}
	return abi.OK
}

// Refund undoes Charge.
func (a *Account) Refund(bytes uint64) {
	a.repay(bytes)
	for each := a; each != nil; each = each.parent {
		each.used -= bytes
	}
}

func (a *Account) isRoot() bool { return a.parent == nil }

// newFrame returns a frame that is paid for, and holds a copy of contents and
// then zeroes.
func (a *Account) newFrame(contents []byte) (abi.Physical, abi.Status) {
	if status := a.Charge(abi.PageSize); status != abi.OK {
		return 0, status
	}
	frame, status := a.frames.allocate(a.isRoot())
	if status != abi.OK {
		a.Refund(abi.PageSize)
		return 0, status
	}
	page := a.frames.bytes(frame)
	clear(page[copy(page, contents):])
	return frame, abi.OK
}

// freeFrame undoes newFrame, for a frame that was never handed out.
func (a *Account) freeFrame(frame abi.Physical) {
	a.frames.markFree(frame)
	a.Refund(abi.PageSize)
}
