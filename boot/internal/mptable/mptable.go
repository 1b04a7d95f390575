// Package mptable finds a PC's processors in the firmware's table (Intel's MultiProcessor
// Specification 1.4, chapter 4), which a board without ACPI has too.
package mptable

import (
	"github.com/manx-os/manx/boot/internal/survey"
)

// The layouts, in bytes:
//
//	           0        4
//	pointer   | "_MP_" | the table's address | ...              16 in all
//	table     | "PCMP" | length | ...        | entries          from 44 on
//	           0      1         2   3
//	processor | type | APIC ID |   | flags | ...                20 in all; other entries have 8
const (
	pointerMagic = 0x5f504d5f
	pointerSize  = 16
	tableMagic   = 0x504d4350
	headerSize   = 44

	typeProcessor = 0
	processorSize = 20
	otherSize     = 8
	flagEnabled   = 1
)

// Read adds the processors that are enabled to d. Without a table it adds none.
func Read(m survey.Memory, d *survey.Findings) {
	table := find(m, 639<<10, 640<<10) // the end of base memory
	if table == 0 {
		table = find(m, 0xf_0000, 0x10_0000) // the BIOS
	}
	if table == 0 {
		return
	}
	for entry, end := table+headerSize, table+m.Number(table+4, 2); entry < end; {
		if m.Number(entry, 1) != typeProcessor {
			entry += otherSize
			continue
		}
		if m.Number(entry+3, 1)&flagEnabled != 0 {
			d.AddProcessor(m.Number(entry+1, 1))
		}
		entry += processorSize
	}
}

// find returns the table that a pointer between two addresses leads to, or 0.
func find(m survey.Memory, start, end uint64) uint64 {
	for pointer := start; pointer < end; pointer += pointerSize {
		if m.Number(pointer, 4) != pointerMagic {
			continue
		}
		if table := m.Number(pointer+4, 4); m.Number(table, 4) == tableMagic {
			return table
		}
	}
	return 0
}
