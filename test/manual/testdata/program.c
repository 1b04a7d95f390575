/* The program that docs/debugging.md debugs. It calls data, which would return 42. */
#ifdef __aarch64__
unsigned long planted = 0xd65f03c0d2800540;
#else
unsigned long planted = 0xc30000002ab8;
#endif

static int inner(int jump) { return jump ? ((int (*)(void))&planted)() : 0; }

int main(int argc, char **argv) { return inner(1); }
