// Has children use up memory in several ways, and prints how each one ended.
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sysinfo.h>
#include <sys/wait.h>
#include <unistd.h>

enum { RW = PROT_READ | PROT_WRITE, MIB = 1 << 20 };

static char *map(long size, int protection, int flags) {
	char *p = mmap(0, size, protection, flags | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	if (p == MAP_FAILED) _exit(errno);
	return p;
}

static long free_memory(void) {
	struct sysinfo info;
	sysinfo(&info);
	return info.freeram;
}

static void hog(void) { for (;;) memset(map(MIB, RW, MAP_PRIVATE), 1, MIB); }
static void shared_hog(void) { for (;;) memset(map(MIB, RW, MAP_SHARED), 1, MIB); }

// Each page that it reads costs page tables and no frame.
static void table_hog(void) {
	for (volatile char *p = map(1l << 42, PROT_READ, MAP_PRIVATE);; p += 2 * MIB) *p;
}

// Asking for terabytes ahead of need must cost nothing, even just after a hog.
static void eager_hog(void) {
	long before = free_memory();
	map(1l << 42, PROT_READ, MAP_PRIVATE | MAP_POPULATE);
	_exit(free_memory() + MIB < before ? ENOMEM : 0);
}

// Each name that the server reads for it costs 350 bytes of the server's heap, and nothing else.
static void record_hog(void) {
	char *p = map(1l << 42, PROT_READ, MAP_PRIVATE);
	for (long i = 0; i < 14000; i++) access(p + i * MIB, F_OK);
	_exit(0);
}

static void mapping_hog(void) { for (int i = 0;; i++) map(4096, i % 2 ? RW : PROT_READ, MAP_PRIVATE); }

static void (*volatile again)(void);
static void recursion(void) { again = recursion, again(), again(); }

static void try(const char *name, void (*greed)(void)) {
	int status;
	if (fork() == 0) greed();
	wait(&status);
	dprintf(1, "%s: %s\n", name, WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : strerror(WEXITSTATUS(status)));
}

int main(void) {
	char *mine = memset(map(MIB, RW, MAP_PRIVATE), 7, MIB);
	long before = free_memory();
	try("record hog", record_hog);
	long lost = before - free_memory();
	if (lost > 3 * MIB) dprintf(1, "the server's heap has kept %ld bytes\n", lost);
	try("hog", hog);
	try("eager hog", eager_hog);
	try("shared hog", shared_hog);
	try("table hog", table_hog);
	try("mapping hog", mapping_hog);
	try("recursion", recursion);
	// All that the children took must be free again.
	memset(map(24 * MIB, RW, MAP_PRIVATE), 1, 24 * MIB);
	return mine[0] != 7 || memcmp(mine, mine + 1, MIB - 1) != 0;
}
