/* What is 32-bit ARM's own in Linux's interface. Offsets are those of Linux's
 * headers, so the calls are made directly. */
#include "../../process/testdata/check.h"
#include <elf.h>
#include <mqueue.h>
#include <setjmp.h>
#include <sys/auxv.h>
#include <sys/ptrace.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/sysinfo.h>
#include <sys/uio.h>
#include <sys/user.h>
#include <sys/utsname.h>
#include <ucontext.h>

#define BEYOND_4G 0x123456000ll

TEST(offsets_take_a_pair_of_registers)
{
	int fd = memfd_create("large", 0);
	char byte = 0;
	struct stat64 st;
	CHECK(pwrite(fd, "x", 1, BEYOND_4G) == 1 && pread(fd, &byte, 1, BEYOND_4G) == 1 && byte == 'x');
	CHECK(preadv(fd, &(struct iovec){&byte, 1}, 1, BEYOND_4G - 1) == 1 && byte == 0);
	CHECK(syscall(SYS_fstat64, fd, &st) == 0 && st.st_size == BEYOND_4G + 1 && S_ISREG(st.st_mode) && st.st_nlink <= 1);
	CHECK(lseek(fd, -1, SEEK_END) == BEYOND_4G);
	char *page = mmap(0, 4096, PROT_READ, MAP_SHARED, fd, BEYOND_4G);
	CHECK(page != MAP_FAILED && *page == 'x');
	FAILS(syscall(SYS_lseek, fd, 0, SEEK_END), EOVERFLOW);
	FAILS(syscall(SYS_fstat, fd, &st), EOVERFLOW);
	FAILS(syscall(SYS_ftruncate, fd, -1), EINVAL);
	struct { int32_t offset, neighbour; } old = {0, 7};
	CHECK(syscall(SYS_sendfile, memfd_create("copy", 0), fd, &old, 1) == 1 && old.offset == 1 && old.neighbour == 7);
	CHECK(ftruncate(fd, BEYOND_4G * 2) == 0 && lseek(fd, 0, SEEK_END) == BEYOND_4G * 2);
}

TEST(locks_come_in_two_sizes)
{
	int fd = memfd_create("locked", 0);
	struct { short type, whence; int32_t start, length, pid; } old = {F_WRLCK, SEEK_SET, 0, 0};
	CHECK(fcntl(fd, F_SETLK, &(struct flock){F_WRLCK, SEEK_SET, BEYOND_4G, 1}) == 0);
	CHECK(exited(CHILD(FAILS(syscall(SYS_fcntl64, fd, 5 /* F_GETLK */, &old), EOVERFLOW)), 0));
	CHECK(fcntl(fd, F_SETLK, &(struct flock){F_WRLCK, SEEK_SET, 3, 4}) == 0);
	old.length = 100;
	CHECK(exited(CHILD(CHECK(syscall(SYS_fcntl64, fd, 5, &old) == 0 && old.start == 3 && old.length == 4 && old.pid == getppid())), 0));
}

TEST(times_come_in_two_sizes)
{
	struct { int32_t seconds, nanoseconds, guard; } old = {.guard = 7};
	struct { int64_t seconds; int32_t nanoseconds, padding; } new, nap = {0, 1000, -1}, far[2] = {{1ll << 33}, {1ll << 33}};
	CHECK(syscall(SYS_clock_gettime, CLOCK_REALTIME, &old) == 0 && syscall(SYS_clock_gettime64, CLOCK_REALTIME, &new) == 0);
	CHECK(old.guard == 7 && new.seconds >= old.seconds && new.seconds < old.seconds + 600ll);
	CHECK(syscall(SYS_clock_nanosleep_time64, CLOCK_MONOTONIC, 0, &nap, 0) == 0); /* The padding is ignored. */
	int fd = memfd_create("timed", 0);
	struct statx st;
	CHECK(syscall(SYS_utimensat_time64, fd, 0, far, 0) == 0);
	CHECK(statx(fd, "", AT_EMPTY_PATH, STATX_MTIME, &st) == 0 && st.stx_mtime.tv_sec == 1ll << 33);

	int s = socket(AF_UNIX, SOCK_STREAM, 0);
	int32_t timeout[2] = {3, 0};
	int64_t wide[2];
	CHECK(syscall(SYS_setsockopt, s, SOL_SOCKET, 20 /* SO_RCVTIMEO_OLD */, timeout, sizeof timeout) == 0);
	CHECK(syscall(SYS_getsockopt, s, SOL_SOCKET, 66 /* SO_RCVTIMEO_NEW */, wide, &(int){sizeof wide}) == 0 && wide[0] == 3 && wide[1] == 0);
}

