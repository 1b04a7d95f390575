// Package network gives a native program TCP and UDP in the form of Go's package
// net, so that net/http and its like can use them. The script grants the capability:
//
//	L4.default_loader:start({ network = true }, "rom/server")
//
// What it reaches is what --net and --publish allow, and nothing else: there is no
// loopback, since programs of one system talk through capabilities.
//
// An error wraps an [abi.Status] or, where the cause has one, a [syscall.Errno].
package network

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

// A Network is a capability to the network.
type Network proto.NetworkClient

// Open returns the capability that the script has granted with network = true.
func Open() (Network, error) { return l4.Get[Network]("network") }

func (n Network) client() proto.NetworkClient { return proto.NetworkClient(n) }

// errorOf words a status as package net's users expect.
func errorOf(status abi.Status) error {
	switch status {
	case abi.Denied:
		return syscall.EACCES
	case abi.Exists:
		return syscall.EADDRINUSE
	case proto.ConnectionRefused:
		return syscall.ECONNREFUSED
	case proto.ConnectionReset:
		return syscall.ECONNRESET
	case proto.Unreachable:
		return syscall.ENETUNREACH
	}
	return status.Err()
}

// LookUp returns the addresses of a name, those of IPv4 first.
func (n Network) LookUp(name string) (addresses []netip.Addr, err error) {
	if address, err := netip.ParseAddr(name); err == nil {
		return []netip.Addr{address}, nil
	}
	buffer := make([]byte, proto.MaxBytes)
	for _, ipv6 := range [...]bool{false, true} {
		found, status := n.client().Resolve([]byte(strings.ToLower(strings.TrimSuffix(name, "."))), ipv6, buffer)
		if status != abi.OK && status != abi.NotFound {
			err = errorOf(status)
		}
		for address := range slices.Chunk(found, net.IPv6len) {
			addresses = append(addresses, netip.AddrFrom16([net.IPv6len]byte(address)).Unmap())
		}
	}
	switch {
	case len(addresses) > 0:
		return addresses, nil
	case err != nil:
		return nil, &net.DNSError{Name: name, Err: err.Error(), UnwrapErr: err}
	}
	return nil, &net.DNSError{Name: name, Err: "no such host", IsNotFound: true}
}

// parse reads the arguments of Dial and Listen.
func parse(network, address string) (transport proto.Transport, host string, port uint16, err error) {
	switch network {
	case "tcp":
		transport = proto.TCP
	case "udp":
		transport = proto.UDP
	default:
		return 0, "", 0, net.UnknownNetworkError(network)
	}
	host, digits, err := net.SplitHostPort(address)
	if err != nil {
		return 0, "", 0, err
	}
	number, err := strconv.ParseUint(digits, 10, 16)
	if err != nil || number == 0 {
		return 0, "", 0, &net.AddrError{Err: "want a port from 1 to 65535", Addr: address}
	}
	return transport, host, uint16(number), nil
}

// Dial connects by "tcp" or "udp" to an address such as "example.org:443". It tries
// each of a name's addresses in turn.
func (n Network) Dial(network, address string) (net.Conn, error) {
	transport, host, port, err := parse(network, address)
	var addresses []netip.Addr
	if err == nil {
		addresses, err = n.LookUp(host)
	}
	for _, a := range addresses {
		to := proto.NetAddress{IP: a.As16(), Port: port}
		socket, status := n.client().Dial(transport, to)
		if status == abi.OK {
			return newConn(n, transport, socket, addressOf(transport, proto.NetAddress{}), addressOf(transport, to)), nil
		}
		if err == nil {
			err = errorOf(status)
		}
	}
	return nil, &net.OpError{Op: "dial", Net: network, Err: err}
}

// DialContext is Dial, for http.Transport. It gives up when ctx ends.
func (n Network) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	type result struct {
		conn net.Conn
		err  error
	}
	done := make(chan result)
	go func() {
		conn, err := n.Dial(network, address)
		select {
		case done <- result{conn, err}:
		case <-ctx.Done():
			if err == nil {
				_ = conn.Close() // Nothing was written.
			}
		}
	}()
	select {
	case r := <-done:
		return r.conn, r.err
	case <-ctx.Done():
		return nil, &net.OpError{Op: "dial", Net: network, Err: ctx.Err()}
	}
}

// Listen takes what --publish brings to a port, given as ":80". With "udp", each
// client is accepted as a connection.
func (n Network) Listen(network, address string) (net.Listener, error) {
	transport, host, port, err := parse(network, address)
	if err == nil && host != "" {
		err = &net.AddrError{Err: "want only a port; --publish chooses the address", Addr: address}
	}
	if err == nil {
		socket, status := n.client().Listen(transport, port)
		if err = errorOf(status); err == nil {
			return &listener{n, transport, socket, addressOf(transport, proto.NetAddress{Port: port})}, nil
		}
	}
	return nil, &net.OpError{Op: "listen", Net: network, Err: err}
}

func addressOf(transport proto.Transport, a proto.NetAddress) net.Addr {
	address := netip.AddrPortFrom(netip.AddrFrom16(a.IP).Unmap(), a.Port)
	if transport == proto.UDP {
		return net.UDPAddrFromAddrPort(address)
	}
	return net.TCPAddrFromAddrPort(address)
}

type listener struct {
	network   Network
	transport proto.Transport
	socket    proto.Socket
	address   net.Addr
}

func (l *listener) Accept() (net.Conn, error) {
	socket, from, status := l.network.client().Accept(l.socket)
	if status != abi.OK {
		return nil, failure("accept", l.address, status)
	}
	return newConn(l.network, l.transport, socket, l.address, addressOf(l.transport, from)), nil
}

func (l *listener) Close() error {
	return failure("close", l.address, l.network.client().Close(l.socket))
}
func (l *listener) Addr() net.Addr { return l.address }

// failure returns the error of a call on a socket, or nil.
func failure(op string, address net.Addr, status abi.Status) error {
	if status == abi.OK {
		return nil
	}
	err := errorOf(status)
	if status == abi.NotFound {
		err = net.ErrClosed
	}
	return &net.OpError{Op: op, Net: address.Network(), Addr: address, Err: err}
}
