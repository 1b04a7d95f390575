/* One bug for each sanitizer to find. The argument chooses. */
#include <limits.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

static volatile int shared = INT_MAX;
static void *race(void *unused) { return shared = 1, unused; }

int main(int argc, char **argv)
{
	char *volatile block = malloc(8);
	pthread_t thread;
	if (strcmp(argv[1], "overflow") == 0)
		block[8] = 1;
	if (strcmp(argv[1], "leak") == 0)
		for (int i = 0; i < 4; i++)
			block = malloc(8);
	if (strcmp(argv[1], "undefined") == 0)
		shared += argc;
	if (strcmp(argv[1], "race") == 0)
		pthread_create(&thread, 0, race, 0), shared = 2, pthread_join(thread, 0);
	free(block);
	return 0;
}
