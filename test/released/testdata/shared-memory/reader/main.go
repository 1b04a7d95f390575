// Reader waits for an IRQ, and prints what it finds in shared memory.
package main

import (
	"bytes"
	"fmt"
	"log"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

func main() {
	page, err := l4.Get[proto.DataspaceClient]("page")
	check(err)
	_, err = l4.Attach(page, abi.ReadWrite, 0)
	fmt.Println("for writing:", err)
	memory, err := l4.Attach(page, abi.Read, 0)
	check(err)

	check(l4.Serve("ready", func(*proto.Request) {
		fmt.Printf("for reading: %s\n", bytes.TrimRight(memory, "\x00"))
		l4.Exit(0)
	}))
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
