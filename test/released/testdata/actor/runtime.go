package main

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
)

// checkRuntime uses what Go's runtime needs of the in-task one.
func checkRuntime() {
	for _, check := range []func(){
		checkTimers, checkFaults, checkPreemption, checkCollector, checkBlockedCalls,
		checkThreadExit, checkSignals, checkPipes, checkRefusals,
	} {
		check()
	}
	fmt.Println("all hold")
}

func checkTimers() {
	start := time.Now()
	order := make(chan int, 2)
	time.AfterFunc(time.Hour, func() { order <- 2 })
	time.Sleep(time.Millisecond) // The poller now waits for the hour, and has to be woken.
	time.AfterFunc(5*time.Millisecond, func() { order <- 1 })
	expect(<-order == 1 && time.Since(start) >= 6*time.Millisecond, "timers")
	expect(start.Year() >= 2024, "the time of day is ", start)
}

var sink byte

// faultAt returns the address at which access faults.
func faultAt(access func()) (address abi.Address) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() { address = abi.Address(recover().(interface{ Addr() uintptr }).Addr()) }()
	access()
	return 0
}

func checkFaults() {
	func() {
		defer func() { expect(recover() != nil, "a nil pointer did not panic") }()
		sink = *(*byte)(nil)
	}()
	memory := must(l4.Attach(must(l4.Allocate(abi.PageSize, 0)), abi.Read, 0))
	expect(faultAt(func() { memory[7] = 1 }) == l4.AddressOf(memory)+7, "write to read-only memory")
	must(0, l4.Detach(memory))
	expect(faultAt(func() { sink = memory[9] }) == l4.AddressOf(memory)+9, "read of detached memory")
}

// checkPreemption interrupts loops that make no call, and checks their registers.
func checkPreemption() {
	var stop atomic.Bool
	var group sync.WaitGroup
	for _, step := range []float64{1, 3} {
		group.Go(func() {
			sum, count := 0.0, 0
			for ; !stop.Load(); count++ {
				sum += step
			}
			expect(math.Abs(sum-step*float64(count)) < 0.5, "a signal changed a register")
		})
	}
	for range 3 {
		time.Sleep(time.Millisecond)
	}
	runtime.GC()
	stop.Store(true)
	group.Wait()
}

// checkCollector allocates several times the quota, and gives it back to Moe.
func checkCollector() {
	for range 24 {
		hoard = [][]byte{make([]byte, 2<<20)}
		for i := 0; i < len(hoard[0]); i += abi.PageSize {
			expect(hoard[0][i] == 0, "fresh memory is not zero")
			hoard[0][i] = 1
		}
	}
	hoard = nil
	before := must(l4.Env.Allocator.Usage()).Used
	debug.FreeOSMemory()
	after := must(l4.Env.Allocator.Usage()).Used
	expect(after+1<<20 < before, "freed memory stays charged: ", before, " then ", after)
}

// checkBlockedCalls has many goroutines in IPC at once, while this one goes on.
func checkBlockedCalls() {
	const callers = 40
	gate := must(abi.CreateGate(l4.Env.Factory, abi.NoCap, 0))
	var group sync.WaitGroup
	for i := range uint64(callers) {
		group.Go(func() {
			m := abi.Message{Words: abi.Words{i}}
			expect(abi.Call(gate, &m, abi.Forever) == abi.OK && m.Words[0] == i, "reply ", i)
		})
	}
	var calls [callers]abi.Message
	for i := range calls {
		must(0, abi.Wait(gate, &calls[i], abi.Forever))
	}
	runtime.GC()
	for i := range calls {
		must(0, abi.Reply(&calls[i]))
	}
	group.Wait()
}

// checkThreadExit ends more threads than the runtime has room for at once.
func checkThreadExit() {
	for range 1100 {
		var group sync.WaitGroup
		group.Go(runtime.LockOSThread)
		group.Wait()
	}
}

func checkSignals() {
	received := make(chan os.Signal, 1)
	signal.Notify(received, syscall.SIGUSR1)
	must(0, syscall.Kill(os.Getpid(), syscall.SIGUSR1))
	expect(<-received == syscall.SIGUSR1, "signal")
}

func checkPipes() {
	sent := make([]byte, 100_000)
	must(rand.Read(sent))
	expect(bytes.Count(sent, []byte{0}) < len(sent)/100, "the random bytes are mostly zero")
	reader, writer, err := os.Pipe()
	must(0, err)
	go func() {
		must(writer.Write(sent))
		must(0, writer.Close())
	}()
	expect(bytes.Equal(must(io.ReadAll(reader)), sent), "pipe")
}

func checkRefusals() {
	_, err := os.Open("/etc/passwd")
	expect(errors.Is(err, fs.ErrNotExist), err)
	_, err = syscall.Socket(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	expect(err == syscall.ENOSYS, err)
	_, _, errno := syscall.Syscall(syscall.SYS_WRITE, 1, 0, 1)
	expect(errno == syscall.EFAULT, errno)
	expect(len(must(io.ReadAll(os.Stdin))) == 0, "standard input is not empty")
}
