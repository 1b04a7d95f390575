package main

import (
	"fmt"
	"log"
	"os"
	"strings"
	"syscall"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

type sourceFunc func(abi.Rights) (proto.DataspaceClient, error)

func (f sourceFunc) Get(rights abi.Rights) (proto.DataspaceClient, error) { return f(rights) }

func serveSource(get sourceFunc) { log.Panic(l4.Serve("out", l4.Handle[Source](DispatchSource, get))) }

// source sends an Executable dataspace, with the rights that it is asked for.
func source() {
	dataspace := must(l4.Allocate(abi.PageSize, proto.Executable))
	draft := must(l4.Attach(dataspace, abi.ReadWrite, 0))
	plant(draft)
	must(0, l4.Detach(draft))
	must(l4.Attach(dataspace, abi.ReadExecute, proto.EagerMap))
	unsealed := must(l4.Allocate(abi.PageSize, proto.Executable))
	serveSource(func(rights abi.Rights) (proto.DataspaceClient, error) {
		if rights.Has(abi.Execute) {
			return dataspace.WithRights(rights), nil
		}
		return unsealed.WithRights(rights), nil
	})
}

// relay passes on what its source sends, always trying to add every right. The
// last of a chain reports what has arrived.
func relay() {
	in := must(l4.Get[SourceClient]("in"))
	if _, err := l4.Cap("out"); err == nil {
		serveSource(func(rights abi.Rights) (proto.DataspaceClient, error) {
			return must(in.Get(rights)).WithRights(abi.AllRights), nil
		})
	}
	for _, sent := range []abi.Rights{abi.Read, abi.ReadWrite, abi.ReadExecute} {
		dataspace := must(in.Get(sent))
		_, writeErr := l4.Attach(dataspace, abi.ReadWrite, 0)
		code, executeErr := l4.Attach(dataspace, abi.ReadExecute, 0)
		fmt.Printf("sent %s, got %s, may write %t, may free %t, ", letters(sent),
			letters(must(abi.Identify(dataspace.Cap, abi.NoCap)).Rights), writeErr == nil, dataspace.Free() == abi.OK)
		if executeErr != nil {
			fmt.Println(executeErr)
		} else {
			fmt.Println("returns", run(code))
		}
	}
}

// seekExecute asks Moe for executable memory in every way, and reports the answers.
func seekExecute() {
	var answers []string
	note := func(way string, status abi.Status) {
		if status == abi.OK {
			answers = append(answers, way)
		} else if status != abi.Denied {
			log.Panic(way, ": ", status)
		}
	}
	_, status := l4.Env.Allocator.Allocate(abi.PageSize, proto.Executable)
	note("allocate", status)
	_, status = l4.Env.Allocator.CreateAllocator(proto.AllocatorConfig{Quota: 1 << 20, Allow: proto.AllowWritten})
	note("allocator", status)

	// The rights of a message are the kernel's to fill in.
	forged := abi.Message{Tag: abi.RequestTag(proto.AllocatorProtocol, 1), Rights: abi.AllRights, Label: 1, Parcel: new(abi.Parcel)}
	forged.Words[0], forged.Words[1] = abi.PageSize, uint64(proto.Executable)
	must(0, abi.Call(l4.Env.Allocator.Cap, &forged, abi.Forever))
	note("forged", forged.Tag.Status())

	memory := must(syscall.Mmap(-1, 0, abi.PageSize, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_ANON|syscall.MAP_PRIVATE))
	plant(memory)
	if err := syscall.Mprotect(memory, syscall.PROT_READ|syscall.PROT_EXEC); err != syscall.EACCES {
		expect(err == nil && run(memory) == 42, err)
		note("mprotect", abi.OK)
	}

	fault := abi.Message{Tag: abi.TagPageFault}
	fault.Words[abi.WordAddress], fault.Words[abi.WordCause] = uint64(l4.AddressOf(memory)), uint64(abi.Execute)
	expect(abi.Call(l4.Env.RegionMap.Cap, &fault, abi.Forever) != abi.OK, "a forged page fault was delivered")

	fmt.Printf("open: [%s]\n", strings.Join(answers, " "))
}

// lender is a friendly server: it grants whatever it is asked for, as far as it can.
type lender struct {
	proto.Dataspace
	page []byte
}

func (*lender) Info(*proto.Request) (proto.DataspaceInfo, abi.Status) {
	return proto.DataspaceInfo{Size: 2 * abi.PageSize, Rights: abi.ReadWriteExecute, Flags: proto.Executable}, abi.OK
}

func (l *lender) Map(_ *proto.Request, offset uint64, _ uint32, _ abi.Rights) (abi.Flexpage, abi.Status) {
	if offset != 0 {
		os.Exit(0)
	}
	return l4.Pages(l.page, abi.ReadWriteExecute), abi.OK
}

func lend() {
	dataspace, err := l4.Allocate(abi.PageSize, proto.Executable)
	if err != nil {
		dataspace = must(l4.Allocate(abi.PageSize, 0))
	}
	page := must(l4.Attach(dataspace, abi.ReadWrite, 0))
	plant(page)
	if err == nil {
		page = must(l4.Attach(dataspace, abi.ReadExecute, proto.EagerMap))
	}
	log.Panic(l4.Serve("memory", l4.Handle[proto.Dataspace](proto.DispatchDataspace, &lender{page: page})))
}

func borrow() {
	dataspace := must(l4.Get[proto.DataspaceClient]("memory"))
	if os.Args[2] == "run" {
		// A fixed address lets the script check where the fault was.
		where := proto.Placement{Address: 0x70000000, Size: abi.PageSize, Rights: abi.ReadExecute}
		os.Exit(run(l4.Bytes(must(l4.Env.RegionMap.Attach(dataspace, 0, where)), abi.PageSize)))
	}
	memory := must(l4.Attach(dataspace, abi.Read, 0))
	// The runtime, and not the program, is the first to touch the page.
	reader, writer, err := os.Pipe()
	must(0, err)
	must(writer.Write(memory[:8]))
	copied := make([]byte, 8)
	must(reader.Read(copied))
	expect(string(copied) == string(memory[:8]) && copied[0] != 0, copied)
	// The server ends when it is asked for the second page.
	fmt.Println(faultAt(func() { sink = memory[abi.PageSize] }) == l4.AddressOf(memory)+abi.PageSize)
}
