// Checks what a Linux program sees of several processors, and races a thread that stores
// without pause against the calls that take a page away from it.
//
//	processors COUNT RACES [TEST]
#define _GNU_SOURCE
#include <linux/membarrier.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { PAGE = 4096, CODE_SIZE = 32 };

static int processors;
static long races;
static const char *running;
static atomic_int stop;

static void require(int ok, const char *what) {
	if (!ok) {
		printf("FAIL %s: %s\n", running, what);
		exit(1);
	}
}

// UNTIL spins for a while and then sleeps, in case the host has no core for the other thread.
#define UNTIL(condition) \
	for (int spins = 0; !(condition); spins++) \
		if (spins > 20000) \
			usleep(100)

static void move_to(int processor) {
	cpu_set_t set;
	CPU_ZERO(&set);
	CPU_SET(processor, &set);
	require(sched_setaffinity(0, sizeof set, &set) == 0, "sched_setaffinity");
}

// elsewhere starts a thread on processor 1, and leaves this one on 0.
static pthread_t elsewhere(void *(*body)(void *)) {
	pthread_t thread;
	stop = 0;
	move_to(1);
	require(pthread_create(&thread, NULL, body, NULL) == 0, "pthread_create");
	move_to(0);
	return thread;
}

static void finish(pthread_t thread) {
	stop = 1;
	pthread_join(thread, NULL);
}

static int lines_with(const char *path, const char *start) {
	char line[4096];
	int count = 0;
	FILE *file = fopen(path, "r");
	require(file != NULL, path);
	while (fgets(line, sizeof line, file))
		count += strncmp(line, start, strlen(start)) == 0;
	fclose(file);
	return count;
}

static void test_count(void) {
	cpu_set_t set;
	char online[16];
	snprintf(online, sizeof online, "0-%d\n", processors - 1);
	require(sched_getaffinity(0, sizeof set, &set) == 0 && CPU_COUNT(&set) == processors, "sched_getaffinity");
	require(lines_with("/proc/cpuinfo", "processor") == processors, "/proc/cpuinfo");
	require(lines_with("/proc/stat", "cpu") == 1 + processors, "/proc/stat");
	require(lines_with("/sys/devices/system/cpu/online", online) == 1, "/sys");
}

static void test_affinity(void) {
	for (int processor = 0; processor < processors; processor++) {
		move_to(processor);
		require(sched_getcpu() == processor, "getcpu");
	}
}

static atomic_long latest, readings;

static void read_clock(void) {
	struct timespec time;
	long seen = latest;
	clock_gettime(CLOCK_MONOTONIC, &time);
	long now = time.tv_sec * 1000000000 + time.tv_nsec;
	require(now >= seen, "time ran backwards");
	atomic_compare_exchange_strong(&latest, &seen, now);
}

static void *read_clocks(void *unused) {
	for (; !stop; readings++)
		read_clock();
	return NULL;
}

static void test_clock(void) {
	pthread_t thread = elsewhere(read_clocks);
	while (readings < 20000)
		read_clock();
	finish(thread);
}

static atomic_int handled, handled_on;

static void note_signal(int signal) {
	handled_on = sched_getcpu();
	handled++;
}

static void *compute(void *unused) {
	while (!stop) {
	}
	return NULL;
}

static void test_signal(void) {
	signal(SIGUSR1, note_signal);
	pthread_t thread = elsewhere(compute);
	for (int sent = 1; sent <= 5; sent++) {
		pthread_kill(thread, SIGUSR1);
		UNTIL(handled == sent);
		require(handled_on == 1, "the handler ran on another processor");
	}
	finish(thread);
}

enum { INCREMENTS = 20000 };
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static long total;

static void *increment(void *unused) {
	for (int i = 0; i < INCREMENTS; i++) {
		pthread_mutex_lock(&mutex);
		if (total++ % 2000 == 0)
			sched_yield(); // so that the other has to sleep
		pthread_mutex_unlock(&mutex);
	}
	return NULL;
}

static void test_futex(void) {
	pthread_t thread = elsewhere(increment);
	increment(NULL);
	finish(thread);
	require(total == 2 * INCREMENTS, "an increment was lost");
}

