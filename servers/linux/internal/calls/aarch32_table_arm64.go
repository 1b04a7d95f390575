package calls

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
)

// unchangedCalls are those of 32-bit ARM that take the registers of the 64-bit call
// of the same name, and only structures that are alike or that narrowForm knows.
const unchangedCalls = `
read write readv writev open openat openat2 creat close close_range dup dup2 dup3 pipe pipe2 ioctl flock
link linkat symlink symlinkat readlink readlinkat unlink unlinkat rename renameat renameat2 mkdir mkdirat rmdir
mknod mknodat chmod fchmod fchmodat fchmodat2 fchownat access faccessat faccessat2 umask chdir fchdir getcwd chroot
stat lstat fstat statx statfs fstatfs getdents64 utimes futimesat utimensat sync syncfs fsync fdatasync
mount umount2 name_to_handle_at open_by_handle_at memfd_create sendfile tee vmsplice
setxattr lsetxattr fsetxattr getxattr lgetxattr fgetxattr listxattr llistxattr flistxattr
removexattr lremovexattr fremovexattr inotify_init inotify_init1 inotify_add_watch inotify_rm_watch

poll ppoll pselect6 epoll_create epoll_create1 epoll_ctl epoll_wait epoll_pwait eventfd eventfd2 signalfd signalfd4
timerfd_create timerfd_settime timerfd_gettime
socket socketpair bind connect listen accept accept4 shutdown getsockname getpeername
sendto recvfrom sendmsg recvmsg sendmmsg recvmmsg

brk munmap mprotect mremap madvise msync mincore mlock mlock2 munlock mlockall munlockall membarrier personality
remap_file_pages mseal pkey_mprotect pkey_alloc pkey_free process_vm_readv process_vm_writev
shmget shmat shmdt semget semop semtimedop msgget msgsnd
mq_open mq_unlink mq_timedsend mq_timedreceive mq_notify mq_getsetattr
io_setup io_destroy io_cancel userfaultfd

fork vfork clone clone3 execve execveat exit exit_group wait4 waitid unshare prctl ptrace set_tid_address rseq
getpid getppid gettid getpgid setpgid getpgrp getsid setsid pidfd_open pidfd_getfd kcmp capget capset
futex set_robust_list get_robust_list setrlimit getrusage times
sched_yield getpriority setpriority ioprio_get ioprio_set sched_getscheduler sched_setscheduler sched_getparam
sched_setparam sched_getattr sched_setattr sched_get_priority_min sched_get_priority_max sched_rr_get_interval
sched_getaffinity sched_setaffinity getcpu

kill tkill tgkill pause sigaltstack restart_syscall pidfd_send_signal rt_sigaction rt_sigprocmask rt_sigpending
rt_sigsuspend rt_sigtimedwait rt_sigqueueinfo rt_tgsigqueueinfo rt_sigreturn

uname sethostname setdomainname sysinfo getrandom gettimeofday settimeofday clock_gettime clock_settime clock_getres
nanosleep clock_nanosleep getitimer setitimer timer_create timer_settime timer_gettime timer_getoverrun timer_delete
adjtimex clock_adjtime reboot
`

// pair joins two registers that hold a 64-bit number. EABI starts such a pair at
// an even register, and so leaves a gap before some.
func pair(low, high Arg) Arg { return high<<32 | low }

// signed extends a long.
func signed(a Arg) Arg { return Arg(a.Int()) }

// withoutIPC64 takes from a command the flag that asks for today's structures,
// which are the only ones here.
func withoutIPC64(command Arg) Arg {
	const ipc64 = 0x100
	return command &^ ipc64
}

