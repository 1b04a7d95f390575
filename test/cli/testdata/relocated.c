/* A library that gets a text relocation, and with -DIFUNC runs a resolver while it is relocated. */
int value;
__asm__(".text\n.balign 8\n.quad value\n");

static int plain(void) { return value; }

#ifdef IFUNC
static void *choose(void) { return plain; }
static int chosen(void) __attribute__((ifunc("choose")));
int answer(void) { return chosen(); }
#else
int answer(void) { return plain(); }
#endif
