package calls

import (
	"encoding/binary"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/cstruct"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/socket"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// This file is the ancillary data of sendmsg and recvmsg: descriptors, credentials,
// and what package socket reads for itself.

// A controlLayout is that of struct cmsghdr, given the size of a word. Each item
// starts at a multiple of that.
//
//	│ length (a word) │ level (4) │ type (4) │ data ... │
type controlLayout int

func controlLayoutOf(t *process.Thread) controlLayout { return controlLayout(words(t, 1)) }

// length and space are CMSG_LEN and CMSG_SPACE.
func (word controlLayout) length(data int) int { return int(word) + 8 + data }
func (word controlLayout) space(data int) int {
	return (word.length(data) + int(word) - 1) &^ (int(word) - 1)
}

func (word controlLayout) readHeader(item []byte) (length uint64, level, kind int) {
	copy(cstruct.Of(&length), item[:word])
	return length, int(binary.NativeEndian.Uint32(item[word:])), int(binary.NativeEndian.Uint32(item[word+4:]))
}

func (word controlLayout) appendItem(control []byte, level, kind int, data []byte) []byte {
	control = append(control, cstruct.Of(new(word.length(len(data))))[:word]...)
	control = append(cstruct.Append(control, [...]int32{int32(level), int32(kind)}), data...)
	return append(control, make([]byte, word.space(len(data))-word.length(len(data)))...)
}

// fetchControl reads a message's ancillary data. The caller must release the
// files in the envelope, also after an error.
func fetchControl(t *process.Thread, header *messageHeader, envelope *socket.Envelope) error {
	if header.ControlLength > maxControlSize {
		return unix.ENOBUFS
	}
	control, layout := make([]byte, header.ControlLength), controlLayoutOf(t)
	err := t.Memory.Read(header.Control, control)
	for err == nil && len(control) >= layout.length(0) {
		length, level, kind := layout.readHeader(control)
		if length < uint64(layout.length(0)) || length > uint64(len(control)) {
			return unix.EINVAL
		}
		data := control[layout.length(0):length]
		switch {
		case level != unix.SOL_SOCKET:
			envelope.Controls = append(envelope.Controls, socket.Control{Option: socket.Option{Level: level, Name: kind}, Data: data})
		case kind == unix.SCM_RIGHTS:
			err = encloseFiles(t, data, envelope)
		case kind == unix.SCM_CREDENTIALS && len(data) == unix.SizeofUcred:
			err = encloseSender(t, data, envelope)
		default:
			err = unix.EINVAL
		}
		control = control[min(layout.space(len(data)), len(control)):]
	}
	return err
}

func encloseFiles(t *process.Thread, data []byte, envelope *socket.Envelope) error {
	if len(envelope.Files)+len(data)/descriptorSize > socket.MaxFiles {
		return unix.EINVAL
	}
	for ; len(data) >= descriptorSize; data = data[descriptorSize:] {
		f, err := t.Files.GetAny(int(int32(binary.NativeEndian.Uint32(data))))
		if err != nil {
			return err
		}
		envelope.Files = append(envelope.Files, f.Hold())
	}
	return nil
}

// encloseSender lets only a privileged thread claim to be another.
func encloseSender(t *process.Thread, data []byte, envelope *socket.Envelope) error {
	order := binary.NativeEndian
	claim := unix.Ucred{Pid: int32(order.Uint32(data)), Uid: order.Uint32(data[4:]), Gid: order.Uint32(data[8:])}
	id := t.Identity
	mayClaim := (int(claim.Pid) == t.PID() || id.Can(unix.CAP_SYS_ADMIN)) &&
		(id.User.Has(claim.Uid) || id.Can(unix.CAP_SETUID)) && (id.Group.Has(claim.Gid) || id.Can(unix.CAP_SETGID))
	switch {
	case !mayClaim:
		return unix.EPERM
	case process.Find(process.ID(claim.Pid)) == nil:
		return unix.ESRCH
	}
	envelope.Sender = &claim
	return nil
}

// storeControl gives the receiver as much ancillary data as it has room and
// descriptors for, and updates the header to match.
func storeControl(t *process.Thread, header *messageHeader, envelope *socket.Envelope) {
	var control []byte
	layout := controlLayoutOf(t)
	order, room := binary.NativeEndian, int(min(header.ControlLength, maxControlSize))
	add := func(level, kind int, data []byte) { // As in Linux, an item is cut to the room that is left.
		fits := min(len(data), room-len(control)-layout.length(0))
		if fits < len(data) {
			header.Flags |= unix.MSG_CTRUNC
		}
		if fits >= 0 {
			control = layout.appendItem(control, level, kind, data[:fits])
		}
	}
	for _, c := range envelope.Controls {
		add(c.Level, c.Name, c.Data)
	}
	if sender := envelope.Sender; sender != nil {
		add(unix.SOL_SOCKET, unix.SCM_CREDENTIALS, order.AppendUint32(order.AppendUint32(order.AppendUint32(nil, uint32(sender.Pid)), sender.Uid), sender.Gid))
	}
	var descriptors []byte
	for _, f := range envelope.Files {
		if len(control)+layout.length(len(descriptors)+descriptorSize) > room {
			break
		}
		fd, err := t.Files.Add(t, f.Hold(), header.Flags&unix.MSG_CMSG_CLOEXEC != 0)
		if err != nil {
			break
		}
		descriptors = order.AppendUint32(descriptors, uint32(fd))
	}
	if len(descriptors) < descriptorSize*len(envelope.Files) {
		header.Flags |= unix.MSG_CTRUNC
	}
	if len(descriptors) > 0 {
		add(unix.SOL_SOCKET, unix.SCM_RIGHTS, descriptors)
	}
	control = control[:min(len(control), room)]
	if t.Memory.Write(header.Control, control) != nil { // As in Linux, that counts as no room.
		for encoded := range slices.Chunk(descriptors, descriptorSize) {
			_ = t.Files.Close(int(order.Uint32(encoded))) // It was just opened.
		}
		header.Flags, control = header.Flags|unix.MSG_CTRUNC, nil
	}
	header.ControlLength = uint64(len(control))
}

func releaseFiles(files []*vfs.File) {
	for _, f := range files {
		f.Release()
	}
}
