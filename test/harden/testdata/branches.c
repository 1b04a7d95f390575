#include "attempt.h"

int front(void), middle(void);

static void leave(void) { _exit(0); }

static long forge(void)
{
	__asm__ volatile("paciasp; mov x30, %0; autiasp; ret" : : "r"(leave) : "x30");
	return -1;
}

static unsigned long signature(void)
{
	register unsigned long pointer __asm__("x17") = PAGE, modifier __asm__("x16") = 0;
	__asm__ volatile("pacia1716; pacib1716" : "+r"(pointer) : "r"(modifier));
	return pointer;
}

/* same fails with ENOKEY unless this process signs as another has. */
static long same(unsigned long other) { return errno = ENOKEY, signature() == other ? 0 : -1; }

int main(int argc, char **argv)
{
	int (*volatile call)(void);
	unsigned long mine = signature();
	char text[32];
	if (argc > 1)
		return same(strtoul(argv[1], NULL, 16)) ? errno : 0;
	sprintf(text, "%lx", mine);
	ATTEMPT("front", (call = front)());
	ATTEMPT("middle", (call = middle)());
	ATTEMPT("forged", forge());
	ATTEMPT("fork", same(mine));
	ATTEMPT("exec", execl(argv[0], argv[0], text, NULL));
	return 0;
}
