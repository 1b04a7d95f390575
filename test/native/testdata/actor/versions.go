package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/test/native/testdata/actor/current"
	"github.com/manx-os/manx/test/native/testdata/actor/newer"
	"github.com/manx-os/manx/test/native/testdata/actor/released"
)

// store records the methods that run. It fails with its key as the text, if that has a colon.
type store struct{ ran []string }

func (s *store) Delete(string) error { s.ran = append(s.ran, "Delete"); return nil }

func (s *store) Has(key string) error {
	if s.ran = append(s.ran, "Has"); key == "unwritten" {
		return abi.NotImplemented
	} else if strings.Contains(key, ":") {
		return errors.New(key)
	}
	return nil
}

// mixVersions calls servers with the stubs of other versions of their protocol.
func mixVersions() {
	s, server := new(store), must(l4.NewServer())
	old := must(server.NewGate(l4.Handle[released.Store](released.DispatchStore, s)))
	now := must(server.NewGate(l4.Handle[current.Store](current.DispatchStore, s)))
	go server.Run()
	show := func(what string, err error) {
		fmt.Printf("%s: ran %v, %.70v\n", what, s.ran, fmt.Sprint(err))
		s.ran = nil
	}
	show("released client", released.StoreClient(now).Has("key"))
	show("released server", current.StoreClient(old).Has("key"))
	show("released server, new method", current.StoreClient(old).Delete("key"))
	show("moved method", newer.StoreClient(now).Has("key"))
	show("unknown method", newer.StoreClient(now).Clear("key"))
	show("changed types", newer.StoreClient(now).Delete("key", true))
	show("handler's refusal", current.StoreClient(now).Has("unwritten"))
	show("text", current.StoreClient(now).Has("line 3: bad date"))
	long := "long: " + strings.Repeat("é", 400)
	show("text for a released client", released.StoreClient(now).Has(long))
	expect(current.StoreClient(now).Has(long).Error() == long, "a long text was cut")
}
