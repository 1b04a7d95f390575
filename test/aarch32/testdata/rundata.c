// Calls a function in its data, as programs from before no-execute memory did.
static unsigned answer[] = {0xe3a0002a, 0xe12fff1e}; // mov r0, #42; bx lr

static void *volatile function = answer;

int main(void) { return ((int (*)(void))function)(); }