// Each side stores to its flag and loads the other's, and only one has a barrier. Without
// membarrier, both loads could pass the stores.
static volatile long my_flag, their_flag, they_saw;
static atomic_long begun, answered;

static void *store_and_load(void *unused) {
	for (long round = 1; !stop;)
		if (begun == round) {
			their_flag = round;
			they_saw = my_flag;
			answered = round++;
		}
	return NULL;
}

static void test_membarrier(void) {
	require(syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED, 0, 0) == 0, "registering");
	pthread_t thread = elsewhere(store_and_load);
	for (long round = 1; round <= races / 10 + 1; round++) {
		begun = round;
		my_flag = round;
		require(syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0, 0) == 0, "membarrier");
		long saw = their_flag;
		UNTIL(answered == round);
		require(saw == round || they_saw == round, "neither side saw the other's store");
	}
	finish(thread);
}

// The writer stores each number to first, then to second, and then to progress, which is shared
// with children. The page of first begins with code.
static char *code;
static atomic_long *first, *second, *progress;
static atomic_int faulted;

static int answer(void) { return 42; }

static void *map_page(int flags) {
	void *page = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_ANONYMOUS | flags, -1, 0);
	require(page != MAP_FAILED, "mmap");
	return page;
}

static void wait_for_the_page(int signal, siginfo_t *info, void *context) {
	require(info->si_addr == first && info->si_code == SEGV_ACCERR, "another fault");
	faulted = 1;
	UNTIL(!faulted);
}

static void *store(void *unused) {
	for (long n = 1; !stop; n++) {
		*first = n;
		*second = n;
		*progress = n;
	}
	return NULL;
}

static pthread_t start_writer(void) {
	code = map_page(MAP_PRIVATE);
	memcpy(code, (void *)answer, CODE_SIZE);
	__builtin___clear_cache(code, code + CODE_SIZE);
	first = (atomic_long *)(code + PAGE / 2);
	second = map_page(MAP_PRIVATE);
	progress = map_page(MAP_SHARED);
	sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = wait_for_the_page, .sa_flags = SA_SIGINFO}, NULL);
	return elsewhere(store);
}

// await_stores returns once the writer has been all the way round its loop.
static void await_stores(void) {
	long before = *progress;
	UNTIL(*progress >= before + 2);
}

static void race_mprotect(int rights) {
	pthread_t thread = start_writer();
	for (long round = 0; round < races; round++) {
		await_stores();
		require(mprotect(code, PAGE, rights) == 0, "mprotect");
		long last = *first;
		if (rights & PROT_EXEC)
			require(((int (*)(void))code)() == answer(), "the code gave a wrong answer");
		UNTIL(faulted || *first != last);
		require(*first == last, "a store landed late");
		require(mprotect(code, PAGE, PROT_READ | PROT_WRITE) == 0, "mprotect");
		faulted = 0;
	}
	finish(thread);
}

static void test_mprotect(void) { race_mprotect(PROT_READ); }
static void test_sealing(void) { race_mprotect(PROT_READ | PROT_EXEC); }

// The child must see the two pages as they were at one moment, and go on seeing them so.
static void test_fork(void) {
	enum { SAME, LATE, TORN };
	pthread_t thread = start_writer();
	for (long round = 0; round < races; round++) {
		await_stores();
		int status = -1;
		if (fork() == 0) {
			long a = *first, b = *second;
			await_stores();
			_exit(*first != a || *second != b ? LATE : a - b == 0 || a - b == 1 ? SAME : TORN);
		}
		require(wait(&status) > 0 && WIFEXITED(status), "the child crashed");
		require(WEXITSTATUS(status) != LATE, "a store landed late");
		require(WEXITSTATUS(status) == SAME, "the child's pages are from two moments");
	}
	finish(thread);
}

#define RUN(name) \
	if (running = #name, argc < 4 || strcmp(argv[3], running) == 0) \
		test_##name(), printf("ok %s\n", running)

int main(int argc, char **argv) {
	setvbuf(stdout, NULL, _IOLBF, 0);
	processors = atoi(argv[1]);
	races = atol(argv[2]);
	RUN(count);
	RUN(affinity);
	RUN(clock);
	RUN(signal);
	RUN(futex);
	RUN(membarrier);
	RUN(mprotect);
	RUN(sealing);
	RUN(fork);
}
