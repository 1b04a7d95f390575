package calls

import (
	"encoding/binary"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/socket"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// This file is the ancillary data of sendmsg and recvmsg: descriptors, credentials,
// and what package socket reads for itself.

// fetchControl reads a message's ancillary data. The caller must release the
// files in the envelope, also after an error.
func fetchControl(t *process.Thread, header *messageHeader, envelope *socket.Envelope) error {
	if header.ControlLength > maxControlSize {
		return unix.ENOBUFS
	}
	control := make([]byte, header.ControlLength)
	err := t.Memory.Read(header.Control, control)
	for err == nil && len(control) >= unix.SizeofCmsghdr {
		length := binary.NativeEndian.Uint64(control)
		if length < unix.SizeofCmsghdr || length > uint64(len(control)) {
			return unix.EINVAL
		}
		data := control[unix.SizeofCmsghdr:length]
		level, kind := int(binary.NativeEndian.Uint32(control[controlLevel:])), int(binary.NativeEndian.Uint32(control[controlType:]))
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
		control = control[min(unix.CmsgSpace(len(data)), len(control)):]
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
	order, room := binary.NativeEndian, int(min(header.ControlLength, maxControlSize))
	add := func(level, kind int, data []byte) { // As in Linux, an item is cut to the room that is left.
		fits := min(len(data), room-len(control)-unix.SizeofCmsghdr)
		if fits < len(data) {
			header.Flags |= unix.MSG_CTRUNC
		}
		if fits >= 0 {
			control = order.AppendUint64(control, uint64(unix.CmsgLen(fits)))
			control = order.AppendUint32(order.AppendUint32(control, uint32(level)), uint32(kind))
			control = append(append(control, data[:fits]...), make([]byte, unix.CmsgSpace(fits)-unix.CmsgLen(fits))...)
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
		if len(control)+unix.CmsgLen(len(descriptors)+descriptorSize) > room {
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
