package main

import (
	"syscall"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/sigframe"
)

// maxThreads bounds a program's threads. Go makes one for each goroutine that
// is blocked in IPC. The table is touched only as far as it is used.
const maxThreads = 1024

// processID is what getpid answers, and the id of the first thread.
const processID = 1

// thread is one of the program's threads. A free entry has no capability.
type thread struct {
	cap  abi.Cap
	id   uint64 // its index plus one: Linux's thread id, and its name in the kernel
	wait wait

	mask, pending sigframe.Set
	signalStack   sigframe.Stack

	fault remoteFault
}

var (
	threadTable [maxThreads]thread
	threadsUsed int // no entry from here on has ever been used
)

// threads returns the entries that may be in use.
func threads() []thread { return threadTable[:threadsUsed] }

// threadByID returns a living thread, or nil.
func threadByID(id uint64) *thread {
	if id-1 >= uint64(threadsUsed) || threadTable[id-1].cap == abi.NoCap {
		return nil
	}
	return &threadTable[id-1]
}

// startThread runs a thread of the program. It returns nil if there is no room
// for one, here or in the kernel.
func startThread(registers *abi.Registers, mask sigframe.Set) *thread {
	index := 0
	for index < threadsUsed && threadTable[index].cap != abi.NoCap {
		index++
	}
	if index == maxThreads {
		return nil
	}
	id := uint64(index + 1)
	c := spawn(registers, callInbox, abi.ThreadName(id))
	if c == abi.NoCap {
		return nil
	}
	threadTable[index] = thread{cap: c, id: id, mask: mask}
	threadsUsed = max(threadsUsed, index+1)
	return &threadTable[index]
}

// spawn starts a kernel thread in this task, or returns NoCap.
func spawn(registers *abi.Registers, handler abi.Cap, name abi.ThreadName) abi.Cap {
	c, status := abi.CreateThread(env.Factory, abi.ThreadConfig{
		Task: env.Task, Pager: env.RegionMap, Handler: handler, Priority: env.Priority, Name: name,
	})
	if status != abi.OK {
		return abi.NoCap
	}
	if abi.StartThread(c, registers) != abi.OK {
		_ = abi.Destroy(c)
		return abi.NoCap
	}
	return c
}

// threadFlags are those with which clone makes a thread, and not a process.
const threadFlags = syscall.CLONE_VM | syscall.CLONE_FS | syscall.CLONE_FILES |
	syscall.CLONE_SIGHAND | syscall.CLONE_THREAD

// cloneCall is the arguments of clone.
type cloneCall struct {
	flags      uint64
	stack, tls abi.Address
}

// clone serves the one form that Go uses for its threads.
func (t *thread) clone(call cloneCall) result {
	if call.flags&^(syscall.CLONE_SYSVSEM|syscall.CLONE_SETTLS) != threadFlags || call.stack == 0 {
		return unimplemented(syscall.SYS_CLONE)
	}
	var registers abi.Registers
	expect(abi.ReadRegisters(t.cap, &registers))
	registers.SP = call.stack
	registers.SetResult(0)
	if call.flags&syscall.CLONE_SETTLS != 0 {
		registers.TLS = call.tls
	}
	child := startThread(&registers, t.mask)
	if child == nil {
		return failure(syscall.EAGAIN)
	}
	return result(child.id)
}

// exit ends t, and the program with its last thread.
func (t *thread) exit(code uint64) result {
	_ = abi.Destroy(t.cap)
	t.cap = abi.NoCap
	for i := range threads() {
		if threadTable[i].cap != abi.NoCap {
			return noReply
		}
	}
	return exitProgram(code)
}
