package main

import (
	"errors"
	"strings"
	"time"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

// checkStubs sends every kind of value through generated stubs to another task.
func checkStubs() {
	server, gate := startServer("serve", 0)
	client := ProbeClient(gate)

	values := Values{-128, 65535, -1 << 63, true, 0.1, 1<<64 - 1, [3]struct{ A, B int32 }{{1, -2}, {3, -4}, {5, -6}}, "é\x00"}
	long := []byte(strings.Repeat("long", 900))
	same, first, second, err := client.Echo(values, []byte("short"), long, make([]byte, len(long)), make([]byte, 9))
	expect("values", must(same, err), values)
	expect("bytes", string(first)+string(second), string(long)+"short")
	_, _, _, err = client.Echo(values, long, long, nil, nil)
	expect("too long a request", err, error(abi.OutOfRange))
	_, _, _, err = client.Echo(values, long, nil, nil, make([]byte, 9))
	expect("too short a buffer", err, error(abi.OutOfRange))
	_, first, second, err = client.Echo(values, []byte("short"), long, nil, make([]byte, 0, 2))
	expect("results that are allocated", string(must(first, err))+string(second), string(long)+"short")
	expect("a wrapped status", proto.StatusOf(client.Refuse(abi.Busy)), abi.Busy)
	expect("a wrapped status's text", client.Refuse(abi.Busy).Error(), "no: in use")
	expect("a plain error", proto.StatusOf(client.Refuse(abi.OK)), proto.Refused)
	expect("another protocol", statusOf(proto.DataspaceClient(gate).Info()), abi.NotImplemented)

	checkPages(client)
	checkStrayCaps(client)
	checkDeferredReply(client)

	// A client that waits for a server which ends gets an error.
	time.AfterFunc(10*time.Millisecond, server.kill)
	_, err = client.Await()
	expect("a call to a killed server", err, error(abi.PeerGone))
}

func checkPages(client ProbeClient) {
	memory := must(l4.Attach(must(l4.Allocate(abi.PageSize, 0)), abi.ReadWrite, 0))
	memory[0] = answer
	_, err := client.Read(l4.Pages(memory, abi.Read))
	expect("a page for a server without a window", err, error(abi.BadMessage))
	must(0, client.OpenWindow())
	expect("a page as an argument", must(client.Read(l4.Pages(memory, abi.Read))), answer)
}

// checkStrayCaps shows that a server's table of capabilities does not fill up.
func checkStrayCaps(client ProbeClient) {
	const rounds, slack = 100, 16 // The runtime may start a thread meanwhile.
	object := proto.Ref{Cap: newGate()}
	first := must(client.Take(object))
	for range rounds {
		m := abi.Message{Tag: abi.RequestTag(ProbeProtocol, 2).WithParcel(abi.MaxItems, 0), Parcel: &abi.Parcel{}}
		for i := range m.Parcel.Items {
			m.Parcel.Items[i].Flexpage = object.Flexpage()
		}
		ok(0, abi.Call(client.Cap, &m, abi.Forever))
		expect("a request with stray capabilities", m.Tag.Status(), abi.BadMessage)
		if number := must(client.Take(object)); number > first+slack {
			failf("the server's capability numbers have grown from %d to %d", first, number)
		}
	}
}

func checkDeferredReply(client ProbeClient) {
	answer := make(chan string)
	go func() { answer <- must(client.Await()) }()
	for errors.Is(client.Signal("later"), abi.NotFound) {
		time.Sleep(time.Millisecond)
	}
	expect("a deferred reply", <-answer, "later")
}
