/* A Linux program for Ned to start. It returns a number, or an errno. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#ifdef __aarch64__
static const unsigned long return42 = 0xd65f03c0d2800540;
#else
static const unsigned long return42 = 0xc30000002ab8;
#endif

static int run_copy(int protection) {
	void *page = mmap(NULL, 4096, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (page == MAP_FAILED)
		return errno;
	memcpy(page, &return42, sizeof return42);
	if (!(protection & PROT_EXEC) && mprotect(page, 4096, PROT_READ | PROT_EXEC) != 0)
		return errno;
	__builtin___clear_cache(page, (char *)page + sizeof return42);
	return ((int (*)(void))page)();
}

int main(int argc, char **argv) {
	if (argc != 2)
		return 1;
	if (strcmp(argv[1], "flip") == 0)
		return run_copy(PROT_READ | PROT_WRITE);
	if (strcmp(argv[1], "wx") == 0)
		return run_copy(PROT_READ | PROT_WRITE | PROT_EXEC);
	printf("%s from %s, beside %s\n", argv[1], getenv("WHO"), access("/rom/actor", R_OK) == 0 ? "/rom/actor" : "nothing");
	return 7;
}
