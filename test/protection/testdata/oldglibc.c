// Succeeds if the C library is from before glibc 2.41.
#define _GNU_SOURCE
#include <gnu/libc-version.h>
#include <string.h>

int main(void) { return strverscmp(gnu_get_libc_version(), "2.41") >= 0; }
