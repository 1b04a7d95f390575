/* The Linux side of `make bench`: the same static program runs on Manx and on
 * Linux. Each measurement is a line "result NAME NANOSECONDS" on stderr. Under
 * QEMU's -icount shift=0, a nanosecond is an instruction. */
#define _GNU_SOURCE
#include <err.h>
#include <dirent.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { PAGE = 4096, MIB = 1 << 20 };

#define CHECK(ok) do { if (!(ok)) err(1, "%s", #ok); } while (0)

static char *self;
static char buffer[128 << 10];

static double now(void)
{
	struct timespec t;
	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec * 1e9 + t.tv_nsec;
}

static void result(const char *name, double nanoseconds) { fprintf(stderr, "result %s %.0f\n", name, nanoseconds); }

/* measure warms an operation up, and reports the cost of one of count. */
static void measure(const char *name, void (*repeat)(long), long count)
{
	repeat(count / 10);
	double start = now();
	repeat(count);
	result(name, (now() - start) / count);
}

static void reap(void)
{
	int status;
	CHECK(wait(&status) > 0 && status == 0);
}

static void run(char **argv)
{
	pid_t child = fork();
	CHECK(child >= 0);
	if (child == 0) {
		execv(argv[0], argv);
		err(1, "%s", argv[0]);
	}
	reap();
}

static void call_getppid(long count)
{
	while (count--)
		syscall(SYS_getppid);
}

static void pipe_round_trips(long count)
{
	int there[2], back[2];
	char byte = 0;
	CHECK(pipe(there) == 0 && pipe(back) == 0);
	if (fork() == 0) {
		while (count--)
			CHECK(read(there[0], &byte, 1) == 1 && write(back[1], &byte, 1) == 1);
		_exit(0);
	}
	while (count--)
		CHECK(write(there[1], &byte, 1) == 1 && read(back[0], &byte, 1) == 1);
	reap();
}

