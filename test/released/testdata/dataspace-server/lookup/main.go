// Lookup reads a dataspace as it would any other. It cannot tell who serves it.
package main

import (
	"encoding/binary"
	"fmt"
	"log"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

func main() {
	dataspace, err := l4.Get[proto.DataspaceClient]("table")
	if err != nil {
		log.Fatal(err)
	}
	table, err := l4.Attach(dataspace, abi.Read, 0)
	if err != nil {
		log.Fatal(err)
	}
	for _, n := range []int{12, 13, 3_000_000_000, 14} {
		fmt.Println(n, "squared is", binary.LittleEndian.Uint64(table[8*n:]))
	}
}
