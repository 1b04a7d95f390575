// Writer leaves a message in shared memory, and tells the reader.
package main

import (
	"log"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

func main() {
	page, err := l4.Get[proto.DataspaceClient]("page")
	check(err)
	ready, err := l4.Cap("ready")
	check(err)

	memory, err := l4.Attach(page, abi.ReadWrite, 0)
	check(err)
	copy(memory, "no message carried these words")
	check(abi.Trigger(ready).Err())
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
