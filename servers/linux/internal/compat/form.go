// Package compat translates between the structures of a 32-bit ARM program and
// the 64-bit ones that the rest of the server uses, so that each system call
// needs only one handler. It calls the two layouts narrow and wide.
//
// Nothing here reaches a program's memory: it turns bytes into bytes.
package compat

import (
	"encoding/binary"
	"iter"
	"math"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/cstruct"
)

var order = binary.LittleEndian

// A Form is the narrow layout of one of Linux's structures.
type Form interface {
	// Size returns the length of the narrow structure.
	Size() int
	// Widen fills in wide, which is zeroed, from narrow.
	Widen(wide, narrow []byte)
	// Narrow is the reverse. Its error is EOVERFLOW.
	Narrow(narrow, wide []byte) error
}

// Members is the Form of a structure whose members come in the same order in
// both layouts. It has a letter for each, and spaces that mean nothing:
//
//	letter  wide  narrow  C type
//	h       2     2       short
//	i       4     4       int
//	q       8     8       long long
//	Q       8     8       two longs that hold the halves of a number
//	n       8     8       a long and its padding: tv_nsec with 64-bit times
//	p       8     4       a pointer or an unsigned long, cut short
//	l       8     4       a long, cut short
//	o       8     4       an off_t, which must fit
//	u       8     4       a size or a limit, whose largest value means "or more"
//
// Each is aligned to its size, except that a narrow Q is aligned to 4.
type Members string

// A member is one letter of Members, and where it lies in both layouts.
type member struct {
	letter           rune
	wideAt, narrowAt int
	wide, narrow     int // sizes
}

func alignUp(offset, align int) int { return (offset + align - 1) &^ (align - 1) }

func (m Members) all() iter.Seq[member] {
	return func(yield func(member) bool) {
		var last member
		for _, letter := range m {
			next := member{letter: letter, wide: 8, narrow: 4}
			switch letter {
			case ' ':
				continue
			case 'h':
				next.wide, next.narrow = 2, 2
			case 'i':
				next.wide = 4
			case 'q', 'Q', 'n':
				next.narrow = 8
			}
			next.wideAt, next.narrowAt = alignUp(last.wideAt+last.wide, next.wide), alignUp(last.narrowAt+last.narrow, next.narrowAlignment())
			if last = next; !yield(next) {
				return
			}
		}
	}
}

func (m member) narrowAlignment() int {
	if m.letter == 'Q' {
		return 4
	}
	return m.narrow
}

// Size implements Form.
func (m Members) Size() int {
	end, align := 0, 1
	for each := range m.all() {
		end, align = each.narrowAt+each.narrow, max(align, each.narrowAlignment())
	}
	return alignUp(end, align)
}

// Widen implements Form.
func (m Members) Widen(wide, narrow []byte) {
	for each := range m.all() {
		to, from := wide[each.wideAt:][:each.wide], narrow[each.narrowAt:][:each.narrow]
		switch {
		case each.letter == 'l', each.letter == 'o', each.letter == 'n':
			order.PutUint64(to, uint64(int32(order.Uint32(from))))
		case each.letter == 'u' && order.Uint32(from) == math.MaxUint32:
			order.PutUint64(to, math.MaxUint64)
		default:
			copy(to, from)
		}
	}
}

// Narrow implements Form.
func (m Members) Narrow(narrow, wide []byte) error {
	for each := range m.all() {
		to, from := narrow[each.narrowAt:][:each.narrow], wide[each.wideAt:][:each.wide]
		switch {
		case each.letter == 'o' && !fitsLong(int64(order.Uint64(from))):
			return unix.EOVERFLOW
		case each.letter == 'u':
			order.PutUint32(to, uint32(min(order.Uint64(from), math.MaxUint32)))
		default:
			copy(to, from) // The low half comes first.
		}
	}
	return nil
}

func fitsLong(value int64) bool { return value == int64(int32(value)) }

// A result is the Form of a structure that calls only ever write, and whose two
// layouts differ by more than the sizes of their members. It makes an N of a W.
type result[W, N any] func(wide *W) (narrow N, fits bool)

func (r result[W, N]) Size() int { return len(cstruct.Of(new(N))) }

func (r result[W, N]) Widen(_, _ []byte) {}

func (r result[W, N]) Narrow(narrow, wide []byte) error {
	var given W
	copy(cstruct.Of(&given), wide)
	converted, fits := r(&given)
	if !fits {
		return unix.EOVERFLOW
	}
	copy(narrow, cstruct.Of(&converted))
	return nil
}
