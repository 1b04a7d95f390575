package calls

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/socket"
)

const socketSubject = "Sockets"

func init() { register(socketSubject, socketCalls) }

var socketCalls = []Call{
	{Number: unix.SYS_SOCKET, Name: "socket", Args: "n x n", Handler: sysSocket, Limits: "Unix, TCP, UDP and NETLINK_ROUTE."},
	{Number: unix.SYS_SOCKETPAIR, Name: "socketpair", Args: "n x n p", Handler: sysSocketpair},
	{Number: unix.SYS_BIND, Name: "bind", Args: "fd in n", Handler: withSocket(bindSocket)},
	{Number: unix.SYS_CONNECT, Name: "connect", Args: "fd in n", Handler: withSocket(connectSocket), Limits: "Outside the guest, only where --net allows."},
	{Number: unix.SYS_LISTEN, Name: "listen", Args: "fd n", Handler: withSocket(listenOnSocket)},
	{Number: unix.SYS_ACCEPT, Name: "accept", Args: "fd p p", Handler: withSocket(acceptPlainly)},
	{Number: unix.SYS_ACCEPT4, Name: "accept4", Args: "fd p p x", Handler: withSocket(acceptConnection)},
	{Number: unix.SYS_SHUTDOWN, Name: "shutdown", Args: "fd n", Handler: withSocket(shutSocket)},
	{Number: unix.SYS_GETSOCKNAME, Name: "getsockname", Args: "fd p p", Handler: withSocket(getSocketName)},
	{Number: unix.SYS_GETPEERNAME, Name: "getpeername", Args: "fd p p", Handler: withSocket(getPeerName)},
	{Number: unix.SYS_GETSOCKOPT, Name: "getsockopt", Args: "fd n n p p", Handler: withSocket(getSocketOption)},
	{
		Number: unix.SYS_SETSOCKOPT, Name: "setsockopt", Args: "fd n n in n", Handler: withSocket(setSocketOption),
		Limits: "Options that tune packets are only remembered.",
	},
}

// socketFlags are the flags that go with a socket's type.
const socketFlags = unix.SOCK_CLOEXEC | unix.SOCK_NONBLOCK

// maxAddressSize is the size of struct sockaddr_storage.
const maxAddressSize = 128

// withSocket returns the handler of a call whose first argument is a socket,
// which stays open while the call waits.
func withSocket(serve func(*process.Thread, socket.Socket, *Args) (int, error)) Handler {
	return func(t *process.Thread, a *Args) (int, error) {
		f, s, err := fileOfKind[socket.Socket](t, a[0], unix.ENOTSOCK)
		if err != nil {
			return 0, err
		}
		defer f.Hold().Release()
		return serve(t, s, a)
	}
}

// splitSocketType takes the flags from a socket's type.
func splitSocketType(a Arg) (kind, flags int, err error) {
	const typeMask = 0xf
	if a.Int()&^(typeMask|socketFlags) != 0 {
		return 0, 0, unix.EINVAL
	}
	return a.Int() & typeMask, a.Int() & socketFlags, nil
}

func sysSocket(t *process.Thread, a *Args) (int, error) {
	kind, flags, err := splitSocketType(a[1])
	if err != nil {
		return 0, err
	}
	f, err := socket.New(t, a[0].Int(), kind, a[2].Int(), flags)
	if err != nil {
		return 0, err
	}
	return t.Files.Add(t, f, flags&unix.SOCK_CLOEXEC != 0)
}

func sysSocketpair(t *process.Thread, a *Args) (int, error) {
	kind, flags, err := splitSocketType(a[1])
	if err != nil {
		return 0, err
	}
	first, second, err := socket.Pair(t, a[0].Int(), kind, a[2].Int(), flags)
	if err != nil {
		return 0, err
	}
	return 0, storeFilePair(t, a[3], first, second, flags&unix.SOCK_CLOEXEC != 0)
}

