/* Prints the paper's Table 1. Each test, in a process of its own, copies a function that
 * returns 42 into some kind of data, and calls it there. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#if defined(__x86_64__)
static const unsigned char code[] = {0xb8, 42, 0, 0, 0, 0xc3}; /* mov $42, %eax; ret */
#elif defined(__aarch64__)
static const unsigned int code[] = {0x52800540, 0xd65f03c0}; /* mov w0, #42; ret */
#endif

enum { RAN = 42, FETCH_FAULT, OTHER_FAULT };

static void *volatile planted;
static long in_bss[2], in_data[2] = {1};

/* The page can be read and written, so only an instruction fetch can be refused there. */
static void on_fault(int signal, siginfo_t *info, void *context)
{
	_exit(info->si_code == SEGV_ACCERR && info->si_addr == planted ? FETCH_FAULT : OTHER_FAULT);
}

static void test(const char *name, void *place)
{
	int status = 0;
	if (fork() == 0) {
		sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO}, NULL);
		planted = memcpy(place, code, sizeof code);
		__builtin___clear_cache((char *)place, (char *)place + sizeof code);
		_exit(((int (*)(void))planted)());
	}
	wait(&status);
	status = WEXITSTATUS(status);
	printf("%-10s %s\n", name, status == FETCH_FAULT ? "killed" : status == RAN ? "vulnerable" : "the test has failed");
}

int main(void)
{
	long on_stack[2];
	test("anonmap", mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
	test("execbss", in_bss);
	test("execdata", in_data);
	test("execheap", malloc(sizeof code));
	test("execstack", on_stack);
	return 0;
}
