/* The program that docs/debugging.md debugs. It has had a second thread, and calls data that would return 42. */
#include <pthread.h>

#ifdef __aarch64__
unsigned long planted = 0xd65f03c0d2800540;
#else
unsigned long planted = 0xc30000002ab8;
#endif

static void *idle(void *unused) { return unused; }

static int inner(int jump) { return jump ? ((int (*)(void))&planted)() : 0; }

int main(int argc, char **argv)
{
	pthread_t thread;
	pthread_create(&thread, 0, idle, 0);
	pthread_join(thread, 0);
	return inner(1);
}
