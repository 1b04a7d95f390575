// Has a buffer for a canary to guard, and a call that can be fortified. It needs
// no start-up files, which would take the marks of branch protection away.
#include <string.h>

void use(char *buffer);

void _start(const char *text, size_t size) {
	char buffer[16];
	memcpy(buffer, text, size);
	use(buffer);
}

__attribute__((weak)) void use(char *buffer) { (void)buffer; }
