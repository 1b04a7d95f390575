package main

import (
	"bytes"
	"fmt"
	"io"
	"log"
	"os"
	"strings"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/l4/stream"
	"github.com/manx-os/manx/proto"
)

// serveStreams serves connections in the way that its argument names.
func serveStreams() {
	server := must(l4.NewServer())
	must(0, server.Listen("service", stream.Handler(server, func(c *stream.Conn) {
		switch os.Args[2] {
		case "echo":
			must(io.Copy(c, c))
		case "count":
			fmt.Println("counted", must(io.Copy(io.Discard, c)))
			os.Exit(0)
		case "crash":
			must(c.Read(make([]byte, 1)))
			os.Exit(1)
		}
	})))
	log.Panic(server.Run())
}

// Sample has a value of each kind that C has to carry.
type Sample struct {
	Small  int8
	Flag   bool
	Ratio  float32
	Spread [7]uint64 // so that some go in the parcel
	Name   string
}

// Mirror is served in C, by mirror.c.
//
//manx:protocol
type Mirror interface {
	// Reflect negates Small, and returns the rest as it came. It fails for an empty tail.
	Reflect(sample Sample, tail []byte, gate proto.Ref) (same Sample, sameTail []byte, sameGate proto.Ref, err error)
	Unwritten() error
}

func callC() {
	c := must(l4.Get[MirrorClient]("service"))
	sample, tail := Sample{-5, true, 0.25, [7]uint64{1, 2, 3, 4, 5, 6, 1 << 63}, "é"}, []byte(strings.Repeat("tail", 900))
	same, sameTail, gate, err := c.Reflect(sample, tail, proto.Ref(l4.Env.Log), nil)
	fmt.Println(same, bytes.Equal(sameTail, tail), must(abi.Identify(gate.Cap, abi.NoCap)).Kind == abi.ObjectGate, err)
	_, _, _, err = c.Reflect(sample, nil, proto.Ref{}, nil)
	fmt.Println(err, "/", c.Unwritten())
}
