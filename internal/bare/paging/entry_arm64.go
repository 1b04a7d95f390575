package paging

import "github.com/manx-os/manx/abi"

// Arm ARM, D8.3: the VMSAv8-64 descriptor formats, stage 1.
//
//	        61     55  54    53   47     12  11   10  9  8    7       6    4     2   1     0
//	page   |   Note  | UXN | PXN | address | nG | AF | SH | read | user | AttrIndx | 1 | valid |
//	                                                        only
//	           61         60         59     47     12
//	table  | APTable | UXNTable | PXNTable | address |                             | 1 | valid |
const (
	valid          Entry = 1 << 0
	tableOrPage    Entry = 1 << 1 // clear in a block
	deviceMemory   Entry = 1 << 2 // AttrIndx 1; see MemoryAttributes
	user           Entry = 1 << 6 // AP[1]
	readOnly       Entry = 1 << 7 // AP[2]
	innerShareable Entry = 3 << 8
	accessed       Entry = 1 << 10
	notGlobal      Entry = 1 << 11
	guarded        Entry = 1 << 50 // GP
	pxn            Entry = 1 << 53
	uxn            Entry = 1 << 54
	pxnTable       Entry = 1 << 59
	uxnTable       Entry = 1 << 60
	noUserTable    Entry = 1 << 61 // APTable[0]

	// Bits 55 to 58 are software's, and 59 to 62 ignored while TCR_EL1.HWU is off.
	noteShift = 55

	anyPage = valid | tableOrPage | innerShareable | accessed | readOnly | pxn | uxn
)

// MemoryAttributes is the MAIR_EL1 that the entries assume: index 0 is normal
// write-back memory, and index 1 Device-nGnRE.
const MemoryAttributes = 0xff | 0x04<<8

// UserTable points to a table below which the kernel can execute nothing.
func UserTable(table abi.Physical) Entry { return Entry(table) | valid | tableOrPage | pxnTable }

// KernelTable points to a table below which user mode can reach nothing.
func KernelTable(table abi.Physical) Entry {
	return Entry(table) | valid | tableOrPage | uxnTable | noUserTable
}

// UserPage maps a page that user mode can only read.
func UserPage(page abi.Physical, caching Caching) Entry {
	return Entry(page) | anyPage | user | notGlobal | caching.bits()
}

// WithUserAccess returns a user page's entry with other rights.
func (e Entry) WithUserAccess(rights abi.Rights) Entry { return e.withAccess(rights, uxn) }

// UserAccess returns what the processor lets user mode do with a user page.
func (e Entry) UserAccess() abi.Rights {
	rights := abi.Read
	if e&user == 0 {
		rights = 0
	} else if e&readOnly == 0 {
		rights |= abi.Write
	}
	if e&uxn == 0 {
		rights |= abi.Execute
	}
	return rights
}

// WithFlags returns a new user page's entry under abi.ExecuteOnly and abi.Guarded.
func (e Entry) WithFlags(flags abi.MapFlags) Entry {
	if flags&abi.ExecuteOnly != 0 {
		e &^= user // UXN alone decides what user mode may execute
	}
	if flags&abi.Guarded != 0 {
		e |= guarded
	}
	return e
}

// KernelPage maps a page for the kernel alone.
func KernelPage(page abi.Physical, rights abi.Rights, caching Caching) Entry {
	return (Entry(page) | anyPage | caching.bits()).withAccess(rights, pxn)
}

// KernelBlock maps BlockSize bytes of RAM as the kernel's data.
func KernelBlock(block abi.Physical) Entry {
	return KernelPage(block, abi.ReadWrite, Cached) &^ tableOrPage
}

func (e Entry) withAccess(rights abi.Rights, executeNever Entry) Entry {
	e |= readOnly | executeNever
	if rights&abi.Write != 0 {
		e &^= readOnly
	}
	if rights&abi.Execute != 0 {
		e &^= executeNever
	}
	return e
}

func (c Caching) bits() Entry {
	if c == Uncached {
		return deviceMemory
	}
	return 0
}
