package main

import (
	"syscall"

	"github.com/manx-os/manx/abi"
)

// Go's timers wait in epoll, and are woken through an eventfd. That is all that
// these two serve: an eventfd never blocks, and is watched by one epoll at most,
// level-triggered.

const (
	eventfdNonblock = syscall.O_NONBLOCK
	eventfdCloexec  = syscall.O_CLOEXEC
	counterSize     = 8
)

func createEventfd(initial uint32, flags uint64) result {
	if flags&^eventfdCloexec != eventfdNonblock {
		return unimplemented(syscall.SYS_EVENTFD2)
	}
	return install(descriptor{kind: eventCounter, count: uint64(initial)})
}

func (d *descriptor) takeCount(to abi.Address, size uint64) result {
	switch {
	case size < counterSize:
		return failure(syscall.EINVAL)
	case d.count == 0:
		return failure(syscall.EAGAIN)
	case store(to, d.count) != 0:
		return failure(syscall.EFAULT)
	}
	d.count = 0
	return counterSize
}

func (d *descriptor) addCount(from abi.Address, size uint64) result {
	value := pointer[uint64](from)
	switch {
	case size < counterSize:
		return failure(syscall.EINVAL)
	case value == nil:
		return failure(syscall.EFAULT)
	case *value >= ^d.count:
		return failure(syscall.EAGAIN)
	}
	d.count += *value
	for i := range threads() {
		if t := &threadTable[i]; t.wait.kind == onEpoll && t.wait.epoll.report(t.wait.address) {
			t.wake(1)
		}
	}
	return counterSize
}

// epollChange is the arguments of epoll_ctl. A descriptor that is not open is nil.
type epollChange struct {
	epoll, target *descriptor
	operation     uint64
	event         abi.Address
}

func epollControl(call epollChange) result {
	epoll, target, event := call.epoll, call.target, pointer[syscall.EpollEvent](call.event)
	switch {
	case epoll == nil || target == nil:
		return failure(syscall.EBADF)
	case epoll.kind != epollSet:
		return failure(syscall.EINVAL)
	case target.kind != eventCounter:
		return failure(syscall.EPERM) // as for a regular file, which is always ready
	case call.operation == syscall.EPOLL_CTL_DEL && target.watcher == epoll:
		target.watcher = nil
		return 0
	case event == nil:
		return failure(syscall.EFAULT)
	case call.operation == syscall.EPOLL_CTL_ADD && target.watcher == nil && event.Events == syscall.EPOLLIN:
		target.watcher, target.event = epoll, *event
		return 0
	}
	return unimplemented(syscall.SYS_EPOLL_CTL)
}

// epollWaitCall is the arguments of epoll_pwait.
type epollWaitCall struct {
	epoll        *descriptor
	events       abi.Address
	room         int32 // for events
	milliseconds int32 // negative for no limit
}

func (t *thread) epollWait(call epollWaitCall) result {
	epoll, events, milliseconds := call.epoll, call.events, call.milliseconds
	switch {
	case epoll == nil:
		return failure(syscall.EBADF)
	case epoll.kind != epollSet || call.room <= 0:
		return failure(syscall.EINVAL)
	case pointer[syscall.EpollEvent](events) == nil:
		return failure(syscall.EFAULT)
	case epoll.report(events):
		return 1
	case milliseconds == 0:
		return 0
	}
	t.wait.epoll = epoll
	if milliseconds < 0 {
		return t.block(onEpoll, events, never)
	}
	return t.block(onEpoll, events, after(abi.Nanoseconds(milliseconds)*millisecond))
}

// report stores one event of the epoll set d, if it has any.
func (d *descriptor) report(to abi.Address) bool {
	for i := range descriptors {
		if counter := &descriptors[i]; counter.watcher == d && counter.count != 0 {
			store(to, counter.event)
			return true
		}
	}
	return false
}
