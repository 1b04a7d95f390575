/* Each attempt runs in a process of its own, and prints its name and what came of it. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PAGE = 4096 };

/* The expression is a call that gives -1 and errno when it fails. */
#define ATTEMPT(name, ...) do { \
	int status; \
	fflush(stdout); \
	if (fork() == 0) \
		_exit((long)(__VA_ARGS__) == -1 ? errno : 0); \
	wait(&status); \
	printf("%s %s\n", name, WIFSIGNALED(status) ? sigabbrev_np(WTERMSIG(status)) : status ? strerrorname_np(WEXITSTATUS(status)) : "done"); \
} while (0)
