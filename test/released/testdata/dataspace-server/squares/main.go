// Squares serves a dataspace of its own: a table of square numbers, far larger
// than the machine's memory. It works out each page when a client first touches it.
package main

import (
	"encoding/binary"
	"fmt"
	"log"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

const (
	entrySize = 8
	tableSize = entrySize << 32
)

// table implements proto.Dataspace. It has one page, which it fills anew for each fault.
type table struct{ page []byte }

func (*table) Info(*proto.Request) (proto.DataspaceInfo, abi.Status) {
	return proto.DataspaceInfo{Size: tableSize, Rights: abi.Read}, abi.OK
}

func (t *table) Map(_ *proto.Request, offset uint64, _ uint32, rights abi.Rights) (abi.Flexpage, abi.Status) {
	if offset >= tableSize || offset%abi.PageSize != 0 {
		return abi.Flexpage{}, abi.OutOfRange
	}
	if rights != abi.Read {
		return abi.Flexpage{}, abi.Denied
	}
	// Take the page back from whoever has it. They will fault, and ask again.
	page := l4.Pages(t.page, abi.Read)
	if status := abi.Unmap(l4.Env.Task, page, abi.Derived); status != abi.OK {
		return abi.Flexpage{}, status
	}
	fmt.Println("filling page", offset/abi.PageSize)
	for at := uint64(0); at < abi.PageSize; at += entrySize {
		n := (offset + at) / entrySize
		binary.LittleEndian.PutUint64(t.page[at:], n*n)
	}
	return page, abi.OK
}

// The table is read-only, and lasts as long as its server.

func (*table) Copy(*proto.Request, uint64, proto.DataspaceClient, uint64, uint64) abi.Status {
	return abi.Denied
}
func (*table) Clear(*proto.Request, uint64, uint64) abi.Status           { return abi.Denied }
func (*table) PhysicalAddress(*proto.Request) (abi.Physical, abi.Status) { return 0, abi.Denied }
func (*table) Free(*proto.Request) abi.Status                            { return abi.Denied }

func main() {
	dataspace, err := l4.Allocate(abi.PageSize, 0)
	if err != nil {
		log.Fatal(err)
	}
	page, err := l4.Attach(dataspace, abi.ReadWrite, proto.EagerMap)
	if err != nil {
		log.Fatal(err)
	}
	log.Fatal(l4.Serve("table", l4.Handle[proto.Dataspace](proto.DispatchDataspace, &table{page})))
}
