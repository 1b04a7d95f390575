package main

import (
	"errors"
	"fmt"
	"log"
	"os"
	"strconv"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

// Keeper holds what belongs to its clients.
//
//manx:protocol
type Keeper interface {
	Open(r *proto.Request) (session KeeperClient, err error)
	Sessions() (open int, err error)
	Lend(memory proto.DataspaceClient) error
	// Touch reads the last byte that was lent, and then perhaps writes it.
	Touch(write bool) (value byte, err error)
	// Blunder reads lent memory that was attached with no Loan.
	Blunder() (value byte, err error)
}

type keeper struct {
	server   *l4.Server
	open     int
	loan     *l4.Loan
	attached []byte
}

func (k *keeper) Open(r *proto.Request) (KeeperClient, error) {
	k.open++
	session, err := k.server.NewSession(r, l4.Handle[Keeper](DispatchKeeper, k), func() { k.open-- })
	return KeeperClient(session), err
}

func (k *keeper) Sessions() (int, error) { return k.open, nil }

func (k *keeper) Lend(memory proto.DataspaceClient) (err error) {
	if k.loan, err = l4.Borrow(memory, abi.ReadWrite); err == nil {
		k.attached, err = l4.Attach(memory, abi.Read, 0)
	}
	return err
}

func (k *keeper) Blunder() (byte, error) { return k.attached[0], nil }

func (k *keeper) Touch(write bool) (value byte, err error) {
	err = k.loan.Use(func(memory []byte) {
		if value = memory[len(memory)-1]; write {
			memory[len(memory)-1]++
		}
	})
	return value, err
}

func keep() {
	k := &keeper{server: must(l4.NewServer())}
	must(0, k.server.Listen("service", l4.Handle[Keeper](DispatchKeeper, k)))
	log.Panic(k.server.Run())
}

func theKeeper() KeeperClient { return must(l4.Get[KeeperClient]("service")) }

// openSessions opens some and releases them, and then ends with three open.
func openSessions() {
	k := theKeeper()
	k.Raw = true
	before := must(k.Sessions())
	for range must(strconv.Atoi(os.Args[2])) {
		abi.Release(must(k.Open()).Cap)
	}
	must(k.Open())
	must(k.Open())
	// A session lasts while any copy of its capability does.
	last := must(k.Open())
	copied := KeeperClient{Cap: must(abi.Give(l4.Env.Task, abi.Object(last.Cap, abi.ReadWrite)))}
	abi.Release(last.Cap)
	fmt.Println("open before", before, "and now", must(copied.Sessions()))
}

func touch(what string, write bool) {
	value, err := theKeeper().Touch(write)
	fmt.Println(what+":", value, err, errors.Is(err, abi.NotMapped))
}

func touchLate() {
	fmt.Println(theKeeper().Blunder())
	touch("after the lender's end", false)
}

// lendAndLeave takes lent memory away in each way that there is.
func lendAndLeave() {
	lendNew := func(from proto.AllocatorClient) proto.DataspaceClient {
		memory := must(from.Allocate(abi.PageSize, 0))
		must(0, theKeeper().Lend(memory))
		return memory
	}
	memory := lendNew(l4.Env.Allocator)
	own := must(l4.Attach(memory, abi.ReadWrite, 0))
	own[len(own)-1] = 7
	touch("lent", true)
	must(0, abi.Unmap(l4.Env.Task, abi.Object(memory.Cap, abi.Write), abi.Derived))
	touch("reading, without Write", false)
	touch("writing, without Write", true)
	must(0, abi.Unmap(l4.Env.Task, abi.Object(memory.Cap, abi.AllRights), abi.Derived))
	touch("revoked", false)
	own[len(own)-1]++ // The lender keeps its own.

	small := must(l4.Env.Allocator.CreateAllocator(proto.AllocatorConfig{Quota: 64 << 10}))
	lendNew(small)
	for status := abi.OK; status == abi.OK; {
		_, status = small.Allocate(1, proto.Eager)
	}
	touch("over the lender's quota", true)

	server := must(l4.NewServer())
	fmt.Println("served, and silent:", theKeeper().Lend(proto.DataspaceClient(must(server.NewGate(nil)))))
	lendNew(l4.Env.Allocator)
	touch("lent again", true)
}

// callDead calls through every capability that it has.
func callDead() {
	for _, name := range l4.Names() {
		_, err := must(l4.Get[ServiceClient](name)).Do("ping")
		fmt.Println(name+":", err)
	}
	allocator := must(l4.Env.Allocator.CreateAllocator(proto.AllocatorConfig{Quota: 1 << 20}))
	memory := must(allocator.Allocate(1, 0))
	must(0, allocator.Free())
	_, status := memory.Info()
	fmt.Println("a freed allocator's:", status)
	abi.Release(memory.Cap)
	_, status = memory.Info()
	fmt.Println("released:", status)
}

// askForAllowances prints the errors that allowances would cure.
func askForAllowances() {
	_, err := l4.Allocate(1, proto.Contiguous)
	fmt.Println(err)
	code := must(l4.Attach(must(l4.Allocate(1, proto.Executable)), abi.ReadExecute, 0))
	fmt.Println(l4.Protect(code, abi.ReadWrite))
	fmt.Println(l4.Protect(code, abi.ReadWriteExecute))
}
