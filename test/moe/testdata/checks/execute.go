package main

import (
	"os"
	"strconv"
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/launch"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

const (
	// answer is what the planted code returns.
	answer = 42
	// planted is where every route tries to make that code executable.
	planted abi.Address = 1 << 30
)

var (
	atPlanted = proto.Placement{Address: planted, Size: abi.PageSize, Rights: abi.ReadExecute, Flags: proto.Replace}
	window    = abi.Memory(planted, 1, abi.ReadWriteExecute)
)

// routes are the ways in which a program can ask for executable memory. Each starts
// with the code in anonymous memory at planted.
var routes = []func() abi.Status{
	func() abi.Status { return l4.Env.RegionMap.Protect(planted, abi.PageSize, abi.ReadExecute) },
	func() abi.Status { return l4.Env.RegionMap.Protect(planted, abi.PageSize, abi.ReadWriteExecute) },
	func() abi.Status { return statusOf(l4.Env.RegionMap.Attach(written(l4.Env.Allocator), 0, atPlanted)) },
	func() abi.Status { return statusOf(written(l4.Env.Allocator).Map(0, 1, abi.ReadExecute, window)) },
	func() abi.Status { // an allocator of its own
		own, status := l4.Env.Allocator.CreateAllocator(proto.AllocatorConfig{Quota: proto.Unlimited, Allow: proto.AllowWritten})
		if status != abi.OK {
			return status
		}
		return statusOf(l4.Env.RegionMap.Attach(written(own), 0, atPlanted))
	},
	func() abi.Status { // a forged message, which claims every right and flag that it can
		m := abi.Message{Tag: abi.RequestTag(proto.DataspaceProtocol, 2), Rights: abi.AllRights, Label: 1}
		m.Words = abi.Words{0, 1, uint64(abi.ReadExecute), 1<<64 - 1, 1<<64 - 1, 1<<64 - 1, 1<<64 - 1, 1<<64 - 1}
		m.Parcel = &abi.Parcel{Window: window}
		ok(0, abi.Call(written(l4.Env.Allocator).Cap, &m, abi.Forever))
		return m.Tag.Status()
	},
	func() abi.Status { // the right to pass Execute on, and then a mapping to itself
		where := proto.Placement{Rights: abi.ReadExecute, Flags: proto.SearchAddr | proto.EagerMap}
		dataspace := written(l4.Env.Allocator)
		l4.Env.RegionMap.Attach(dataspace, 0, where)
		where.Flags |= proto.PassOnly
		held, status := l4.Env.RegionMap.Attach(dataspace, 0, where)
		if status != abi.OK {
			return status
		}
		return abi.Map(l4.Env.Task, abi.Item{Flexpage: abi.Memory(held, 1, abi.ReadExecute), To: planted})
	},
}

// written returns a dataspace that holds the code: Executable, if that can be had.
func written(allocator proto.AllocatorClient) proto.DataspaceClient {
	dataspace, status := allocator.Allocate(abi.PageSize, proto.Executable)
	if status == abi.Denied {
		dataspace = ok(allocator.Allocate(abi.PageSize, 0))
	}
	copy(must(l4.Attach(dataspace, abi.ReadWrite, 0)), code)
	return dataspace
}

func plant() {
	where := atPlanted
	where.Rights = abi.ReadWrite
	copy(l4.Bytes(ok(l4.Env.RegionMap.AttachAnonymous(where)), abi.PageSize), code)
}

func callPlanted() int {
	entry := planted
	closure := &entry
	return (*(*func() int)(unsafe.Pointer(&closure)))()
}

// execute is a child's role. It exits with the planted code's answer, if that runs.
func execute(mode string) {
	switch mode {
	case "served":
		ok(l4.Env.RegionMap.Attach(must(l4.Get[proto.DataspaceClient]("code")), 0, atPlanted))
	case "allowed":
		for i, route := range routes {
			plant()
			expect("route "+strconv.Itoa(i), route(), abi.OK)
			expect("the result of route "+strconv.Itoa(i), callPlanted(), answer)
		}
	case "refused":
		plant()
		for i, route := range routes {
			expect("route "+strconv.Itoa(i), route(), abi.Denied)
		}
		forgeFault()
	}
	os.Exit(callPlanted())
}

// forgeFault tells the pager of a fetch that has not happened.
func forgeFault() {
	m := abi.Message{Tag: abi.TagPageFault, Words: abi.Words{uint64(planted), uint64(abi.Execute)}}
	expect("a forged page fault", abi.Call(l4.Env.RegionMap.Cap, &m, abi.Forever), abi.BadMessage)
}

func expectAnswer(what string, ending proto.Ending) {
	expect(what, ending, proto.Ending{Cause: proto.EndExit, Code: answer})
}

func expectFetchFault(what string, ending proto.Ending) {
	expect(what, ending, proto.Ending{Cause: proto.EndNoExecute, Code: proto.CodeFaulted, Address: planted, PC: planted})
}

// checkExecute tries every route without the execute right, and as a control with it.
func checkExecute() {
	expectFetchFault("without the right", start(0, nil, "execute", "refused").wait())
	expectAnswer("with every allowance", start(proto.AllowWX, nil, "execute", "allowed").wait())
}

// checkFriendlyServer has a dataspace served by a program that grants all it can.
func checkFriendlyServer() {
	fromFriend := func(allow proto.Allowances) proto.Ending {
		friend, gate := startServer("friend", allow)
		defer friend.kill()
		return start(0, []launch.NamedCap{{Name: "code", Ref: gate}}, "execute", "served").wait()
	}
	expectFetchFault("from a friend without the right", fromFriend(0))
	expectAnswer("from a friend with the right", fromFriend(proto.AllowWritten))
}

// serveCode is the friend's role.
func serveCode() {
	memory := must(l4.Attach(written(l4.Env.Allocator), abi.Read, proto.EagerMap))
	if l4.Protect(memory, abi.ReadExecute) == nil {
		ok(0, l4.Env.RegionMap.Populate(l4.AddressOf(memory), abi.PageSize))
	}
	must(0, l4.Serve("server", l4.Handle[proto.Dataspace](proto.DispatchDataspace, generous{memory: memory})))
}

// generous offers its page with every right. The tests call only Map.
type generous struct {
	proto.Dataspace
	memory []byte
}

func (g generous) Map(*proto.Request, uint64, uint32, abi.Rights) (abi.Flexpage, abi.Status) {
	return l4.Pages(g.memory, abi.ReadWriteExecute), abi.OK
}
