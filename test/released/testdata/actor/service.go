package main

import (
	"bytes"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

// Service is a server that fails on request.
//
//manx:protocol
type Service interface {
	Do(what string) (answer string, err error)
}

// Source hands out a dataspace, and tries to send it with the given rights.
//
//manx:protocol
type Source interface {
	Get(rights abi.Rights) (dataspace proto.DataspaceClient, err error)
}

type service struct {
	server *l4.Server
	name   string
}

var hoard [][]byte

func (s *service) Do(what string) (string, error) {
	switch what {
	case "crash":
		return *(*string)(nil), nil
	case "hog":
		for {
			hoard = append(hoard, bytes.Repeat([]byte{1}, 1<<20))
		}
	case "gates":
		for {
			if _, status := abi.CreateGate(l4.Env.Factory, abi.NoCap, 0); status != abi.OK {
				return "", status
			}
		}
	case "hang":
		time.Sleep(time.Hour)
	}
	return s.name, nil
}

// Create implements proto.Factory.
func (s *service) Create(_ *proto.Request, kind int64, arguments []byte) (proto.Ref, abi.Status) {
	if kind == 13 {
		os.Exit(13)
	}
	session := &service{name: fmt.Sprintf("session %d %q", kind, arguments)}
	return must(s.server.NewGate(l4.Handle[Service](DispatchService, session))), abi.OK
}

func serve() {
	s := &service{must(l4.NewServer()), "alive"}
	must(0, s.server.Listen("service", func(r *proto.Request) {
		if r.Tag.Protocol() == proto.FactoryProtocol {
			proto.DispatchFactory(r, s)
		} else {
			DispatchService(r, s)
		}
	}))
	log.Panic(s.server.Run())
}

func call() {
	answer, err := must(l4.Get[ServiceClient]("service")).Do(os.Args[2])
	if err != nil {
		answer = err.Error()
	}
	fmt.Printf("%s: %s\n", os.Args[2], answer)
}
