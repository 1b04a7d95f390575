// A library whose function answer returns 7.
#ifdef TEXTREL
// An address among the instructions makes the linker write to them.
__asm__(".text\n.balign 8\n1: .quad 1b\n");
#endif

static int seven(void) { return 7; }

#ifdef IFUNC
static int (*choose(void))(void) { return seven; }
static int chosen(void) __attribute__((ifunc("choose")));
int answer(void) { return chosen(); }
#else
int answer(void) { return seven(); }
#endif
