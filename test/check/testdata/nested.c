// Calls a nested function through a trampoline on the stack, and returns 7.
__attribute__((noipa)) static int call(int (*function)(void)) { return function(); }

int main(int argc, char **argv) {
	int inner(void) { return argc + 6; }
	return call(inner);
}
