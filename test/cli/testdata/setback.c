/* Meets the setback that its first argument names, and ends with 0 if it gets past it. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/personality.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#ifdef __x86_64__
static const unsigned char return_zero[] = {0x31, 0xc0, 0xc3};
#else
static const unsigned char return_zero[] = {0, 0, 0x80, 0x52, 0xc0, 0x03, 0x5f, 0xd6};
#endif

static int call(void *code)
{
	__builtin___clear_cache(code, (char *)code + sizeof return_zero);
	return ((int (*)(void))code)();
}

static void *map(int rights, int flags, int fd)
{
	void *page = mmap(0, 4096, rights, flags, fd, 0);
	if (page == MAP_FAILED)
		exit(1);
	return page;
}

static void *anonymous_code(int rights)
{
	return memcpy(map(rights, MAP_PRIVATE | MAP_ANONYMOUS, -1), return_zero, sizeof return_zero);
}

static int memory_file(void)
{
	int fd = memfd_create("code", 0);
	return ftruncate(fd, 4096) ? -1 : fd;
}

static int deep(void)
{
	volatile char array[12 << 20];
	for (long i = sizeof array - 1; i >= 0; i -= 4096)
		array[i] = 1;
	return 0;
}

char *volatile kept;
static int (*volatile run_deep)(void) = deep;

int main(int argc, char **argv)
{
#define WHEN(name) if (!strcmp(argv[1], name))
	WHEN("wx") return call(anonymous_code(PROT_READ | PROT_WRITE | PROT_EXEC));
	WHEN("flip") {
		void *code = anonymous_code(PROT_READ | PROT_WRITE);
		return mprotect(code, 4096, PROT_READ | PROT_EXEC) || call(code);
	}
	WHEN("unchecked-flip") {
		void *code = anonymous_code(PROT_READ | PROT_WRITE);
		mprotect(code, 4096, PROT_READ | PROT_EXEC);
		return call(code);
	}
	WHEN("written") {
		int fd = memory_file();
		return pwrite(fd, return_zero, sizeof return_zero, 0) < 0 || call(map(PROT_READ | PROT_EXEC, MAP_SHARED, fd));
	}
	WHEN("code-view-first") {
		int fd = memory_file();
		void *code = map(PROT_READ | PROT_EXEC, MAP_SHARED, fd);
		memcpy(map(PROT_READ | PROT_WRITE, MAP_SHARED, fd), return_zero, sizeof return_zero);
		return call(code);
	}
	WHEN("patch") return pwrite(open("/proc/self/mem", O_RDWR), return_zero, sizeof return_zero, (long)deep) < 0 || run_deep();
	WHEN("read-implies-exec") return personality(READ_IMPLIES_EXEC) < 0;
	WHEN("fixed-layout") return personality(ADDR_NO_RANDOMIZE) < 0;
	WHEN("shrug") {
		mprotect((void *)getauxval(AT_SYSINFO_EHDR), 4096, PROT_READ | PROT_WRITE);
		syscall(SYS_userfaultfd, 0);
		personality(ADDR_NO_RANDOMIZE);
		return 0;
	}
	WHEN("hungry") return !memset(kept = malloc(48 << 20), 1, 48 << 20);
	WHEN("fill-tmp") return posix_fallocate(creat("/tmp/full", 0600), 0, 40 << 20) != 0;
	WHEN("deep") return run_deep();
	WHEN("read") return open(argv[2], O_RDONLY) < 0;
	WHEN("write") {
		syscall(1000); /* A missing call that does no harm. */
		return creat(argv[2], 0600) < 0;
	}
	WHEN("missing-call") return syscall(1000) < 0;
	WHEN("survive-then-fail") {
		if (fork() == 0)
			_exit(mmap(0, 4096, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == 0);
		return wait(0) > 0;
	}
	WHEN("child-crashes") {
		if (fork() == 0)
			raise(SIGSEGV);
		return wait(0) < 0;
	}
#ifdef __x86_64__
	WHEN("emulated") __asm__ volatile("int $0x80" : : "a"(20));
#else
	WHEN("emulated") __asm__ volatile("mrs x0, midr_el1" : : : "x0");
#endif
	WHEN("vsyscall") return ((long (*)(long *))0xffffffffff600400)(0) < 0;
	return 2;
}
