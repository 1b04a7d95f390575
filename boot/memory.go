package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/paging"
	"github.com/manx-os/manx/internal/common/bootimage"
	"github.com/manx-os/manx/internal/common/raw"
)

// What start builds in the image's scratch pages, before it can run any Go. These are offsets.
//
//	<- stack | root | the table below it | x86-64 only: four PDs | a PD for reach | GDT, TLS |
const (
	firstRoot  = bootimage.ScratchOffset + 8*abi.PageSize
	firstUpper = firstRoot + abi.PageSize

	// identityEnd is how far those tables map each address to itself.
	identityEnd = 4 << 30
)

// unused is the first byte of RAM after the image that boot has not taken.
var unused abi.Physical

// at returns a pointer to physical memory.
func at[T any](address abi.Physical) *T { return raw.At[T](abi.Address(address)) }

func bytesAt(e abi.Extent) []byte { return raw.Bytes(abi.Address(e.Base), e.Size) }

// allocate returns zeroed pages that hold size bytes.
func allocate(size uint64) abi.Extent {
	pages := abi.Extent{Base: unused, Size: uint64(abi.Address(size).PageUp())}
	if unused = pages.End(); unused > found.RAM[0].End() {
		refuse("the image does not fit in memory")
	}
	clear(bytesAt(pages))
	return pages
}

// pageTables are the kernel's, by the address of their root.
type pageTables abi.Physical

func newPageTables() pageTables { return pageTables(allocate(abi.PageSize).Base) }

// entry returns the entry of a level that leads to address, making tables on the way.
func (root pageTables) entry(address abi.Address, level paging.Level) *paging.Entry {
	table := at[paging.Table](abi.Physical(root))
	for above := paging.RootLevel; above > level; above-- {
		entry := &table[above.Slot(address)]
		if *entry == 0 {
			*entry = paging.KernelTable(allocate(abi.PageSize).Base)
		}
		table = at[paging.Table](entry.Address())
	}
	return &table[level.Slot(address)]
}

// mapPages maps physical memory at an address, page by page.
func (root pageTables) mapPages(address abi.Address, pages abi.Extent, rights abi.Rights, caching paging.Caching) {
	for offset := uint64(0); offset < pages.Size; offset += abi.PageSize {
		entry := paging.KernelPage(pages.Base+abi.Physical(offset), rights, caching)
		*root.entry(address+abi.Address(offset), paging.LeafLevel) = entry
	}
}

// mapDirect maps RAM from start to end as data, at its own address plus offset.
func (root pageTables) mapDirect(offset abi.Address, start, end abi.Physical) {
	for start < end {
		address := offset + abi.Address(start)
		if start%paging.BlockSize == 0 && end-start >= paging.BlockSize {
			*root.entry(address, paging.BlockLevel) = paging.KernelBlock(start)
			start += paging.BlockSize
		} else {
			*root.entry(address, paging.LeafLevel) = paging.KernelPage(start, abi.ReadWrite, paging.Cached)
			start += abi.PageSize
		}
	}
}
