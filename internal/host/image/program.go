// Package image builds the guest's programs and packs them into the one file
// that boots Manx.
//
// The sources travel inside the manx binary. They are compiled with the local
// Go at first use, and cached by content. A release has the results built in.
package image

import "path"

// A Kind says how a program is linked.
type Kind int

const (
	// Ordinary is a position-independent program with the whole Go runtime.
	Ordinary Kind = iota
	// Plain is an ordinary program at a fixed address, as `go build` makes it.
	Plain
	// Freestanding runs in user mode without the Go runtime. It imports
	// internal/guest/freestanding and has a plain main function.
	Freestanding
	// Bare runs on the hardware without the Go runtime, from main.start.
	Bare
)

const modulePath = "github.com/manx-os/manx"

// A Program is a main package of this module that runs in the guest.
type Program struct {
	Name    string // what the boot image calls it
	Package string // its folder, from the root of the module
	Kind    Kind
}

// The programs of the system.
var (
	Boot    = Program{"boot", "boot", Bare}
	Kernel  = Program{"kernel", "kernel", Bare}
	Sigma0  = Program{"sigma0", "servers/sigma0", Freestanding}
	Moe     = Program{"moe", "servers/moe", Freestanding}
	Runtime = Program{"runtime", "servers/runtime", Freestanding}
	Ned     = Program{"ned", "servers/ned", Ordinary}
	Starter = Program{"starter", "servers/starter", Freestanding}
	Virtio  = Program{"virtio", "servers/virtio", Freestanding}
	Linux   = Program{"linux", "servers/linux", Ordinary}
	Network = Program{"manx-network", "servers/network", Ordinary}

	// Core is what every image holds.
	Core = []Program{Boot, Kernel, Sigma0, Moe}
	// Native is what an image with a script holds besides.
	Native = []Program{Runtime, Ned}
	// System is all of them.
	System = []Program{Boot, Kernel, Sigma0, Moe, Runtime, Ned, Starter, Virtio, Linux, Network}
)

// A File is a built program, or any other file for a boot image. Data is
// read-only.
type File struct {
	Name string
	Data []byte
}

// hasRuntime reports whether the Go runtime runs in such a program.
func (k Kind) hasRuntime() bool { return k == Ordinary || k == Plain }

// serverSettings turns off what Go's runtime does for profiles and containers,
// and its preemption by signals. Under emulation they slow every start.
const serverSettings = "memprofilerate=0,decoratemappings=0,updatemaxprocs=0,containermaxprocs=0,asyncpreemptoff=1"

// buildFlags returns the flags for `go build`. With -trimpath the result does
// not depend on where the sources were unpacked, nor does Go's own cache.
func (k Kind) buildFlags() []string {
	const link = "-ldflags=-buildid= -w "
	switch k {
	case Ordinary:
		return []string{"-trimpath", "-buildmode=pie", link + "-s -X runtime.godebugDefault=" + serverSettings}
	case Plain:
		return []string{"-trimpath", link + "-s"}
	default:
		// Without a collector, the tests for its write barrier only cost time.
		const noBarriers = "-gcflags=" + modulePath + "/...=-wb=false"
		return []string{"-trimpath", "-buildmode=pie", "-tags=freestanding", noBarriers, link + "-E " + k.entry()}
	}
}

func (k Kind) entry() string {
	if k == Bare {
		return "main.start"
	}
	return path.Join(modulePath, "internal/guest/freestanding.start")
}
