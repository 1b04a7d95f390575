package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

//go:generate go run ../../../cmd/manx-stubs

// Pinger is the empty call, as a typed protocol.
//
//manx:protocol
type Pinger interface {
	Ping() abi.Status
}

type pinger struct{}

func (pinger) Ping() abi.Status { return abi.OK }

func capability(name string) abi.Cap {
	c, err := l4.Cap(name)
	if err != nil {
		l4.Fail(err.Error())
	}
	return c
}

// serve answers calls until that fails.
func serve(kind string) error {
	if kind == "stubs" {
		return l4.Serve("calls", l4.Handle[Pinger](DispatchPinger, pinger{}))
	}
	inbox := must(abi.CreateGate(l4.Env.Factory, abi.NoCap, 0))
	check(abi.Bind(capability("calls"), inbox, 0))
	if kind == "bare" {
		var m abi.Message
		for {
			check(abi.RawReplyWait(inbox, &m, abi.Forever))
		}
	}
	for r := new(proto.Request); ; {
		check(r.RawNext(inbox, abi.Forever))
		DispatchPinger(r, pinger{})
	}
}

// bareCalls is an empty call and its reply between two tasks.
func bareCalls() func(int) {
	gate := capability("bare")
	return func(n int) {
		var m abi.Message
		for range n {
			check(abi.RawCall(gate, &m, abi.Forever))
		}
	}
}

// stubCalls is the same through generated stubs. Unless raw, both sides tell the
// Go scheduler of each wait, so that their other goroutines can run.
func stubCalls(server string, raw bool) func() func(int) {
	return func() func(int) {
		client := PingerClient{Cap: capability(server), Raw: raw}
		return func(n int) {
			for range n {
				check(client.Ping())
			}
		}
	}
}
