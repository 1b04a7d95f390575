package main

import (
	"syscall"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/random"
	"github.com/manx-os/manx/internal/guest/sigframe"
)

// arguments are those of a system call. Only call and archCall see them undecoded.
type arguments = [6]uint64

// result is a call's value, or its negated errno.
type result int64

const (
	// noReply leaves the thread blocked, or says that it has gone.
	noReply result = -1<<63 + iota
	// keepRegisters continues the thread without giving it a result.
	keepRegisters

	// noSuchFile is the answer about any path: a native program has no files.
	noSuchFile = -result(syscall.ENOENT)
)

func failure(errno syscall.Errno) result { return -result(errno) }

// call decodes one of t's system calls, and serves it.
func (t *thread) call(number uint64, a *arguments) result {
	switch number {
	case syscall.SYS_CLOCK_GETTIME:
		return readClock(a[0], abi.Address(a[1]))
	case syscall.SYS_NANOSLEEP:
		return t.nanosleep(abi.Address(a[0]), abi.Address(a[1]))
	case syscall.SYS_FUTEX:
		return t.futex(futexCall{address: abi.Address(a[0]), operation: uint32(a[1]), value: uint32(a[2]), timeout: abi.Address(a[3])})
	case syscall.SYS_SCHED_YIELD:
		abi.Yield()
		return 0

	case syscall.SYS_MMAP:
		return mmap(mmapCall{address: abi.Address(a[0]), size: a[1], rights: rightsOf(a[2]), flags: a[3]})
	case syscall.SYS_MUNMAP:
		return munmap(abi.Address(a[0]), a[1])
	case syscall.SYS_MPROTECT:
		return mprotect(abi.Address(a[0]), a[1], rightsOf(a[2]))
	case syscall.SYS_MADVISE:
		return madvise(abi.Address(a[0]), a[1], a[2])

	case syscall.SYS_CLONE:
		return t.clone(cloneCall{flags: a[0], stack: abi.Address(a[1]), tls: abi.Address(a[cloneTLSArgument])})
	case syscall.SYS_EXIT:
		return t.exit(a[0])
	case syscall.SYS_EXIT_GROUP:
		return exitProgram(a[0])
	case syscall.SYS_GETPID:
		return processID
	case syscall.SYS_GETTID:
		return result(t.id)
	case syscall.SYS_SCHED_GETAFFINITY:
		return t.affinity(a[1], abi.Address(a[2]))

	case syscall.SYS_RT_SIGACTION:
		return sigaction(sigframe.Signal(a[0]), abi.Address(a[1]), abi.Address(a[2]))
	case syscall.SYS_RT_SIGPROCMASK:
		return t.sigprocmask(a[0], abi.Address(a[1]), abi.Address(a[2]))
	case syscall.SYS_SIGALTSTACK:
		return t.sigaltstack(abi.Address(a[0]), abi.Address(a[1]))
	case syscall.SYS_RT_SIGRETURN:
		return t.sigreturn()
	case syscall.SYS_TGKILL:
		return t.kill(a[0], threadByID(a[1]), sigframe.Signal(a[2]))
	case syscall.SYS_KILL:
		return t.kill(a[0], t, sigframe.Signal(a[1]))

	case syscall.SYS_READ:
		return t.read(lookup(a[0]), abi.Address(a[1]), a[2])
	case syscall.SYS_WRITE:
		return t.write(lookup(a[0]), abi.Address(a[1]), a[2])
	case syscall.SYS_WRITEV:
		return t.writeFirst(lookup(a[0]), abi.Address(a[1]), a[2])
	case syscall.SYS_CLOSE:
		return closeDescriptor(lookup(a[0]))
	case syscall.SYS_FCNTL:
		return fcntl(lookup(a[0]), a[1])
	case syscall.SYS_PIPE2:
		return createPipe(abi.Address(a[0]), a[1])
	case syscall.SYS_EVENTFD2:
		return createEventfd(uint32(a[0]), a[1])
	case syscall.SYS_EPOLL_CREATE1:
		return install(descriptor{kind: epollSet})
	case syscall.SYS_EPOLL_CTL:
		return epollControl(epollChange{epoll: lookup(a[0]), operation: a[1], target: lookup(a[2]), event: abi.Address(a[3])})
	case syscall.SYS_EPOLL_PWAIT:
		return t.epollWait(epollWaitCall{epoll: lookup(a[0]), events: abi.Address(a[1]), room: int32(a[2]), milliseconds: int32(a[3])})
	case syscall.SYS_PRLIMIT64:
		return descriptorLimit(a[1], abi.Address(a[2]), abi.Address(a[3]))
	case syscall.SYS_OPENAT, syscall.SYS_FACCESSAT, syscall.SYS_READLINKAT, syscall.SYS_GETCWD:
		return noSuchFile

	case sysGetrandom:
		return getrandom(abi.Address(a[0]), a[1])
	case syscall.SYS_PRCTL:
		return failure(syscall.EINVAL) // as from a kernel without the option; Go tries to name its mappings
	}
	return t.archCall(number, a)
}

// affinity tells where the program may run, from which Go takes its number of processors.
func (t *thread) affinity(size uint64, to abi.Address) result {
	const maskSize = 8
	if size < maskSize {
		return failure(syscall.EINVAL)
	}
	allowed, _, _ := abi.Affinity(t.cap)
	if r := store(to, allowed); r != 0 {
		return r
	}
	return maskSize
}

func getrandom(to abi.Address, size uint64) result {
	// Other threads' calls wait meanwhile, and callers expect short reads.
	const most = 64 << 10
	data, ok := buffer(to, min(size, most))
	if !ok {
		return failure(syscall.EFAULT)
	}
	stream := random.New(abi.RandomSeed())
	stream.Fill(data)
	return result(len(data))
}

// reported has a bit for each unimplemented call that the log has told of.
var reported [8]uint64

// unimplemented refuses a call, or a form of one, and says so in the boot log once.
func unimplemented(number uint64) result {
	if word, bit := &reported[number/64%uint64(len(reported))], uint64(1)<<(number%64); *word&bit == 0 {
		*word |= bit
		const before = "native programs do not have Linux call "
		var line [len(before) + len("18446744073709551615\n")]byte
		start := len(line) - 1
		line[start] = '\n'
		for first := true; first || number != 0; first, number = false, number/10 {
			start--
			line[start] = '0' + byte(number%10)
		}
		start -= len(before)
		copy(line[start:], before)
		writeLog(abi.ChannelVerbose, line[start:])
	}
	return failure(syscall.ENOSYS)
}
