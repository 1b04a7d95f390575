#include <ucontext.h>
#include <unistd.h>

static void body(void) { getppid(); }

/* run_on makes a system call on a stack. */
int run_on(void *stack, size_t size)
{
	static ucontext_t back, there;
	getcontext(&there);
	there.uc_stack = (stack_t){.ss_sp = stack, .ss_size = size}, there.uc_link = &back;
	makecontext(&there, body, 0);
	return swapcontext(&back, &there);
}