TEST(old_calls)
{
	struct { uint32_t inode, next; uint16_t length; char name[1014]; } entry;
	struct { uint32_t now, most; } limit;
	struct sysinfo info;
	struct statfs usage;
	struct utsname names;
	CHECK(syscall(SYS_getdents, open("/proc/self", O_RDONLY), &entry, sizeof entry) > 0 && strcmp(entry.name, ".") == 0 && entry.length == 16);
	CHECK(syscall(SYS_ugetrlimit, RLIMIT_FSIZE, &limit) == 0 && limit.now == UINT32_MAX);
	CHECK(syscall(SYS_setrlimit, RLIMIT_FSIZE, &limit) == 0 && strstr(contents("/proc/self/limits", 0), "size             unlimited"));
	CHECK(sysinfo(&info) == 0 && info.procs > 0 && info.freeram < info.totalram && info.mem_unit > 0);
	CHECK(statfs("/tmp", &usage) == 0 && usage.f_bsize == 4096 && usage.f_namelen == 255);
	CHECK(uname(&names) == 0 && strcmp(names.machine, "armv8l") == 0 && getauxval(AT_HWCAP) & HWCAP_ARM_NEON);
	FAILS(syscall(SYS_getuid), ENOSYS); /* 16 bits */
}

static volatile int plain_calls;

static void scramble(int signal)
{
	plain_calls++;
	__asm__ volatile(".fpu neon\n vmov.i32 q8, #1\n vmov.i32 q0, #1" ::: "d0", "d1");
}

/* A handler without SA_SIGINFO has another frame, and without a restorer the system's. */
TEST(handlers_keep_the_vector_registers)
{
	struct { void (*handler)(int); uint32_t flags, restorer, mask[2]; } action = {scramble};
	CHECK(syscall(SYS_rt_sigaction, SIGUSR1, &action, 0, 8) == 0);
	uint32_t kept[2];
	register int target __asm__("r0") = getpid(), number __asm__("r1") = SIGUSR1;
	__asm__ volatile(".fpu neon\n vmov.i32 q8, #9\n vmov.i32 q0, #5\n push {r7}\n mov r7, %[call]\n svc #0\n pop {r7}\n"
			 "vmov.32 %[high], d17[1]\n vmov.32 %[low], d0[0]"
			 : "+r"(target), [high] "=r"(kept[0]), [low] "=r"(kept[1]) : "r"(number), [call] "i"(SYS_kill) : "d0", "d1", "memory");
	CHECK(plain_calls == 1 && kept[0] == 9 && kept[1] == 5);
}

static void leave_for_aarch64(int signal, siginfo_t *info, void *context) { ((ucontext_t *)context)->uc_mcontext.arm_cpsr &= ~0x1f; }
static void leave_for_the_kernel(int signal, siginfo_t *info, void *context) { ((ucontext_t *)context)->uc_mcontext.arm_cpsr |= 0x1df; }

TEST(a_frame_cannot_change_the_mode)
{
	uint32_t flags;
	handle(SIGUSR1, leave_for_aarch64, 0), handle(SIGUSR2, leave_for_the_kernel, 0);
	CHECK(raise(SIGUSR1) == 0 && raise(SIGUSR2) == 0);
	__asm__ volatile("mrs %0, cpsr" : "=r"(flags));
	CHECK((flags & 0x1cf) == 0);
}

