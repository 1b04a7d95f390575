#include "attempt.h"
#include <sys/ptrace.h>
#include <sys/uio.h>

__asm__(".text\n.balign 4096\nspare: .space 4096\n");
extern char spare[] __attribute__((visibility("hidden")));
static char byte;

static void on_fault(int signal, siginfo_t *info, void *context) { _exit(info->si_addr == spare ? EACCES : EINVAL); }

static long peek(void)
{
	pid_t child = fork();
	if (child == 0)
		ptrace(PTRACE_TRACEME), raise(SIGSTOP), _exit(0);
	wait(NULL);
	long word = ptrace(PTRACE_PEEKTEXT, child, spare, 0);
	kill(child, SIGKILL);
	return word;
}

int main(void)
{
	int ends[2];
	if (pipe(ends) || sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO}, NULL))
		return 1;
	ATTEMPT("load", *(volatile char *)spare);
	ATTEMPT("mprotect", mprotect(spare, PAGE, PROT_READ), *(volatile char *)spare);
	ATTEMPT("write", write(ends[1], spare, 1));
	ATTEMPT("process_vm_readv", process_vm_readv(getpid(), &(struct iovec){&byte, 1}, 1, &(struct iovec){spare, 1}, 1, 0));
	ATTEMPT("mem", pread(open("/proc/self/mem", O_RDONLY), &byte, 1, (unsigned long)spare));
	ATTEMPT("ptrace", peek());
#ifdef __x86_64__
	/* A program can open the key, but only until its next entry to the kernel. */
	ATTEMPT("wrpkru", ({ if (getenv("KEYS")) __asm__ volatile("wrpkru" : : "a"(0), "c"(0), "d"(0)); getppid(); *(volatile char *)spare; }));
#else
	ATTEMPT("wrpkru", *(volatile char *)spare);
#endif
	return 0;
}
