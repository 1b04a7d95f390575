package calls

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/socket"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

func init() { register(socketSubject, messageCalls) }

var messageCalls = []Call{
	{Number: unix.SYS_SENDTO, Name: "sendto", Args: "fd in l x p n", Handler: withSocket(sendTo), Limits: "No MSG_OOB."},
	{Number: unix.SYS_RECVFROM, Name: "recvfrom", Args: "fd out l x p p", Handler: withSocket(receiveFrom), Limits: "No MSG_OOB."},
	{Number: unix.SYS_SENDMSG, Name: "sendmsg", Args: "fd p x", Handler: withSocket(sendMessage), Limits: "No MSG_OOB."},
	{Number: unix.SYS_RECVMSG, Name: "recvmsg", Args: "fd p x", Handler: withSocket(receiveMessage), Limits: "No MSG_OOB."},
	{Number: unix.SYS_SENDMMSG, Name: "sendmmsg", Args: "fd p n x", Handler: withSocket(sendMessages)},
	{Number: unix.SYS_RECVMMSG, Name: "recvmmsg", Args: "fd p n x p", Handler: withSocket(receiveMessages)},
}

// messageHeader is struct msghdr.
type messageHeader struct {
	Name          memory.Address
	NameSize      uint32
	Spans         memory.Address
	SpanCount     uint64
	Control       memory.Address
	ControlLength uint64
	Flags         uint32
}

const (
	// headerWords is the size of struct msghdr. In struct mmsghdr, a length follows it.
	headerWords = 7
	// maxControlSize is Linux's optmem_max.
	maxControlSize = 128 << 10
	descriptorSize = 4
)

func sendTo(t *process.Thread, s socket.Socket, a *Args) (_ int, err error) {
	var envelope socket.Envelope
	if a[4].Address() != null {
		if envelope.Address, err = fetchAddress(t, a[4], a[5]); err != nil {
			return 0, err
		}
	}
	b := vfs.UserBuffer(t.Memory, a[1].Address(), a[2].Uint64())
	defer b.Release()
	return s.Send(t, b, a[3].Int(), envelope)
}

func receiveFrom(t *process.Thread, s socket.Socket, a *Args) (int, error) {
	b := vfs.UserBuffer(t.Memory, a[1].Address(), a[2].Uint64())
	defer b.Release()
	n, envelope, err := s.Receive(b, a[3].Int())
	releaseFiles(envelope.Files)
	if err == nil && a[4].Address() != null {
		err = storeSized(t, a[4], a[5], envelope.Address, true)
	}
	return n, err
}

// fetchMessage reads a header, and returns it with the buffer that it names.
func fetchMessage(t *process.Thread, pointer Arg) (header messageHeader, b *vfs.Buffer, err error) {
	switch header, err = fetch[messageHeader](t, pointer); {
	case err != nil:
	case header.SpanCount > maxSpans:
		err = unix.EMSGSIZE
	case header.Name != null && int32(header.NameSize) < 0:
		err = unix.EINVAL
	default:
		b, err = fetchSpans(t, header.Spans, header.SpanCount)
	}
	return header, b, err
}

func sendMessage(t *process.Thread, s socket.Socket, a *Args) (int, error) {
	header, b, err := fetchMessage(t, a[1])
	if err != nil {
		return 0, err
	}
	defer b.Release()
	var envelope socket.Envelope
	if header.Name != null {
		if envelope.Address, err = fetchAddress(t, Arg(header.Name), Arg(min(header.NameSize, maxAddressSize))); err != nil {
			return 0, err
		}
	}
	err = fetchControl(t, &header, &envelope)
	defer releaseFiles(envelope.Files)
	if err != nil {
		return 0, err
	}
	return s.Send(t, b, a[2].Int(), envelope)
}

func receiveMessage(t *process.Thread, s socket.Socket, a *Args) (int, error) {
	header, b, err := fetchMessage(t, a[1])
	if err != nil {
		return 0, err
	}
	defer b.Release()
	n, envelope, err := s.Receive(b, a[2].Int())
	defer releaseFiles(envelope.Files)
	if err != nil {
		return 0, err
	}
	header.Flags = a[2].Uint32()&unix.MSG_CMSG_CLOEXEC | uint32(unix.MSG_TRUNC*oneIf(envelope.Truncated))
	if header.Name != null {
		err = t.Memory.Write(header.Name, envelope.Address[:min(int(header.NameSize), len(envelope.Address))])
		header.NameSize = uint32(len(envelope.Address))
	}
	if err == nil {
		storeControl(t, &header, &envelope)
		err = store(t, a[1], header)
	}
	return n, err
}

// eachMessage calls transfer for each mmsghdr, until that fails or says to stop.
func eachMessage(t *process.Thread, a *Args, transfer func(header Arg) (n int, more bool, err error)) (done int, err error) {
	for more := true; more && done < int(min(a[2].Uint32(), maxSpans)); done++ {
		header := a[1] + words(t, done*(headerWords+1))
		var n int
		if n, more, err = transfer(header); err == nil {
			err = store(t, header+words(t, headerWords), uint32(n))
		}
		if err != nil {
			break
		}
	}
	if done == 0 {
		return 0, err
	}
	return done, nil
}

func sendMessages(t *process.Thread, s socket.Socket, a *Args) (int, error) {
	return eachMessage(t, a, func(header Arg) (int, bool, error) {
		n, err := sendMessage(t, s, &Args{a[0], header, a[3]})
		return n, true, err
	})
}

func receiveMessages(t *process.Thread, s socket.Socket, a *Args) (int, error) {
	deadline, err := fetchDeadline(t, a[4]) // As in Linux, it counts only between messages.
	if err != nil {
		return 0, err
	}
	defer storeTimeLeft(t, a[4], deadline)
	flags := a[3]
	return eachMessage(t, a, func(header Arg) (int, bool, error) {
		n, err := receiveMessage(t, s, &Args{a[0], header, flags})
		if flags&unix.MSG_WAITFORONE != 0 {
			flags |= unix.MSG_DONTWAIT
		}
		return n, timeLeft(deadline) > 0, err
	})
}
