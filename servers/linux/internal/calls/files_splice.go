package calls

import (
	"cmp"
	"errors"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/events"
	"github.com/manx-os/manx/servers/linux/internal/pipe"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

func init() { register(transferSubject, spliceCalls) }

var spliceCalls = []Call{
	{Number: unix.SYS_SENDFILE, Name: "sendfile", Args: "fd fd p l", Handler: sysSendfile},
	{Number: unix.SYS_COPY_FILE_RANGE, Name: "copy_file_range", Args: "fd p fd p l x", Handler: sysCopyFileRange},
	{Number: unix.SYS_SPLICE, Name: "splice", Args: "fd p fd p l x", Handler: sysSplice, Limits: copies},
	{Number: unix.SYS_TEE, Name: "tee", Args: "fd fd l x", Handler: sysTee, Limits: copies},
	{Number: unix.SYS_VMSPLICE, Name: "vmsplice", Args: "fd p n x", Handler: sysVmsplice, Limits: copies},
}

const copies = "Copies the bytes."

const (
	spliceFlags = unix.SPLICE_F_MOVE | unix.SPLICE_F_NONBLOCK | unix.SPLICE_F_MORE | unix.SPLICE_F_GIFT
	// maxCopy bounds one call, during which the server does nothing else.
	maxCopy = 64 << 20
)

// copyBuffer is kept for the next copy.
var copyBuffer []byte

// A copyEnd is one of the two files of a copy.
type copyEnd struct {
	*vfs.File
	// pointer is where the caller keeps the offset; null for the file's own.
	pointer Arg
	offset  int64
}

// pipe returns the pipe of e, or nil.
func (e *copyEnd) pipe() *pipe.Pipe {
	if end, ok := e.Ops.(*pipe.End); ok {
		return end.Pipe
	}
	return nil
}

// position returns where in the file the next byte is.
func (e *copyEnd) position() int64 {
	if e.offset == vfs.Current {
		return e.Offset
	}
	return e.offset
}

// copying is the state of one call that moves bytes from file to file.
type copying struct {
	t        *process.Thread
	from, to copyEnd
	noWait   bool
	keep     bool // leave the bytes in the source, as tee does
}

func fetchCopyEnd(t *process.Thread, fd, pointer Arg) (e copyEnd, err error) {
	e.pointer, e.offset = pointer, vfs.Current
	if e.File, err = t.Files.Get(fd.Int()); err != nil || pointer.Address() == null {
		return e, err
	}
	if !e.Seekable() {
		return e, unix.ESPIPE
	}
	given, err := fetch[fileOffset](t, pointer)
	if e.offset = int64(given); err == nil && e.offset < 0 {
		err = unix.EINVAL
	}
	return e, err
}

func newCopying(t *process.Thread, from, fromOffset, to, toOffset Arg) (c copying, err error) {
	c.t = t
	if c.from, err = fetchCopyEnd(t, from, fromOffset); err != nil {
		return c, err
	}
	if c.to, err = fetchCopyEnd(t, to, toOffset); err == nil && (!c.from.Readable() || !c.to.Writable()) {
		err = unix.EBADF
	}
	return c, err
}

func sysSendfile(t *process.Thread, a *Args) (int, error) {
	to, from, offset, length := a[0], a[1], a[2], a[3].Int64()
	c, err := newCopying(t, from, offset, to, 0)
	if err != nil {
		return 0, err
	}
	appends := c.to.Flags&unix.O_APPEND != 0 && c.to.pipe() == nil
	if !c.from.Seekable() || c.from.Node.IsDir() || appends || length < 0 {
		return 0, unix.EINVAL
	}
	n, err := c.run(uint64(length))
	return n, cmp.Or(storeOptional(t, c.from.pointer, fileOffset(c.from.offset)), err) // Even when nothing was sent.
}

func sysCopyFileRange(t *process.Thread, a *Args) (int, error) {
	from, fromOffset, to, toOffset, length, flags := a[0], a[1], a[2], a[3], a[4].Uint64(), a[5].Uint32()
	c, err := newCopying(t, from, fromOffset, to, toOffset)
	switch {
	case errors.Is(err, unix.ESPIPE):
		return 0, unix.EINVAL
	case err != nil:
		return 0, err
	case c.from.Node.IsDir():
		return 0, unix.EISDIR
	case flags != 0 || !c.from.Node.IsRegular() || !c.to.Node.IsRegular():
		return 0, unix.EINVAL
	case c.to.Flags&unix.O_APPEND != 0:
		return 0, unix.EBADF
	case c.from.Node.Data == nil:
		return 0, unix.EXDEV
	}
	if c.from.Node == c.to.Node {
		length = min(length, uint64(max(c.from.Node.Data.Size()-c.from.position(), 0)))
	}
	if apart := c.to.position() - c.from.position(); c.from.Node == c.to.Node && uint64(max(apart, -apart)) < length {
		return 0, unix.EINVAL
	}
	return c.run(length)
}

func sysSplice(t *process.Thread, a *Args) (int, error) {
	from, fromOffset, to, toOffset, length, flags := a[0], a[1], a[2], a[3], a[4].Uint64(), a[5].Uint32()
	c, err := newCopying(t, from, fromOffset, to, toOffset)
	if err != nil {
		return 0, err
	}
	isPipe := func(e *copyEnd) bool { return e.Node.Type() == unix.S_IFIFO }
	// Reading a socket or a terminal consumes its bytes. Only a pipe can promise to take them all.
	lossless := c.from.pipe() != nil || c.from.Seekable() || c.to.pipe() != nil
	if flags&^spliceFlags != 0 || c.from.Node == c.to.Node || !isPipe(&c.from) && !isPipe(&c.to) || !lossless || c.from.Node.IsDir() ||
		c.to.Flags&unix.O_APPEND != 0 && !isPipe(&c.to) {
		return 0, unix.EINVAL
	}
	c.noWait = flags&unix.SPLICE_F_NONBLOCK != 0
	return c.run(length)
}

func sysTee(t *process.Thread, a *Args) (int, error) {
	from, to, length, flags := a[0], a[1], a[2].Uint64(), a[3].Uint32()
	c, err := newCopying(t, from, 0, to, 0)
	if err != nil {
		return 0, err
	}
	if flags&^spliceFlags != 0 || c.from.Node == c.to.Node || c.from.pipe() == nil || c.to.Node.Type() != unix.S_IFIFO {
		return 0, unix.EINVAL
	}
	c.noWait, c.keep = flags&unix.SPLICE_F_NONBLOCK != 0, true
	return c.run(length)
}

func sysVmsplice(t *process.Thread, a *Args) (int, error) {
	fd, given := a[0].Int(), a[3].Uint32()
	f, err := t.Files.Get(fd)
	switch {
	case given&^spliceFlags != 0:
		return 0, unix.EINVAL
	case err != nil || f.Node.Type() != unix.S_IFIFO:
		return 0, unix.EBADF
	}
	defer f.Hold().Release()
	flags := vfs.NoWait * vfs.TransferFlags(oneIf(given&unix.SPLICE_F_NONBLOCK != 0))
	if f.Writable() {
		return transferSpans(t, a, writeWhatFits, vfs.Current, flags)
	}
	return transferSpans(t, a, (*vfs.File).Read, vfs.Current, flags)
}

// writeWhatFits is a write that waits only until a pipe takes something.
func writeWhatFits(f *vfs.File, c vfs.Caller, b *vfs.Buffer, offset int64, flags vfs.TransferFlags) (int, error) {
	for {
		n, err := f.Write(c, b, offset, flags|vfs.NoWait)
		if !errors.Is(err, unix.EAGAIN) || flags&vfs.NoWait != 0 {
			return n, err
		}
		if err := events.AwaitChange(f, vfs.Writable); err != nil {
			return 0, err
		}
	}
}

// run copies up to length bytes, and stores the offsets that the caller keeps.
func (c *copying) run(length uint64) (done int, err error) {
	defer c.from.Hold().Release()
	defer c.to.Hold().Release()
	for left := int(min(length, maxCopy)); left > 0; {
		var n int
		if n, err = c.step(left); n == 0 && errnoOf(err, 0) == unix.EAGAIN && (done == 0 || c.to.pipe() == nil) {
			if err = c.await(); err == nil {
				continue
			}
		}
		if done, left = done+n, left-n; n == 0 || c.from.Node.Data == nil {
			break
		}
	}
	if done == 0 {
		return 0, err
	}
	for _, e := range [...]*copyEnd{&c.from, &c.to} {
		if err := storeOptional(c.t, e.pointer, fileOffset(e.offset)); err != nil {
			return 0, err
		}
	}
	return done, nil
}

// await waits for whichever file is not ready, if the call may wait for it.
func (c *copying) await() error {
	e, wanted := &c.to, vfs.Writable
	if c.from.Ops.Poll(c.t)&(vfs.Readable|vfs.HungUp) == 0 {
		e, wanted = &c.from, vfs.Readable
	}
	if e.Flags&unix.O_NONBLOCK != 0 || c.noWait && e.Node.Type() == unix.S_IFIFO {
		return unix.EAGAIN
	}
	return events.AwaitChange(e.File, wanted)
}

// step copies what can be copied at once. The source moves on only by as much
// as the destination has taken.
func (c *copying) step(limit int) (int, error) {
	const size = 64 << 10
	piece := copyBuffer
	if copyBuffer = nil; piece == nil {
		piece = make([]byte, size)
	}
	defer func(whole []byte) { copyBuffer = whole }(piece)
	if p := c.to.pipe(); p != nil && c.to.Ops.Poll(c.t)&vfs.Failed == 0 {
		if limit = min(limit, p.Room()); limit == 0 {
			return 0, unix.EAGAIN
		}
	}
	flags := vfs.NoWait
	if c.from.pipe() != nil { // Nobody else may take what has been peeked.
		c.to.AwaitPosition()
		flags |= vfs.Alone
	}
	n, err := c.look(piece[:min(limit, size)])
	if n == 0 {
		return 0, err
	}
	b := vfs.BytesBuffer(piece[:n])
	n, err = c.to.Write(c.t, b, c.to.offset, flags)
	b.Release()
	if c.to.offset != vfs.Current {
		c.to.offset += int64(n)
	}
	switch p := c.from.pipe(); {
	case c.keep:
	case p != nil:
		p.Discard(n)
	case c.from.offset != vfs.Current:
		c.from.offset += int64(n)
	default:
		c.from.Offset += int64(n)
	}
	return n, err
}

// look reads the next bytes of the source and, where it can, leaves them there.
func (c *copying) look(piece []byte) (int, error) {
	if p := c.from.pipe(); p != nil {
		if n := p.Peek(piece); n > 0 {
			return n, nil
		}
	}
	b := vfs.BytesBuffer(piece)
	defer b.Release()
	return c.from.Read(c.t, b, c.from.position(), vfs.NoWait)
}
