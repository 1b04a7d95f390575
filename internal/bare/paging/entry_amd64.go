package paging

import "github.com/manx-os/manx/abi"

// Intel SDM vol. 3, 4.5, tables 4-15 to 4-20.
//
//	 63   62 59 58  52 47     12   8     7     6   5    4     3     2    1   0
//	| NX | key | Note | address | G | large | D | A | PCD | PWT | user | W | P |
const (
	present      Entry = 1 << 0
	writable     Entry = 1 << 1
	user         Entry = 1 << 2
	writeThrough Entry = 1 << 3
	cacheDisable Entry = 1 << 4
	accessed     Entry = 1 << 5
	dirty        Entry = 1 << 6
	largePage    Entry = 1 << 7
	global       Entry = 1 << 8
	hiddenKey    Entry = 1 << 59 // protection key 1, to which the kernel denies access
	noExecute    Entry = 1 << 63

	noteShift = 52

	// Setting accessed and dirty beforehand spares the processor a write.
	anyPage = present | accessed | dirty | noExecute
)

// UserTable points to a table of user pages. The leaves alone limit access.
func UserTable(table abi.Physical) Entry { return KernelTable(table) | user }

// KernelTable points to a table below which user mode can reach nothing.
func KernelTable(table abi.Physical) Entry { return Entry(table) | present | writable | accessed }

// UserPage maps a page that user mode can only read.
func UserPage(page abi.Physical, caching Caching) Entry {
	return Entry(page) | anyPage | user | caching.bits()
}

// WithUserAccess returns a user page's entry with other rights.
func (e Entry) WithUserAccess(rights abi.Rights) Entry {
	e = e&^writable | noExecute
	if rights&abi.Write != 0 {
		e |= writable
	}
	if rights&abi.Execute != 0 {
		e &^= noExecute
	}
	return e
}

// UserAccess returns what the processor lets user mode do with a user page.
func (e Entry) UserAccess() abi.Rights {
	rights := abi.Read
	if e&hiddenKey != 0 {
		rights = 0
	} else if e&writable != 0 {
		rights |= abi.Write
	}
	if e&noExecute == 0 {
		rights |= abi.Execute
	}
	return rights
}

// WithFlags returns a new user page's entry under abi.ExecuteOnly.
func (e Entry) WithFlags(flags abi.MapFlags) Entry {
	if flags&abi.ExecuteOnly != 0 {
		e |= hiddenKey
	}
	return e
}

// KernelPage maps a page for the kernel alone.
func KernelPage(page abi.Physical, rights abi.Rights, caching Caching) Entry {
	return (Entry(page) | anyPage | global | caching.bits()).WithUserAccess(rights)
}

// KernelBlock maps BlockSize bytes of RAM as the kernel's data.
func KernelBlock(block abi.Physical) Entry {
	return KernelPage(block, abi.ReadWrite, Cached) | largePage
}

func (c Caching) bits() Entry {
	if c == Uncached {
		return writeThrough | cacheDisable
	}
	return 0
}
