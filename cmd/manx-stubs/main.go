// Command manx-stubs derives typed clients and dispatchers from the interfaces
// that are marked //manx:protocol. For each NAME.go that has one, it writes
// NAME_stubs.go. Package proto describes what an interface may hold.
//
// Usage:
//
//	manx-stubs [FOLDER]
//
// or, in any file of the package:
//
//	//go:generate go run github.com/manx-os/manx/cmd/manx-stubs
package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/manx-os/manx/internal/host/stubgen"
)

func main() {
	folder, args := ".", os.Args[1:]
	if len(args) == 1 && !strings.HasPrefix(args[0], "-") {
		folder = args[0]
	} else if len(args) != 0 {
		fmt.Fprintln(os.Stderr, "usage: manx-stubs [FOLDER]\nWrites NAME_stubs.go for each NAME.go with an interface marked //manx:protocol.")
		os.Exit(2)
	}
	if err := stubgen.Write(folder); err != nil {
		fmt.Fprintln(os.Stderr, "manx-stubs:", err)
		os.Exit(1)
	}
}
