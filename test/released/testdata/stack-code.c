/* Copies a function that returns 42 to the stack, and calls it there.
 *
 *	cc -o stack-code stack-code.c
 *	manx run --nx=off ./stack-code    prints the result
 *	manx run ./stack-code             is killed
 */
#include <stdio.h>

int main(void)
{
#if defined(__x86_64__)
	unsigned char code[] = {0xb8, 42, 0, 0, 0, 0xc3}; /* mov $42, %eax; ret */
#elif defined(__aarch64__)
	unsigned int code[] = {0x52800540, 0xd65f03c0}; /* mov w0, #42; ret */
#endif
	__builtin___clear_cache((char *)code, (char *)code + sizeof code);
	int (*volatile function)(void) = (int (*)(void))code;

	printf("calling code on the stack, at %p\n", (void *)code);
	fflush(stdout);
	printf("it ran, and returned %d\n", function());
	return 0;
}
