package proto

import "github.com/manx-os/manx/abi"

// Transport is TCP or UDP, by its number in IP.
type Transport uint8

// The transports.
const (
	TCP Transport = 6
	UDP Transport = 17
)

// NetAddress is an IPv6 address, or an IPv4 address in its mapped form, and a port.
type NetAddress struct {
	IP   [16]byte
	Port uint16
}

// Socket names a connection or a listener, among those of one Network capability.
type Socket uint32

// The statuses of Network. What the host does not allow gets abi.Denied.
const (
	// EndOfData says that the peer has sent all that it will.
	EndOfData abi.Status = Refused + 1 + iota
	ConnectionRefused
	ConnectionReset
	Unreachable
)

// Network is a program's way to what --net and --publish allow. Package l4/network
// gives it the form of Go's package net. A UDP socket talks with one peer, and each
// Read or Write is one datagram. A socket has one call of each method waiting at a
// time: another ends the first with abi.Busy. Every call needs Write.
//
//manx:protocol 30
type Network interface {
	// Resolve returns the IPv4 or the IPv6 addresses of a name, 16 bytes each.
	//
	//manx:deferred
	Resolve(r *Request, name []byte, ipv6 bool) (addresses []byte, status abi.Status)

	// Dial waits until a connection stands.
	//
	//manx:deferred
	Dial(r *Request, transport Transport, to NetAddress) (socket Socket, status abi.Status)

	// Listen takes what comes to a published port, or gives abi.Exists if another has it.
	Listen(r *Request, transport Transport, port uint16) (listener Socket, status abi.Status)

	// Accept waits for a connection, or for the first datagram of a new client.
	//
	//manx:deferred
	Accept(r *Request, listener Socket) (socket Socket, from NetAddress, status abi.Status)

	// Read waits for data, and returns up to limit bytes, at most MaxBytes.
	//
	//manx:deferred
	Read(r *Request, socket Socket, limit uint32) (data []byte, status abi.Status)

	// Write sends as much of data as there is room for, which may be none.
	Write(r *Request, socket Socket, data []byte) (sent uint32, status abi.Status)

	// AwaitRoom waits until a Write would send something, or fail.
	//
	//manx:deferred
	AwaitRoom(r *Request, socket Socket) abi.Status

	// CloseWrite tells the peer that no more will be written.
	CloseWrite(r *Request, socket Socket) abi.Status

	// Close ends a socket, and the calls that wait on it with abi.NotFound. What was
	// written is still delivered.
	Close(r *Request, socket Socket) abi.Status
}
