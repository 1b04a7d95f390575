// Command manx-stubs derives typed clients and dispatchers from the interfaces
// that are marked //manx:protocol. For each NAME.go that has one, it writes
// NAME_stubs.go. Package proto describes what an interface may hold.
//
// Usage:
//
//	manx-stubs [-c OUT] [FOLDER]
//
// or, in any file of the package:
//
//	//go:generate go run github.com/manx-os/manx/cmd/manx-stubs
//
// With -c it writes C instead, into the folder OUT: NAME_stubs.h, and manx.h, which
// has the kernel's interface.
package main

import (
	"cmp"
	"flag"
	"fmt"
	"os"

	"github.com/manx-os/manx/internal/host/stubgen"
)

func main() {
	out := flag.String("c", "", "")
	flag.Usage = func() {
		fmt.Fprintln(os.Stderr, "usage: manx-stubs [-c OUT] [FOLDER]\n"+
			"Writes NAME_stubs.go for each NAME.go with an interface marked //manx:protocol.\n"+
			"With -c, writes NAME_stubs.h and manx.h into the folder OUT instead.")
		os.Exit(2)
	}
	if flag.Parse(); flag.NArg() > 1 {
		flag.Usage()
	}
	var err error
	if folder := cmp.Or(flag.Arg(0), "."); *out == "" {
		err = stubgen.Write(folder)
	} else {
		err = stubgen.WriteC(folder, *out)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "manx-stubs:", err)
		os.Exit(1)
	}
}
