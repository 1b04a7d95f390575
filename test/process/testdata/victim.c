/* A program for debuggers. With an argument, it calls into its own data. */
#include <pthread.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

int counter;
#ifdef __x86_64__
unsigned char planted[] = {0xb8, 42, 0, 0, 0, 0xc3}; /* mov eax, 42; ret */
#else
unsigned planted[] = {0x52800540, 0xd65f03c0}; /* mov w0, #42; ret */
#endif

int twice(int n) { return counter = 2 * n; }
int inner(int jump) { return jump ? ((int (*)(void))planted)() : 0; }
void *bystander(void *unused) { return pause(), unused; }

int main(int argc, char **argv)
{
	pthread_t thread;
	struct rlimit limit;
	getrlimit(RLIMIT_CORE, &limit);
	limit.rlim_cur = limit.rlim_max;
	setrlimit(RLIMIT_CORE, &limit);
	pthread_create(&thread, 0, bystander, 0);
	twice(21);
	return inner(argc > 1);
}
