package main

import (
	"syscall"

	"github.com/manx-os/manx/abi"
)

// waitKind says what a thread is blocked on.
type waitKind uint8

const (
	notWaiting waitKind = iota
	onFutex
	onSleep
	onEpoll
	onPipeRead
	onPipeWrite
)

// never is the deadline of a wait without one.
const never = ^abi.Nanoseconds(0)

// wait is a system call that has not been answered yet.
type wait struct {
	kind     waitKind
	token    abi.Token
	deadline abi.Nanoseconds
	// address is the futex, the place for a sleep's remaining time, or epoll's events.
	address abi.Address
	epoll   *descriptor
	pipe    *pipe
	data    []byte // to move through the pipe
}

// nextDeadline is no later than any wait's deadline.
var nextDeadline = never

// block leaves t's call unanswered until wake.
func (t *thread) block(kind waitKind, address abi.Address, deadline abi.Nanoseconds) result {
	if t.deliverable() != 0 {
		return failure(syscall.EINTR)
	}
	t.wait.kind, t.wait.address, t.wait.deadline = kind, address, deadline
	nextDeadline = min(nextDeadline, deadline)
	return noReply
}

// wake answers the call in which t is blocked.
func (t *thread) wake(r result) {
	t.wait.kind = notWaiting
	m := abi.Message{Token: t.wait.token}
	t.answer(&m, r)
	_ = abi.Reply(&m)
}

// interrupt ends t's wait for a signal.
func (t *thread) interrupt() {
	if t.wait.kind == onSleep && t.wait.address != 0 {
		storeTime(t.wait.address, t.wait.deadline-min(t.wait.deadline, clock.Now()))
	}
	t.wake(failure(syscall.EINTR))
}

// expireWaits ends the waits that are due, and returns the time until the next.
func expireWaits() abi.Timeout {
	if nextDeadline == never {
		return abi.Forever
	}
	now := clock.Now()
	if now >= nextDeadline {
		nextDeadline = never
		for i := range threads() {
			threadTable[i].expire(now)
		}
	}
	if nextDeadline == never {
		return abi.Forever
	}
	return abi.Timeout(nextDeadline - now)
}

func (t *thread) expire(now abi.Nanoseconds) {
	switch {
	case t.wait.kind == notWaiting:
	case t.wait.deadline > now:
		nextDeadline = min(nextDeadline, t.wait.deadline)
	case t.wait.kind == onFutex:
		t.wake(failure(syscall.ETIMEDOUT))
	default:
		t.wake(0)
	}
}

// The futex operations that Go uses.
const (
	futexWait    = 0
	futexWake    = 1
	futexPrivate = 128
)

// futexCall is the arguments of futex.
type futexCall struct {
	address, timeout abi.Address
	operation        uint32
	value            uint32 // the one expected, or how many to wake
}

func (t *thread) futex(call futexCall) result {
	if call.address%4 != 0 {
		return failure(syscall.EINVAL)
	}
	switch call.operation &^ futexPrivate {
	case futexWait:
		return t.waitOnFutex(call.address, call.value, call.timeout)
	case futexWake:
		return wakeFutex(call.address, result(int32(call.value)))
	}
	return unimplemented(syscall.SYS_FUTEX)
}

func (t *thread) waitOnFutex(address abi.Address, expected uint32, timeout abi.Address) result {
	word := pointer[uint32](address)
	if word == nil {
		return failure(syscall.EFAULT)
	}
	deadline := never
	if timeout != 0 {
		length, errno := loadTime(timeout)
		if errno != 0 {
			return failure(errno)
		}
		deadline = after(length)
	}
	// One thread serves all calls, so no wake can come between this and block.
	if *word != expected {
		return failure(syscall.EAGAIN)
	}
	return t.block(onFutex, address, deadline)
}

func wakeFutex(address abi.Address, limit result) (woken result) {
	for i := range threads() {
		if t := &threadTable[i]; t.wait.kind == onFutex && t.wait.address == address {
			t.wake(0)
			if woken++; woken >= limit {
				break
			}
		}
	}
	return woken
}
