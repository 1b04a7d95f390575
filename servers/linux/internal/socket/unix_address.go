package socket

import (
	"encoding/binary"
	"errors"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// unixName returns the name in a Unix address. An abstract one starts with a NUL.
func (a Address) unixName() (string, error) {
	if a.family() != unix.AF_UNIX || len(a) <= familySize || len(a) > unix.SizeofSockaddrUnix {
		return "", unix.EINVAL
	}
	name := string(a[familySize:])
	if !isAbstract(name) {
		name, _, _ = strings.Cut(name, "\x00")
	}
	return name, nil
}

func isAbstract(name string) bool { return name != "" && name[0] == 0 }

func unixAddress(name string) Address {
	a := append(binary.NativeEndian.AppendUint16(nil, unix.AF_UNIX), name...)
	if name != "" && !isAbstract(name) {
		a = append(a, 0)
	}
	return a
}

// Name implements Socket.
func (s *unixSocket) Name() Address { return unixAddress(s.name) }

// PeerName implements Socket.
func (s *unixSocket) PeerName() (Address, error) {
	if s.peer == nil {
		return nil, unix.ENOTCONN
	}
	return s.peer.Name(), nil
}

// A binding is what a socket is found by: a file, or an abstract name and a type.
type binding struct {
	node *vfs.Node
	name string
	kind int
}

var (
	bound map[binding]*unixSocket
	// lastAutomatic numbers the names that sockets are given unasked.
	lastAutomatic uint64
)

func (s *unixSocket) binding() binding {
	if s.node != nil {
		return binding{node: s.node}
	}
	return binding{name: s.name, kind: s.kind}
}

func (s *unixSocket) bindAs(name string, node *vfs.Node) {
	if bound == nil {
		bound = make(map[binding]*unixSocket)
	}
	s.name, s.node = name, node
	bound[s.binding()] = s
}

func (s *unixSocket) unbind() {
	if bound[s.binding()] == s {
		delete(bound, s.binding())
	}
}

// bindAutomatically gives s a free abstract name of five hexadecimal digits.
func (s *unixSocket) bindAutomatically() {
	const names = 1 << 20 // more than there can be sockets
	for s.name == "" {
		lastAutomatic++
		if name := "\x00" + strconv.FormatUint(names|lastAutomatic%names, 16)[1:]; bound[binding{name: name, kind: s.kind}] == nil {
			s.bindAs(name, nil)
		}
	}
}

// Bind implements Socket.
func (s *unixSocket) Bind(c vfs.Caller, address Address) error {
	if address.family() == unix.AF_UNIX && len(address) == familySize {
		s.bindAutomatically()
		return nil
	}
	name, err := address.unixName()
	switch {
	case err != nil || s.name != "":
		return unix.EINVAL
	case isAbstract(name) && bound[binding{name: name, kind: s.kind}] != nil:
		return unix.EADDRINUSE
	case isAbstract(name):
		s.bindAs(name, nil)
		return nil
	}
	at, err := vfs.Make(c, c.Context().Cwd, name, vfs.Spec{Mode: s.file.Node.Mode})
	if errors.Is(err, unix.EEXIST) {
		return unix.EADDRINUSE
	}
	if err == nil {
		s.bindAs(name, at.Node)
	}
	return err
}

// find returns the socket at an address. One in a shared folder that a program
// of the host has bound is not found: the guest reaches only its own.
func (s *unixSocket) find(c vfs.Caller, address Address) (*unixSocket, error) {
	name, err := address.unixName()
	if err != nil {
		return nil, err
	}
	key := binding{name: name, kind: s.kind}
	if !isAbstract(name) {
		at, err := vfs.Resolve(c, c.Context().Cwd, name, vfs.Follow)
		if err == nil {
			err = c.Credentials().May(at.Node, vfs.MayWrite)
		}
		if err != nil {
			return nil, err
		}
		key = binding{node: at.Node}
	}
	switch found := bound[key]; {
	case found == nil:
		return nil, unix.ECONNREFUSED
	case found.kind != s.kind:
		return nil, unix.EPROTOTYPE
	default:
		return found, nil
	}
}
