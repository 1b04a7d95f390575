#include "attempt.h"
#include <dlfcn.h>
#include <sys/shm.h>

char *own(int), *start_up(int);

static char *fresh(void) { return mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0); }

static void change(const char *what, char *page)
{
#define TRY(how, ...) do { printf("%s ", what); ATTEMPT(how, __VA_ARGS__); } while (0)
	TRY("munmap", munmap(page, PAGE));
	TRY("mmap", mmap(page, PAGE, PROT_READ, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
	TRY("shmat", shmat(shmget(IPC_PRIVATE, PAGE, 0600), page, SHM_REMAP));
	TRY("move", mremap(page, PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, fresh()));
	TRY("cover", mremap(fresh(), PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, page));
	TRY("writable", mprotect(page, PAGE, PROT_READ | PROT_WRITE));
	TRY("inaccessible", mprotect(page, PAGE, PROT_NONE));
	TRY("discard", madvise(page, PAGE, MADV_DONTNEED));
	TRY("dontfork", madvise(page, PAGE, MADV_DONTFORK));
	TRY("poke", pwrite64(open("/proc/self/mem", O_RDWR), "x", 1, (unsigned long)page));
}

int main(int argc, char **argv)
{
	char *(*later)(int) = dlsym(dlopen(argv[1], RTLD_NOW), "later"), *sealed = fresh();
	for (int relro = 0; relro < 2; relro++) {
		change("fixed", own(relro));
		change("fixed", start_up(relro));
		change("free", later(relro));
	}
	mprotect(sealed, PAGE, PROT_READ);
	if (syscall(462, sealed, PAGE, 0) != 0 || syscall(462, sealed, PAGE, 1) != -1 || syscall(462, sealed + 1, PAGE, 0) != -1)
		return 1;
	change("sealed", sealed);
	return 0;
}
