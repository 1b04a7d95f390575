/* A small frame for tests of system calls. Each TEST runs in a process of its
 * own and prints "ok NAME" or why it failed. Arguments select tests by name.
 * No test depends on how fast the machine is. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define CHECK(ok) ((ok) ? (void)0 : fail(__FILE__, __LINE__, #ok))
#define FAILS(call, error) CHECK((errno = 0, (long)(call) == -1) && errno == (error))

static inline void fail(const char *file, int line, const char *what)
{
	dprintf(1, "%s:%d: %s (errno: %s)\n", file, line, what, strerror(errno));
	_exit(99);
}

static struct test { const char *name; void (*run)(void); } tests[100];
static int test_count;
static char *self;
int main(int, char **);

#define TEST(name) \
	static void test_##name(void); \
	__attribute__((constructor)) static void add_##name(void) { tests[test_count++] = (struct test){#name, test_##name}; } \
	static void test_##name(void)

/* CHILD runs statements in a new process, and gives its ID. */
#define CHILD(...) ({ pid_t child_ = fork(); CHECK(child_ >= 0); if (child_ == 0) { __VA_ARGS__; _exit(0); } child_; })

static inline int status_of(pid_t child)
{
	int status;
	CHECK(TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) == child);
	return status;
}

static inline int exited(pid_t child, int code) { return status_of(child) == W_EXITCODE(code, 0); }

static inline int killed(pid_t child, int signal)
{
	int status = status_of(child);
	return WIFSIGNALED(status) && WTERMSIG(status) == signal;
}

static inline void *shared_page(void)
{
	void *page = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	CHECK(page != MAP_FAILED);
	return page;
}

static inline pthread_t spawn(void *(*run)(void *), void *argument)
{
	pthread_t thread;
	CHECK(pthread_create(&thread, 0, run, argument) == 0);
	return thread;
}

static inline void *join(pthread_t thread)
{
	void *result;
	CHECK(pthread_join(thread, &result) == 0);
	return result;
}

/* contents returns the start of a file, until the next call. */
static inline char *contents(const char *format, int id)
{
	static _Thread_local char text[8192];
	char path[64];
	snprintf(path, sizeof path, format, id);
	int fd = open(path, O_RDONLY);
	CHECK(fd >= 0);
	ssize_t length = read(fd, text, sizeof text - 1);
	CHECK(length >= 0 && close(fd) == 0);
	text[length] = 0;
	return text;
}

/* await_state returns once /proc shows a thread in a state, such as S for asleep. */
static inline void await_state(pid_t id, char state)
{
	while (strrchr(contents("/proc/%d/stat", id), ')')[2] != state)
		usleep(1000);
}

static inline sigset_t set_of(int signal)
{
	sigset_t set;
	sigemptyset(&set);
	sigaddset(&set, signal);
	return set;
}

static inline sigset_t block(int signal)
{
	sigset_t set = set_of(signal);
	CHECK(pthread_sigmask(SIG_BLOCK, &set, 0) == 0);
	return set;
}

static inline void handle(int signal, void (*handler)(int, siginfo_t *, void *), int flags)
{
	CHECK(sigaction(signal, &(struct sigaction){.sa_sigaction = handler, .sa_flags = SA_SIGINFO | flags}, 0) == 0);
}

/* note is a handler that remembers its calls. */
static volatile sig_atomic_t noted;
static siginfo_t last_noted;

static inline void note(int signal, siginfo_t *info, void *context)
{
	last_noted = *info;
	noted++;
}

int main(int argc, char **argv)
{
	int failures = 0;
	self = argv[0];
	setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
	for (struct test *t = tests; t < tests + test_count; t++) {
		/* A name that starts with "role_" is for a test to execute. */
		int role = strncmp(t->name, "role_", 5) == 0, wanted = argc == 1 && !role;
		for (int i = 1; i < argc; i++)
			wanted |= strcmp(argv[i], t->name) == 0;
		if (!wanted)
			continue;
		if (role)
			return t->run(), 0;
		int status = status_of(CHILD(setpgid(0, 0), t->run()));
		if (status == 0)
			dprintf(1, "ok %s\n", t->name);
		else
			dprintf(1, "FAIL %s: status %#x\n", t->name, status), failures++;
	}
	return failures != 0;
}