func fetchAddress(t *process.Thread, pointer, size Arg) (socket.Address, error) {
	if size.Uint32() > maxAddressSize {
		return nil, unix.EINVAL
	}
	address := make(socket.Address, size.Uint32())
	return address, t.Memory.Read(pointer.Address(), address)
}

// storeSized stores as much of value as the size at sizePointer allows. That
// then becomes the whole size if tellWhole is set, and else what was stored.
func storeSized(t *process.Thread, pointer, sizePointer Arg, value []byte, tellWhole bool) error {
	size, err := fetch[int32](t, sizePointer)
	if err != nil {
		return err
	}
	if size < 0 {
		return unix.EINVAL
	}
	stored := value[:min(int(size), len(value))]
	if err := t.Memory.Write(pointer.Address(), stored); err != nil {
		return err
	}
	if tellWhole {
		stored = value
	}
	return store(t, sizePointer, int32(len(stored)))
}

func bindSocket(t *process.Thread, s socket.Socket, a *Args) (int, error) {
	address, err := fetchAddress(t, a[1], a[2])
	if err != nil {
		return 0, err
	}
	return 0, s.Bind(t, address)
}

func connectSocket(t *process.Thread, s socket.Socket, a *Args) (int, error) {
	address, err := fetchAddress(t, a[1], a[2])
	if err != nil {
		return 0, err
	}
	return 0, s.Connect(t, address)
}

func listenOnSocket(t *process.Thread, s socket.Socket, a *Args) (int, error) {
	return 0, s.Listen(t, a[1].Uint32())
}

func acceptPlainly(t *process.Thread, s socket.Socket, a *Args) (int, error) {
	return acceptConnection(t, s, &Args{a[0], a[1], a[2]})
}

func acceptConnection(t *process.Thread, s socket.Socket, a *Args) (int, error) {
	flags := a[3].Int()
	if flags&^socketFlags != 0 {
		return 0, unix.EINVAL
	}
	if _, err := t.Files.Free(t, 0); err != nil { // Leave the connection for a later try.
		return 0, err
	}
	f, address, err := s.Accept(t, flags)
	if err != nil {
		return 0, err
	}
	if a[1].Address() != null {
		if err := storeSized(t, a[1], a[2], address, true); err != nil {
			f.Release()
			return 0, err
		}
	}
	return t.Files.Add(t, f, flags&unix.SOCK_CLOEXEC != 0)
}

func shutSocket(_ *process.Thread, s socket.Socket, a *Args) (int, error) {
	how := a[1].Int()
	if how < unix.SHUT_RD || how > unix.SHUT_RDWR {
		return 0, unix.EINVAL
	}
	return 0, s.Shutdown(how != unix.SHUT_WR, how != unix.SHUT_RD)
}

func getSocketName(t *process.Thread, s socket.Socket, a *Args) (int, error) {
	return 0, storeSized(t, a[1], a[2], s.Name(), true)
}

func getPeerName(t *process.Thread, s socket.Socket, a *Args) (int, error) {
	address, err := s.PeerName()
	if err != nil {
		return 0, err
	}
	return 0, storeSized(t, a[1], a[2], address, true)
}

func getSocketOption(t *process.Thread, s socket.Socket, a *Args) (int, error) {
	value, err := s.Option(socket.Option{Level: a[1].Int(), Name: a[2].Int()})
	if err != nil {
		return 0, err
	}
	return 0, storeSized(t, a[3], a[4], value, false)
}

func setSocketOption(t *process.Thread, s socket.Socket, a *Args) (int, error) {
	if a[4].Int() < 0 {
		return 0, unix.EINVAL
	}
	value := make([]byte, min(a[4].Int(), socket.MaxOptionSize))
	if err := t.Memory.Read(a[3].Address(), value); err != nil {
		return 0, err
	}
	return 0, s.SetOption(t, socket.Option{Level: a[1].Int(), Name: a[2].Int()}, value)
}
