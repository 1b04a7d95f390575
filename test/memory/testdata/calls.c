// Checks the memory calls. It passes on Linux, and prints nothing unless a check fails.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/shm.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { RW = PROT_READ | PROT_WRITE, PRIVATE = MAP_PRIVATE | MAP_ANONYMOUS, SHARED = MAP_SHARED | MAP_ANONYMOUS };
#define PAGE 4096l
#define MIB (1l << 20)

#define check(ok) ((ok) ? (void)0 : (dprintf(2, "%s:%d: %s (errno %d)\n", __func__, __LINE__, #ok, errno), _exit(1)))
#define fails(call, error) check((long)(call) == -1 && errno == (error))
// signalled checks that a statement, in a child, raises a signal with a code.
#define signalled(statement, signal, code) \
	do { \
		if (fork() == 0) { catch_faults(); statement; _exit(0); } \
		check(status_of_child() == (signal) * 8 + (code)); \
	} while (0)

static void on_fault(int signal, siginfo_t *info, void *context) { _exit(signal * 8 + info->si_code); }

static void catch_faults(void) {
	static char stack[64 << 10];
	struct sigaction action = {.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO | SA_ONSTACK};
	sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, 0);
	sigaction(SIGSEGV, &action, 0);
	sigaction(SIGBUS, &action, 0);
}