static void touch_pages(long count)
{
	volatile char *memory = mmap(0, count * PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	CHECK(memory != MAP_FAILED);
	/* Manx has no huge pages, and the row is about the cost of one page. */
	madvise((void *)memory, count * PAGE, MADV_NOHUGEPAGE);
	for (long i = 0; i < count; i++)
		memory[i * PAGE] = 1;
}

static void fork_exec_wait(long count)
{
	while (count--)
		run((char *[]){self, "true", 0});
}

/* live_processes has count processes at once, and then ends them. */
static void live_processes(long count)
{
	int hold[2];
	CHECK(pipe(hold) == 0);
	for (long i = 0; i < count; i++) {
		pid_t child = fork();
		CHECK(child >= 0);
		if (child == 0) {
			close(hold[1]);
			_exit(read(hold[0], buffer, 1));
		}
	}
	close(hold[0]);
	close(hold[1]);
	while (count--)
		reap();
}

/* live_mappings has count mappings that cannot merge, reads each, and unmaps it. */
static void live_mappings(long count)
{
	volatile char **pages = calloc(count, sizeof *pages);
	for (long i = 0; i < count; i++) {
		pages[i] = mmap(0, PAGE, PROT_READ | (i % 2 ? PROT_WRITE : 0), MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
		CHECK(pages[i] != MAP_FAILED && *pages[i] == 0);
	}
	for (long i = 0; i < count; i++)
		CHECK(munmap((void *)pages[i], PAGE) == 0);
	free(pages);
}

/* files_in_a_folder makes count files, lists them, and removes them. */
static void files_in_a_folder(long count)
{
	char name[32];
	CHECK(mkdir("/tmp/many", 0700) == 0 && chdir("/tmp/many") == 0);
	for (long i = 0; i < count; i++) {
		sprintf(name, "%ld", i);
		CHECK(close(creat(name, 0600)) == 0);
	}
	DIR *folder = opendir(".");
	long listed = 0;
	while (readdir(folder))
		listed++;
	CHECK(closedir(folder) == 0 && listed == count + 2);
	for (long i = 0; i < count; i++) {
		sprintf(name, "%ld", i);
		CHECK(unlink(name) == 0);
	}
	CHECK(chdir("/") == 0 && rmdir("/tmp/many") == 0);
}

static void measure_growth(const char *name, void (*repeat)(long), long large)
{
	char label[32];
	for (long count = large / 10; count <= large; count *= 10) {
		sprintf(label, "%s-%ld", name, count);
		measure(label, repeat, count);
	}
}

/* stream reads some MiB, copies them to out unless it is -1, and reports the time for one. */
static void stream(const char *name, int in, int out, long mebibytes)
{
	double start = now();
	for (long left = mebibytes * MIB, n; left > 0; left -= n) {
		CHECK((n = read(in, buffer, sizeof buffer)) > 0);
		for (long done = 0, written; out >= 0 && done < n; done += written)
			CHECK((written = write(out, buffer + done, n - done)) > 0);
	}
	result(name, (now() - start) / mebibytes);
}

static void *compute(void *unused)
{
	unsigned long x = 1;
	for (long i = 0; i < 400000000; i++)
		x = (x ^ x >> 29) * 6364136223846793005 + 1;
	return (void *)x;
}

static void two_threads(void)
{
	pthread_t other;
	void *theirs;
	double start = now();
	CHECK(pthread_create(&other, NULL, compute, NULL) == 0);
	void *mine = compute(NULL);
	CHECK(pthread_join(other, &theirs) == 0 && mine == theirs);
	result("inside", now() - start);
}

static double childrens_time(void)
{
	struct rusage used;
	CHECK(getrusage(RUSAGE_CHILDREN, &used) == 0);
	return (used.ru_utime.tv_sec + used.ru_stime.tv_sec) * 1e9 + (used.ru_utime.tv_usec + used.ru_stime.tv_usec) * 1e3;
}

/* least_work is the least processor time of some runs. Under -icount, the clock leaps at each wait for the host. */
static double least_work(char **argv)
{
	double least = 1e18, total = 0;
	for (int runs = 0; runs < 2 || (runs < 12 && total < 3e9); runs++) {
		run(argv);
		double took = childrens_time() - total;
		least = took < least ? took : least;
		total += took;
	}
	return least;
}

int main(int argc, char **argv)
{
	self = argv[0];
	const char *what = argc > 1 ? argv[1] : "";
	if (!strcmp(what, "true")) {
	} else if (!strcmp(what, "hello")) {
		puts("hello");
	} else if (!strcmp(what, "calls")) {
		measure("getppid", call_getppid, 20000);
		measure("pipe", pipe_round_trips, 3000);
		measure("exec", fork_exec_wait, 100);
		measure("touch", touch_pages, 16384); /* last, or each fork would copy these mappings */
	} else if (!strcmp(what, "threads")) {
		two_threads();
	} else if (!strcmp(what, "growth")) {
		measure_growth("processes", live_processes, 1000);
		measure_growth("mappings", live_mappings, 10000);
		measure_growth("files", files_in_a_folder, 100000);
	} else if (!strcmp(what, "read") && argc == 4) {
		stream("read", open(argv[3], O_RDONLY), -1, atol(argv[2]));
	} else if (!strcmp(what, "copy") && argc == 3) {
		stream("copy", 0, 1, atol(argv[2]));
	} else if (!strcmp(what, "sleep") && argc == 3) {
		result("asleep", 0);
		sleep(atoi(argv[2]));
	} else if (!strcmp(what, "time") && argc > 2) {
		CHECK(dup2(open("/dev/null", O_WRONLY), 1) == 1);
		double start = now();
		run(argv + 2);
		result("inside", now() - start);
	} else if (!strcmp(what, "least") && argc > 2) {
		CHECK(dup2(open("/dev/null", O_WRONLY), 1) == 1);
		result("inside", least_work(argv + 2));
	} else {
		errx(2, "usage: linuxbench hello|calls|threads|growth|read MIB FILE|copy MIB|sleep SECONDS|time|least COMMAND...");
	}
	return 0;
}