static sigjmp_buf escape;
static void on_fault(int signal, siginfo_t *info, void *context) { last_noted = *info, siglongjmp(escape, 1); }

TEST(helpers_work_and_are_not_code)
{
	int word = 1;
	int64_t wide = 1, old = 1, new = BEYOND_4G;
	int (*exchange)(int, int, int *) = (void *)0xffff0fc0, (*exchange64)(int64_t *, int64_t *, int64_t *) = (void *)0xffff0f60;
	CHECK(*(int *)0xffff0ffc == 5 && ((void *(*)(void))0xffff0fe0)() == __builtin_thread_pointer());
	((void (*)(void))0xffff0fa0)();
	CHECK(exchange(1, 2, &word) == 0 && exchange(1, 3, &word) != 0 && word == 2);
	CHECK(exchange64(&old, &new, &wide) == 0 && exchange64(&old, &old, &wide) != 0 && wide == BEYOND_4G);

	CHECK(strstr(contents("/proc/self/maps", 0), "ffff0000-ffff1000 r--p"));
	FAILS(mprotect((void *)0xffff0000, 4096, PROT_READ | PROT_EXEC), EACCES);
	handle(SIGSEGV, on_fault, 0);
	if (!sigsetjmp(escape, 1))
		((void (*)(void))0xffff0fc4)(), CHECK(!"the middle of a helper runs");
	CHECK(last_noted.si_code == SEGV_ACCERR && last_noted.si_addr == (void *)0xffff0fc4);
	if (!sigsetjmp(escape, 1))
		exchange(*(int *)main, 0, (int *)((uintptr_t)main & ~3)), CHECK(!"a helper writes to code");
}

TEST(a_queue_has_narrow_attributes)
{
	struct mq_attr attributes = {.mq_maxmsg = 3, .mq_msgsize = 16};
	char text[16];
	unsigned priority;
	mqd_t queue = mq_open("/narrow", O_RDWR | O_CREAT, 0600, &attributes);
	CHECK(mq_send(queue, "one", 3, 7) == 0 && mq_getattr(queue, &attributes) == 0);
	CHECK(attributes.mq_maxmsg == 3 && attributes.mq_msgsize == 16 && attributes.mq_curmsgs == 1);
	CHECK(mq_receive(queue, text, sizeof text, &priority) == 3 && priority == 7);
	FAILS(mq_timedreceive(queue, text, sizeof text, 0, &(struct timespec){.tv_sec = 1}), ETIMEDOUT);
}

TEST(a_gigabyte_still_fits)
{
	CHECK(mmap(0, 1 << 30, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0) != MAP_FAILED);
	FAILS(mmap((void *)0xffff0000, 8192, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0), ENOMEM);
}

TEST(a_tracer_sees_narrow_registers)
{
	struct user_regs registers;
	pid_t child = CHILD(ptrace(PTRACE_TRACEME), raise(SIGSTOP), ({ register int r0 __asm__("r0") = 5; __asm__ volatile("udf #1" : "+r"(r0)); _exit(r0); }));
	CHECK(WIFSTOPPED(status_of(child)) && ptrace(PTRACE_CONT, child, 0, 0) == 0 && WSTOPSIG(status_of(child)) == SIGTRAP);
	CHECK(ptrace(PTRACE_GETREGS, child, 0, &registers) == 0 && registers.uregs[0] == 5);
	CHECK((ptrace(PTRACE_PEEKTEXT, child, registers.uregs[15], 0) & 0xffff) == 0xde01);
	CHECK(ptrace(PTRACE_POKEUSER, child, 0, 9) == 0 && ptrace(PTRACE_POKEUSER, child, 15 * 4, registers.uregs[15] + 2) == 0);
	CHECK(ptrace(PTRACE_CONT, child, 0, 0) == 0 && exited(child, 9));
}