static int status_of_child(void) {
	int status;
	return wait(&status) > 0 && WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

static char *map(long size, int protection, int flags, int fd) {
	char *p = mmap(0, size, protection, flags, fd, 0);
	check(p != MAP_FAILED);
	return p;
}

static void poke(char *p) { *(volatile char *)p = 1; }
static char peek(char *p) { return *(volatile char *)p; }

// file returns a new file in the current folder.
static int file(long size) {
	int fd = open("mapped", O_RDWR | O_CREAT | O_TRUNC, 0600);
	check(fd >= 0 && ftruncate(fd, size) == 0);
	return fd;
}

static void bad_arguments(void) {
	char *p = map(2 * PAGE, RW, PRIVATE, -1);
	int ends[2];
	check(pipe(ends) == 0 && munmap(p + PAGE, PAGE) == 0);
	fails(mmap(0, 0, RW, PRIVATE, -1, 0), EINVAL);
	fails(mmap(0, -PAGE, RW, PRIVATE, -1, 0), ENOMEM);
	fails(mmap(0, PAGE, RW, MAP_ANONYMOUS, -1, 0), EINVAL);
	fails(mmap(p + 1, PAGE, RW, PRIVATE | MAP_FIXED, -1, 0), EINVAL);
	fails(mmap(p, PAGE, RW, PRIVATE | MAP_FIXED_NOREPLACE, -1, 0), EEXIST);
	fails(mmap(0, PAGE, RW, MAP_PRIVATE, 999, 0), EBADF);
	fails(mmap(0, PAGE, PROT_READ, MAP_PRIVATE, ends[0], 0), ENODEV);
	fails(munmap(p + 1, PAGE), EINVAL);
	fails(munmap(p, 0), EINVAL);
	fails(mprotect(p, PAGE, 0x1000), EINVAL);
	fails(mprotect(p, 2 * PAGE, RW), ENOMEM);
	fails(madvise(p, PAGE, 999), EINVAL);
	fails(madvise(p, 2 * PAGE, MADV_NORMAL), ENOMEM);
	fails(msync(p, 2 * PAGE, MS_SYNC), ENOMEM);
	fails(msync(p, PAGE, MS_SYNC | MS_ASYNC), EINVAL);
	fails(mremap(p, PAGE, 0, 0), EINVAL);
	fails(mremap(p + PAGE, PAGE, PAGE * 2, MREMAP_MAYMOVE), EFAULT);
	fails(write(ends[1], p + PAGE, 1), EFAULT);
}

static void rights(void) {
	char *p = map(3 * PAGE, RW, PRIVATE, -1);
	memset(p, 5, 3 * PAGE);
	check(mprotect(p, PAGE, PROT_READ) == 0 && mprotect(p + PAGE, PAGE, PROT_NONE) == 0 && munmap(p + 2 * PAGE, PAGE) == 0);
	signalled(poke(p), SIGSEGV, SEGV_ACCERR);
	signalled(peek(p + PAGE), SIGSEGV, SEGV_ACCERR);
	signalled(peek(p + 2 * PAGE), SIGSEGV, SEGV_MAPERR);
	signalled(peek(0), SIGSEGV, SEGV_MAPERR);
	check(mprotect(p, 2 * PAGE, RW) == 0 && p[PAGE] == 5);
}

static void copy_on_write(void) {
	for (long size = PAGE; size <= 16 * MIB; size *= 64) {
		char *private = map(size, RW, PRIVATE, -1), *shared = map(PAGE, RW, SHARED, -1);
		int ends[2];
		memset(private, 1, size);
		check(pipe(ends) == 0);
		if (fork() == 0) {
			check(read(ends[0], private + 9, 1) == 1 && private[0] == 1 && private[size - 1] == 1);
			memset(private, 3, size);
			*shared = 3;
			_exit(0);
		}
		memset(private, 2, size / 2);
		check(write(ends[1], "x", 1) == 1 && status_of_child() == 0);
		check(private[9] == 2 && private[size - 1] == 1 && *shared == 3);
	}
}

static void files(void) {
	int fd = file(2 * PAGE + 10);
	char byte, *shared = map(4 * PAGE, RW, MAP_SHARED, fd), *private = map(4 * PAGE, RW, MAP_PRIVATE, fd);
	shared[1] = 'a';
	check(pread(fd, &byte, 1, 1) == 1 && byte == 'a' && private[1] == 'a');
	private[1] = 'b';
	check(pwrite(fd, "c", 1, PAGE) == 1 && shared[PAGE] == 'c' && shared[1] == 'a' && shared[2 * PAGE + 10] == 0);
	check(madvise(private, PAGE, MADV_DONTNEED) == 0 && private[1] == 'a');
	signalled(peek(shared + 3 * PAGE), SIGBUS, BUS_ADRERR);
	check(msync(shared, PAGE, MS_SYNC) == 0 && ftruncate(fd, PAGE) == 0);
	signalled(peek(shared + PAGE), SIGBUS, BUS_ADRERR);
	check(ftruncate(fd, 4 * PAGE) == 0 && shared[PAGE] == 0 && shared[3 * PAGE] == 0);

	int reader = open("mapped", O_RDONLY);
	fails(mmap(0, PAGE, RW, MAP_SHARED, reader, 0), EACCES);
	fails(mprotect(map(PAGE, PROT_READ, MAP_SHARED, reader), PAGE, RW), EACCES);
	check(close(fd) == 0 && close(reader) == 0);
	strcpy(shared, "left for the host"); // after msync and close, and with no munmap
}

static void remapping(void) {
	char *p = map(4 * PAGE, RW, PRIVATE, -1);
	p[0] = 1, p[2 * PAGE] = 2;
	fails(mremap(p, PAGE, 2 * PAGE, 0), ENOMEM);
	check(mremap(p, 4 * PAGE, 3 * PAGE, 0) == p && mremap(p, 3 * PAGE, 4 * PAGE, 0) == p);
	char *q = mremap(p, 3 * PAGE, 64 * MIB, MREMAP_MAYMOVE);
	check(q != MAP_FAILED && q != p && q[0] == 1 && q[2 * PAGE] == 2 && q[64 * MIB - 1] == 0);
	signalled(peek(p), SIGSEGV, SEGV_MAPERR);
	check(mremap(q, PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED | MREMAP_DONTUNMAP, p) == p && p[0] == 1 && q[0] == 0);
}

static void other_offsets(void) {
	char *p = map(3 * PAGE, RW, SHARED, -1);
	p[0] = 1, p[PAGE] = 2, p[2 * PAGE] = 3;
	check(remap_file_pages(p, PAGE, 0, 2, 0) == 0 && p[0] == 3 && p[PAGE] == 2);
	check((p[0] = 4, ((volatile char *)p)[2 * PAGE] == 4));
	check(remap_file_pages(p, 3 * PAGE, 0, 0, MAP_NONBLOCK) == 0 && p[0] == 1 && p[2 * PAGE] == 4);
	fails(remap_file_pages(p, PAGE, PROT_READ, 0, 0), EINVAL);
	fails(remap_file_pages(p, PAGE - 1, 0, 0, 0), EINVAL);
	fails(remap_file_pages(map(PAGE, RW, PRIVATE, -1), PAGE, 0, 0, 0), EINVAL);
}

static void advice(void) {
	char *p = map(3 * PAGE, RW, PRIVATE, -1), *shared = map(PAGE, RW, SHARED, -1);
	unsigned char resident[3];
	p[0] = p[PAGE] = p[2 * PAGE] = *shared = 1;
	check(madvise(p, PAGE, MADV_DONTNEED) == 0 && mincore(p, 3 * PAGE, resident) == 0 && !resident[0] && resident[1] && !p[0]);
	check(madvise(shared, PAGE, MADV_DONTNEED) == 0 && *shared && madvise(shared, PAGE, MADV_REMOVE) == 0 && !*shared);
	check(madvise(p + PAGE, PAGE, MADV_WIPEONFORK) == 0 && madvise(p + 2 * PAGE, PAGE, MADV_DONTFORK) == 0);
	signalled(check(!p[PAGE]); peek(p + 2 * PAGE), SIGSEGV, SEGV_MAPERR);
	check(p[PAGE] && mlock(p, PAGE) == 0 && munlock(p, PAGE) == 0);
	check(madvise(p + PAGE, PAGE, MADV_KEEPONFORK) == 0 && madvise(p + PAGE, 0, MADV_REMOVE) == 0);
}

static void hints(void) {
	for (uintptr_t hint = 1ul << 30; hint < 1ul << 44; hint <<= 4)
		check(mmap((void *)hint + PAGE, PAGE, RW, PRIVATE, -1, 0) == (void *)hint + PAGE);
	check(mmap((void *)(1ul << 30) + PAGE, PAGE, RW, PRIVATE, -1, 0) != (void *)(1ul << 30) + PAGE);
#ifdef MAP_32BIT
	check((uintptr_t)map(PAGE, RW, PRIVATE | MAP_32BIT, -1) < 1ul << 31);
#endif
}

static void alignment(void) {
	static char aligned[1] __attribute__((aligned(1 << 17)));
	volatile uintptr_t address = (uintptr_t)aligned;
	check(address % (1 << 17) == 0);
}

static void terabytes(void) {
	for (int i = 0; i < 4; i++) {
		char *p = map(1l << 40, PROT_NONE, PRIVATE | MAP_NORESERVE, -1);
		check(mprotect(p, 1l << 40, RW) == 0);
		for (long at = 0; at < 1l << 40; at += 1l << 35) poke(p + at);
		signalled(check(p[1l << 39] == 1); peek(0), SIGSEGV, SEGV_MAPERR);
	}
}

static void many_mappings(void) {
	static char *all[10000];
	for (int i = 0; i < 10000; i++) all[i] = map(PAGE, i % 2 ? RW : PROT_READ, PRIVATE, -1);
	for (int i = 1; i < 10000; i += 100) poke(all[i]);
	for (int i = 0; i < 10000; i++) check(munmap(all[i * 7 % 10000], PAGE) == 0);
}

static void heap(void) {
	char *start = sbrk(0), *page = (char *)(((uintptr_t)start + PAGE) & -PAGE);
	check(sbrk(1l << 28) == start);
	poke(page), poke(start + (1l << 28) - 1);
	check(brk(start) == 0 && sbrk(2 * PAGE) == start && *page == 0);
}

static void use_stack(long bytes) {
	volatile char frame[32 << 10];
	frame[0] = 1;
	if (bytes > 0) use_stack(bytes - sizeof frame);
	frame[1] = frame[0];
}

static void limit(int resource, long bytes) {
	struct rlimit now;
	check(getrlimit(resource, &now) == 0);
	now.rlim_cur = bytes;
	check(setrlimit(resource, &now) == 0);
}

static void limits(void) {
	limit(RLIMIT_STACK, 8 * MIB);
	use_stack(7 * MIB);
	signalled(use_stack(9 * MIB), SIGSEGV, SEGV_MAPERR);
	limit(RLIMIT_STACK, 64 * MIB);
	use_stack(60 * MIB);
	limit(RLIMIT_DATA, 32 * MIB);
	fails(mmap(0, 32 * MIB, RW, PRIVATE, -1, 0), ENOMEM);
	map(32 * MIB, PROT_NONE, PRIVATE, -1);
	limit(RLIMIT_AS, 256 * MIB);
	fails(mmap(0, 256 * MIB, PROT_NONE, PRIVATE, -1, 0), ENOMEM);
}

static void system_v(void) {
	key_t key = 0x4d000000 + getpid();
	struct shmid_ds status;
	fails(shmget(key, PAGE, 0600), ENOENT);
	int id = shmget(key, PAGE + 1, IPC_CREAT | 0600);
	fails(shmget(key, PAGE, IPC_CREAT | IPC_EXCL | 0600), EEXIST);
	fails(shmget(key, 9 * PAGE, 0600), EINVAL);
	char *p = shmat(id, 0, 0), *reader = shmat(shmget(key, 0, 0), 0, SHM_RDONLY);
	check(shmctl(id, IPC_RMID, 0) == 0 && shmctl(id, IPC_STAT, &status) == 0);
	check(status.shm_nattch == 2 && status.shm_segsz == PAGE + 1 && status.shm_cpid == getpid());
	signalled(p[PAGE] = 4; poke(reader), SIGSEGV, SEGV_ACCERR);
	check(reader[PAGE] == 4 && shmdt(p) == 0 && shmdt(reader) == 0);
	fails(shmdt(p), EINVAL);
	fails(shmctl(id, IPC_STAT, &status), EINVAL);
}

static void system_v_permissions(void) {
	key_t key = 0x4d000000 + getpid();
	struct shmid_ds status;
	int privileged = geteuid() == 0, others = shmget(IPC_PRIVATE, PAGE, 0640);
	if (privileged) {
		check(setegid(1) == 0 && seteuid(1) == 0);
		fails(shmat(others, 0, 0), EACCES);
		fails(shmctl(others, IPC_RMID, 0), EPERM);
	}
	int id = shmget(key, PAGE, IPC_CREAT | 0400);
	fails(shmget(key, PAGE, 0600), EACCES);
	fails(shmat(id, 0, 0), EACCES);
	check(shmat(id, 0, SHM_RDONLY) != (void *)-1 && shmctl(id, IPC_STAT, &status) == 0);
	status.shm_perm.mode = 0;
	check(shmctl(id, IPC_SET, &status) == 0);
	fails(shmctl(id, IPC_STAT, &status), EACCES);
	check(shmctl(id, IPC_RMID, 0) == 0 && (!privileged || seteuid(0) == 0) && shmctl(others, IPC_RMID, 0) == 0);
}

static long long nanoseconds(struct timespec t) { return t.tv_sec * 1000000000ll + t.tv_nsec; }

// The vDSO and the system call must read the same clocks.
static void vdso(void) {
	struct timespec before, now, after;
	struct timeval day;
	check(memcmp((void *)getauxval(AT_SYSINFO_EHDR), "\177ELF", 4) == 0);
	for (int clock = CLOCK_PROCESS_CPUTIME_ID; clock >= CLOCK_REALTIME; clock--) {
		check(syscall(SYS_clock_gettime, clock, &before) == 0 && clock_gettime(clock, &now) == 0 && gettimeofday(&day, 0) == 0);
		check(syscall(SYS_clock_gettime, clock, &after) == 0 && now.tv_nsec < 1000000000);
		check(nanoseconds(before) <= nanoseconds(now) && nanoseconds(now) <= nanoseconds(after));
	}
	long long micro = day.tv_sec * 1000000ll + day.tv_usec;
	check(nanoseconds(now) / 1000 <= micro && micro <= nanoseconds(after) / 1000 && time(0) >= now.tv_sec - 1);
	fails(clock_gettime(99, &now), EINVAL);
}

int main(void) {
	void (*tests[])(void) = {
		bad_arguments, rights, copy_on_write, files, remapping, other_offsets, advice, hints, alignment,
		terabytes, many_mappings, heap, limits, system_v, system_v_permissions, vdso,
	};
	int failed = 0;
	for (int i = 0; i < sizeof tests / sizeof *tests; i++) {
		if (fork() == 0) tests[i](), _exit(0);
		if (status_of_child() != 0) failed = dprintf(2, "test %d failed\n", i);
	}
	return failed != 0;
}