// adaptedCalls returns the other calls of 32-bit ARM, by name. Those that take
// 16-bit users and groups are left out, as no C library for EABI makes them.
func adaptedCalls() map[string]*aarch32Call {
	length := func(r *Args) Args { return Args{r[0], signed(r[1])} }
	length64 := func(r *Args) Args { return Args{r[0], pair(r[2], r[3])} }
	position := func(r *Args) Args { return Args{r[0], r[1], r[2], pair(r[4], r[5])} }
	vectorPosition := func(r *Args) Args { return Args{r[0], r[1], r[2], pair(r[3], r[4]), 0, r[5]} }
	withoutAddress := func(r *Args) Args { return Args{r[0], r[1], r[2], r[3]} }
	counts := func(r *Args) Args { return Args{r[0], signed(r[1]), signed(r[2]), r[3], r[4], r[5]} }
	control := func(r *Args) Args { return Args{r[0], withoutIPC64(r[1]), r[2]} }

	calls := map[string]*aarch32Call{
		"lseek":       {handler: sysLseek32},
		"_llseek":     {handler: sysLlseek, args: "fd x x p n"},
		"truncate":    {decode: length},
		"ftruncate":   {decode: length},
		"truncate64":  {as: "truncate", decode: length64, args: "path x x x"},
		"ftruncate64": {as: "ftruncate", decode: length64, args: "fd x x x"},
		"pread64":     {decode: position, args: "fd out l x l l"},
		"pwrite64":    {decode: position, args: "fd in l x l l"},
		"preadv":      {decode: vectorPosition},
		"pwritev":     {decode: vectorPosition},
		"preadv2":     {decode: vectorPosition},
		"pwritev2":    {decode: vectorPosition},
		"fallocate": {args: "fd x l l l l", decode: func(r *Args) Args {
			return Args{r[0], r[1], pair(r[2], r[3]), pair(r[4], r[5])}
		}},
		"readahead": {args: "fd x l l l", decode: func(r *Args) Args { return Args{r[0], pair(r[2], r[3]), r[4]} }},
		"arm_fadvise64_64": {as: "fadvise64", args: "fd n l l l l", decode: func(r *Args) Args {
			return Args{r[0], pair(r[2], r[3]), pair(r[4], r[5]), r[1]}
		}},
		"arm_sync_file_range": {as: "sync_file_range", args: "fd x l l l l", decode: func(r *Args) Args {
			return Args{r[0], pair(r[2], r[3]), pair(r[4], r[5]), r[1]}
		}},
		"fcntl":           {},
		"fcntl64":         {as: "fcntl", decode: decodeFcntl64},
		"sendfile64":      {as: "sendfile", variant: withSize64},
		"splice":          {variant: withSize64},
		"copy_file_range": {variant: withSize64},
		"stat64":          {as: "stat", variant: withSize64},
		"lstat64":         {as: "lstat", variant: withSize64},
		"fstat64":         {as: "fstat", variant: withSize64},
		"fstatat64":       {as: "newfstatat", variant: withSize64},
		"statfs64":        {as: "statfs", variant: withSize64, args: "path l p", decode: func(r *Args) Args { return Args{r[0], r[2]} }},
		"fstatfs64":       {as: "fstatfs", variant: withSize64, args: "fd l p", decode: func(r *Args) Args { return Args{r[0], r[2]} }},
		"getdents":        {handler: sysGetdents32},
		"_newselect":      {as: "select"},
		"futex_waitv":     {variant: withTime64},
		"epoll_pwait2":    {variant: withTime64},

		"io_submit":            {decode: func(r *Args) Args { return Args{r[0], signed(r[1]), r[2]} }},
		"io_getevents":         {decode: counts},
		"io_pgetevents":        {decode: counts},
		"io_pgetevents_time64": {as: "io_pgetevents", decode: counts, variant: withTime64},

		"send":       {as: "sendto", decode: withoutAddress, args: "fd in l x"},
		"recv":       {as: "recvfrom", decode: withoutAddress, args: "fd out l x"},
		"setsockopt": {handler: sysSetsockopt32},
		"getsockopt": {handler: sysGetsockopt32},

		"mmap2": {as: "mmap", decode: func(r *Args) Args {
			return Args{r[0], r[1], r[2], r[3], r[4], r[5] * abi.PageSize}
		}},
		"shmctl": {decode: control},
		"msgctl": {decode: control},
		"semctl": {decode: func(r *Args) Args { return Args{r[0], r[1], withoutIPC64(r[2]), r[3]} }},
		"msgrcv": {decode: func(r *Args) Args { return Args{r[0], r[1], signed(r[2]), signed(r[3]), r[4]} }},

		"ugetrlimit": {as: "getrlimit"},
		"prlimit64":  {variant: withSize64},
		"nice":       {handler: sysNice, args: "n"},
		"sigreturn":  {handler: sysOldSigreturn},

		"cacheflush": {handler: sysCacheflush, args: "p p x"},
		"set_tls":    {handler: sysSetTLS, args: "p"},
		"get_tls":    {handler: sysGetTLS},
	}
	for _, name := range [...]string{
		"chown", "lchown", "fchown", "getuid", "geteuid", "getgid", "getegid", "getresuid", "getresgid", "getgroups",
		"setuid", "setgid", "setreuid", "setregid", "setresuid", "setresgid", "setfsuid", "setfsgid", "setgroups",
	} {
		calls[name+"32"] = &aarch32Call{as: name}
	}
	for _, name := range [...]string{"clock_gettime", "clock_settime", "timer_gettime", "timer_settime", "timerfd_gettime", "timerfd_settime", "clock_adjtime"} {
		calls[name+"64"] = &aarch32Call{as: name, variant: withTime64}
	}
	for _, name := range [...]string{
		"clock_getres", "clock_nanosleep", "utimensat", "pselect6", "ppoll", "recvmmsg", "semtimedop", "rt_sigtimedwait", "futex",
		"sched_rr_get_interval", "mq_timedsend", "mq_timedreceive",
	} {
		calls[name+"_time64"] = &aarch32Call{as: name, variant: withTime64}
	}
	return calls
}

// decodeFcntl64 gives the commands that take a struct flock64 their 64-bit numbers.
func decodeFcntl64(r *Args) Args {
	const getLock64, waitForLock64 = 12, 14 // F_GETLK64 to F_SETLKW64
	if command := r[1].Int(); command >= getLock64 && command <= waitForLock64 {
		return Args{r[0], r[1] - getLock64 + unix.F_GETLK, r[2]}
	}
	return *r
}
