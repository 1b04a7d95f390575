package memory

import (
	"bytes"
	"errors"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/cstruct"
)

// maxRun bounds the pages that one call of Access's function is given.
const maxRun = 256

// Access hands length bytes at a to use, in pieces and without copying. access
// is abi.Read or abi.Write: what use does to the bytes. The server gets no more
// than the program's own rights, so it can never write code on its behalf.
//
// use must not wait, nor keep the bytes. Access stops at a short count or an
// error, and returns an error only if nothing was done.
func (s *Space) Access(a Address, length int, access abi.Rights, use func([]byte) (int, error)) (int, error) {
	if skip := int(a % PageSize); length <= PageSize-skip && length > 0 { // as most are
		f, err := s.frameAt(a, access)
		if err != nil {
			return 0, err
		}
		f.hold()
		n, err := use(f.bytes()[skip:][:length])
		f.release()
		return partial(max(n, 0), err)
	}
	done := 0
	for done < length {
		at := a + Address(done)
		skip := int(at % PageSize)
		first, count, err := s.holdRun(at.PageDown(), min((length-done-1+skip)/PageSize+1, maxRun), access)
		if err != nil {
			return partial(done, err)
		}
		piece := first.run(count)[skip:]
		piece = piece[:min(len(piece), length-done)]
		n, err := use(piece)
		for f := first; f < first+frame(count); f++ {
			f.release()
		}
		done += max(n, 0)
		if err != nil {
			return partial(done, err)
		}
		if n < len(piece) {
			break
		}
	}
	return done, nil
}

// holdRun readies up to limit pages from a on, for as long as their frames are
// neighbours, and holds each frame.
func (s *Space) holdRun(a Address, limit int, access abi.Rights) (first frame, count int, err error) {
	if first, err = s.frameAt(a, access); err != nil {
		return noFrame, 0, err
	}
	first.hold()
	for count = 1; count < limit && s.showsFrame(a+Address(count)*PageSize, access, first+frame(count)); count++ {
		(first + frame(count)).hold()
	}
	return first, count, nil
}

// showsFrame reports whether the page at a is ready for an access, in frame f.
func (s *Space) showsFrame(a Address, access abi.Rights, f frame) bool {
	actual, err := s.tryFrameAt(a, access)
	return err == nil && actual == f
}

// frameAt returns the frame behind a, ready for an access by the server. The
// frame is good until the next allocation.
func (s *Space) frameAt(a Address, access abi.Rights) (frame, error) {
	for {
		f, err := s.tryFrameAt(a, access)
		switch {
		case err == nil:
			return f, nil
		case !errors.Is(err, unix.ENOMEM) || !killGreediest(1):
			return noFrame, unix.EFAULT
		}
	}
}

func (s *Space) tryFrameAt(a Address, access abi.Rights) (frame, error) {
	slot := slotOf(a)
	if g := s.findGroup(a); g != nil && (g.writable & g.private).has(slot) && g.frames[slot].info().state != abi.Code {
		return g.frames[slot], nil
	}
	m := s.findOrGrow(a)
	if m == nil || !m.effective().Has(access) || !s.mayReach(m, a) {
		return noFrame, unix.EFAULT
	}
	return s.readyFrame(m, a, access)
}

// readyFrame is Space.page for the server's own accesses.
func (s *Space) readyFrame(m *mapping, a Address, access abi.Rights) (frame, error) {
	g, err := s.groupAt(a)
	if err != nil {
		return noFrame, err
	}
	slot := slotOf(a)
	before := g.frames[slot]
	f, err := s.page(m, g, slot, access)
	if err == nil && g.frames[slot] != before && g.mapped.has(slot) {
		s.queuePages(m, g, onePage(slot), false)
		s.flush()
	}
	return f, err
}

