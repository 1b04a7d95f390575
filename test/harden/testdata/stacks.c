#include "attempt.h"
#include <pthread.h>

enum { SIZE = 256 << 10, AUTODISARM = 1u << 31 };

int run_on(void *stack, size_t size);

static void *call(void *unused) { return getppid(), unused; }
static void on_signal(int signal) { getppid(); }

static int in_thread(void *stack)
{
	pthread_attr_t attributes;
	pthread_t thread;
	pthread_attr_init(&attributes);
	if (stack)
		pthread_attr_setstack(&attributes, stack, SIZE);
	return pthread_create(&thread, &attributes, call, NULL) || pthread_join(thread, NULL) ? -1 : 0;
}

static int in_handler(int flags)
{
	sigaltstack(&(stack_t){.ss_sp = malloc(SIZE), .ss_size = SIZE, .ss_flags = flags}, NULL);
	sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal, .sa_flags = SA_ONSTACK}, NULL);
	return raise(SIGUSR1);
}

int main(int argc, char **argv)
{
	if (argc > 1)
		return run_on(malloc(SIZE), SIZE);
	ATTEMPT("thread", in_thread(NULL));
	ATTEMPT("own-thread", in_thread(aligned_alloc(PAGE, SIZE)));
	ATTEMPT("handler", in_handler(0));
	ATTEMPT("disarmed", in_handler(AUTODISARM));
	ATTEMPT("mapped", run_on(mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0), SIZE));
	ATTEMPT("heap", run_on(malloc(SIZE), SIZE));
	ATTEMPT("exec", execl(argv[0], argv[0], "-", NULL));
	return 0;
}
