// Actor plays the part that its first argument names, in the scripts beside it.
package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"log"
	"os"
	"strconv"
	"time"
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

var parts = map[string]func(){
	"exit":  func() { os.Exit(must(strconv.Atoi(os.Args[2]))) },
	"sleep": func() { time.Sleep(time.Hour) },
	"spin": func() {
		for {
		}
	},
	"show": func() {
		fmt.Printf("%q %q %q priority %d\n", os.Args[2:], os.Environ(), l4.Names(), l4.Env.Priority)
	},
	"quota": func() {
		usage, _ := l4.Env.Allocator.Usage()
		fmt.Println("quota", usage.Quota, "allow", usage.Allow)
	},
	"layout":  showLayout,
	"read":    readNamed,
	"runtime": checkRuntime,
	"serve":   serve,
	"call":    call,
	"source":  source,
	"relay":   relay,
	"seek":    seekExecute,
	"lend":    lend,
	"borrow":  borrow,
}

func main() {
	log.SetFlags(log.Lshortfile)
	parts[os.Args[1]]()
}

func must[T any](value T, err error) T {
	if err != nil && !errors.Is(err, abi.OK) {
		log.Panic(err)
	}
	return value
}

func expect(condition bool, what ...any) {
	if !condition {
		log.Panic(what...)
	}
}

// readNamed prints the start of the dataspace "data" in the namespace "names".
func readNamed() {
	found := must(must(l4.Get[proto.NamespaceClient]("names")).Lookup([]byte("data")))
	dataspace := proto.DataspaceClient(found)
	fmt.Printf("%s %q\n", letters(must(dataspace.Info()).Rights), must(l4.Attach(dataspace, abi.Read, 0))[:4])
}

// showLayout prints where the code, the stack, the heap and a dataspace are.
func showLayout() {
	const arena = 64 << 20
	hoard = append(hoard, make([]byte, 1))
	fmt.Printf("%p %p %#x %p\n", plant, unsafe.StringData(os.Args[0]), l4.AddressOf(hoard[0])/arena,
		must(l4.Attach(must(l4.Allocate(abi.PageSize, 0)), abi.Read, 0)))
}

func letters(rights abi.Rights) (text string) {
	for i, letter := range "rwx" {
		if rights.Has(1 << i) {
			text += string(letter)
		}
	}
	return text
}

// plant writes a function that returns 42.
func plant(memory []byte) { binary.LittleEndian.PutUint64(memory, return42) }

func run(code []byte) int {
	entry := &struct{ code *byte }{&code[0]}
	return (*(*func() int)(unsafe.Pointer(&entry)))()
}