// Read fills p from a on. Its error is EFAULT.
func (s *Space) Read(a Address, p []byte) error {
	for len(p) > 0 {
		f, err := s.frameAt(a, abi.Read)
		if err != nil {
			return err
		}
		n := copy(p, f.bytes()[a%PageSize:])
		a, p = a+Address(n), p[n:]
	}
	return nil
}

// Write copies p to a. Its error is EFAULT.
func (s *Space) Write(a Address, p []byte) error {
	for len(p) > 0 {
		f, err := s.frameAt(a, abi.Write)
		if err != nil {
			return err
		}
		n := copy(f.bytes()[a%PageSize:], p)
		a, p = a+Address(n), p[n:]
	}
	return nil
}

// ReadString returns the C string at a. Its error is ENAMETOOLONG if the string,
// with its terminator, is longer than limit.
func (s *Space) ReadString(a Address, limit int) (string, error) {
	var text []byte
	for len(text) < limit {
		f, err := s.frameAt(a, abi.Read)
		if err != nil {
			return "", err
		}
		part := f.bytes()[a%PageSize:]
		part = part[:min(len(part), limit-len(text))]
		if end := bytes.IndexByte(part, 0); end >= 0 {
			if text == nil {
				return string(part[:end]), nil
			}
			return string(append(text, part[:end]...)), nil
		}
		text = append(text, part...)
		a += Address(len(part))
	}
	return "", unix.ENAMETOOLONG
}

// Get reads a value that has Linux's layout. T must hold no Go pointers.
func Get[T any](s *Space, a Address, value *T) error { return s.Read(a, cstruct.Of(value)) }

// Put writes a value that has Linux's layout. T must hold no Go pointers.
func Put[T any](s *Space, a Address, value *T) error { return s.Write(a, cstruct.Of(value)) }

// GetSlice is Get for an array.
func GetSlice[T any](s *Space, a Address, values []T) error { return s.Read(a, bytesOfSlice(values)) }

// PutSlice is Put for an array.
func PutSlice[T any](s *Space, a Address, values []T) error { return s.Write(a, bytesOfSlice(values)) }

func bytesOfSlice[T any](values []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(values[0])))
}

// Load32 reads a 32-bit word, such as a futex.
func (s *Space) Load32(a Address) (word uint32, err error) {
	err = Get(s, a, &word)
	return word, err
}

// Word returns the aligned 32-bit word at a, for atomic operations. The pointer
// is good until the next call of this package.
func (s *Space) Word(a Address, access abi.Rights) (*uint32, error) {
	if a%4 != 0 {
		return nil, unix.EINVAL
	}
	f, err := s.frameAt(a, access)
	if err != nil {
		return nil, err
	}
	return (*uint32)(unsafe.Pointer(&f.bytes()[a%PageSize])), nil
}

// DoubleWord is Word for 64 bits that are to be written.
func (s *Space) DoubleWord(a Address) (*uint64, error) {
	if a%8 != 0 {
		return nil, unix.EINVAL
	}
	word, err := s.Word(a, abi.Write)
	return (*uint64)(unsafe.Pointer(word)), err
}

// A FutexKey is equal for two addresses that name the same futex.
type FutexKey struct {
	space  *Space
	object *Object
	offset Address
}

// FutexKey returns the key of the futex at a. private is FUTEX_PRIVATE_FLAG.
func (s *Space) FutexKey(a Address, private bool) (FutexKey, error) {
	if a >= abi.UserEnd {
		return FutexKey{}, unix.EFAULT
	}
	if !private {
		m := s.findOrGrow(a)
		if m == nil || m.rights == 0 {
			return FutexKey{}, unix.EFAULT
		}
		if m.file != nil && m.offsetOf(a.PageDown()) >= m.file.Object.Size() {
			return FutexKey{}, unix.EFAULT
		}
		if m.has(shared) {
			return FutexKey{object: m.file.Object, offset: a - m.base}, nil
		}
	}
	return FutexKey{space: s, offset: a}, nil
}
