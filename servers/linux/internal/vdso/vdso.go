// Package vdso builds the small shared library that every Linux program finds in
// its address space, so that reading the clock takes no system call.
//
// The clock is a fixed function of the processor's counter, so its two constants
// are part of the image, and no page of data goes with it.
package vdso

import (
	"encoding/binary"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/loader"
)

// Size is the length of the image.
const Size = abi.PageSize

// Where each part of the image lies. The program headers follow the ELF header.
const (
	dynamicOffset = 0x100
	hashOffset    = 0x200
	symbolsOffset = 0x280
	versymOffset  = 0x380
	verdefOffset  = 0x3c0
	stringsOffset = 0x400
	clockOffset   = 0x5f0
	codeOffset    = clockOffset + 16
)

// Constants of the System V ABI, and of the LSB's symbol versioning.
const (
	etDyn      = 3
	ptLoad     = 1
	ptDynamic  = 2
	dtHash     = 4
	dtStrtab   = 5
	dtSymtab   = 6
	dtStrsz    = 10
	dtSyment   = 11
	dtSoname   = 14
	dtVersym   = 0x6ffffff0
	dtVerdef   = 0x6ffffffc
	dtVerdefn  = 0x6ffffffd
	globalFunc = 1<<4 | 2
	symbolSize = 24
	verdefSize = 20
	verauxSize = 8
	verFlgBase = 1
)

const soname = "linux-vdso.so.1"

// A symbol is a function's name and its offset in the image.
type symbol struct {
	name   string
	offset uint64
}

// A cursor writes little-endian fields one after the other.
type cursor []byte

func (c *cursor) half(values ...uint16) {
	for _, v := range values {
		binary.LittleEndian.PutUint16(*c, v)
		*c = (*c)[2:]
	}
}

func (c *cursor) word(values ...uint32) {
	for _, v := range values {
		c.half(uint16(v), uint16(v>>16))
	}
}

func (c *cursor) long(values ...uint64) {
	for _, v := range values {
		c.word(uint32(v), uint32(v>>32))
	}
}

// Image returns the library for a machine with the given clock.
func Image(clock abi.Clock) []byte {
	image := make([]byte, Size)
	names := []byte{0}
	name := func(text string) uint32 {
		names = append(append(names, text...), 0)
		return uint32(len(names) - len(text) - 1)
	}

	// One hash bucket chains all the symbols. The first symbol is the null one.
	hash, table, versions := cursor(image[hashOffset:]), cursor(image[symbolsOffset+symbolSize:]), cursor(image[versymOffset:])
	hash.word(1, uint32(len(symbols)+1), uint32(len(symbols)), 0)
	versions.half(0)
	for i, s := range symbols {
		const anySection = 1 // other than "undefined"
		hash.word(uint32(i))
		table.word(name(s.name))
		table.half(globalFunc, anySection)
		table.long(s.offset, 0)
		versions.half(2)
	}

	sonameAt, c := name(soname), cursor(image[verdefOffset:])
	c.half(1, verFlgBase, 1, 1)
	c.word(elfHash(soname), verdefSize, verdefSize+verauxSize, sonameAt, 0)
	c.half(1, 0, 2, 1)
	c.word(elfHash(version), verdefSize, 0, name(version), 0)
	copy(image[stringsOffset:], names)

	c = image[dynamicOffset:]
	c.long(dtHash, hashOffset, dtStrtab, stringsOffset, dtSymtab, symbolsOffset, dtStrsz, uint64(len(names)),
		dtSyment, symbolSize, dtSoname, uint64(sonameAt), dtVersym, versymOffset, dtVerdef, verdefOffset, dtVerdefn, 2)

	c = image[clockOffset:]
	c.long(clock.Scale, uint64(clock.Epoch))
	copy(image[codeOffset:], code)
	writeHeaders(image)
	return image
}

func writeHeaders(image []byte) {
	const identSize, dynamicSize = 16, hashOffset - dynamicOffset
	copy(image, "\x7fELF\x02\x01\x01") // 64-bit, little-endian, version 1
	c := cursor(image[identSize:])
	c.half(etDyn, uint16(loader.Native))
	c.word(1)
	c.long(0, loader.HeaderSize, 0) // entry, program headers, section headers
	c.word(0)
	c.half(loader.HeaderSize, loader.ProgramHeaderSize, 2, 0, 0, 0)

	c.word(ptLoad, uint32(loader.Read|loader.Execute))
	c.long(0, 0, 0, Size, Size, Size)
	c.word(ptDynamic, uint32(loader.Read))
	c.long(dynamicOffset, dynamicOffset, dynamicOffset, dynamicSize, dynamicSize, 8)
}

// elfHash is the hash function of the System V ABI, chapter 5.
func elfHash(name string) (h uint32) {
	for _, c := range []byte(name) {
		h = h<<4 + uint32(c)
		high := h & 0xf000_0000
		h = (h ^ high>>24) &^ high
	}
	return h
}
