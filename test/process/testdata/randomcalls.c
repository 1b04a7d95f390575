/* randomcalls SEED COUNT makes COUNT random Linux calls from a series of workers,
 * while their parent keeps checking its own memory and their mappings. It then
 * checks that all they held is free again. It runs only on Manx: on a real
 * machine such calls would do harm. */
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <ftw.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/shm.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <sys/time.h>
#include <sys/utsname.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define CHECK(ok) do { if (!(ok)) err(1, "%s", #ok); } while (0)
#define PICK(array) (array)[next() % (sizeof(array) / sizeof *(array))]

enum { PAGE = 4096, ARENA = 16 * PAGE, CALL_NUMBERS = 470, CALLS_PER_WORKER = 2000 };

static uint64_t state;
static unsigned long *arena;
static volatile long *made; /* by the present worker */
static pid_t parent;

/* next is SplitMix64. */
static uint64_t next(void)
{
	uint64_t z = state += 0x9e3779b97f4a7c15;
	z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
	z = (z ^ z >> 27) * 0x94d049bb133111eb;
	return z ^ z >> 31;
}

/* argument favours the values that get past a call's first checks. */
static uint64_t argument(void)
{
	static const char *paths[] = {"", ".", "a", "b", "d", "d/a", "d/..", "a/", "/dev/null", "/dev/zero", "/dev/ptmx",
		"/proc/self", "/proc/self/fd/3", "/proc/self/maps", "/proc/self/stat", "user.x", "/"};
	static const int64_t edges[] = {-1, AT_FDCWD, 8, 16, 24, 64, 128, PAGE, PAGE - 1, ARENA, INT32_MAX, INT32_MIN,
		UINT32_MAX, INT64_MAX, INT64_MIN, -PAGE, (1LL << 47) - PAGE};
	switch (next() % 16) {
	case 0: case 1: case 2: return 0;
	case 3: case 4: case 5: case 6: return next() % 16;
	case 7: case 8: return (uintptr_t)arena + next() % (ARENA / 8) * 8;
	case 9: return (uintptr_t)arena + next() % (ARENA / PAGE) * PAGE;
	case 10: case 11: return (uintptr_t)PICK(paths);
	case 12: return PICK(edges);
	case 13: return 1UL << next() % 32 | next() % 4;
	case 14: return next() % 2 ? next() % 1100 : 0x5400 + next() % 0x60; /* commands of fcntl and ioctl */
	default: return next() >> next() % 64;
	}
}

/* reaches_parent reports whether a call could rightly kill or cripple the parent. */
static int reaches_parent(long number, int target, int second)
{
	switch (number) {
	case SYS_ptrace: /* Attaching would stop it. */
		return second == parent;
	case SYS_kill: case SYS_tkill: case SYS_tgkill: case SYS_rt_sigqueueinfo: case SYS_rt_tgsigqueueinfo:
	case SYS_pidfd_open: case SYS_prlimit64: case SYS_process_vm_writev:
		return target == parent || target < 0;
	}
	return 0;
}

static int ends_worker(long number) { return number == SYS_exit || number == SYS_exit_group || number == SYS_rt_sigreturn; }

static void tick(int signal) {}

/* keep_ticking makes sure that a call which waits is soon interrupted. */
static void keep_ticking(void) { setitimer(ITIMER_REAL, &(struct itimerval){{0, 2000}, {0, 2000}}, 0); }

static void work(void)
{
	int ends[2];
	pid_t self = setsid();
	arena = mmap(0, ARENA, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	for (int i = 0; i < ARENA / sizeof *arena; i++)
		arena[i] = argument();
	close_range(0, ~0U, 0);
	open("a", O_RDWR | O_CREAT, 0700), open(".", O_RDONLY), pipe(ends), memfd_create("m", MFD_ALLOW_SEALING);
	socketpair(AF_UNIX, next() % 2 ? SOCK_STREAM : SOCK_DGRAM, 0, ends), open("/dev/ptmx", O_RDWR);
	syscall(SYS_epoll_create1, 0), syscall(SYS_eventfd2, 0, 0), syscall(SYS_timerfd_create, CLOCK_MONOTONIC, 0);
	for (int s = 1; s < NSIG; s++) /* A fault ends the worker; all else only interrupts it. */
		if (s != SIGSEGV && s != SIGBUS && s != SIGILL && s != SIGTRAP && s != SIGFPE)
			sigaction(s, &(struct sigaction){.sa_handler = tick}, 0);
	sigprocmask(SIG_SETMASK, &(sigset_t){0}, 0);
	keep_ticking();

	for (int i = 0; i < CALLS_PER_WORKER; i++) {
		unsigned long number = next() % CALL_NUMBERS, a[6];
		for (int j = 0; j < 6; j++)
			a[j] = argument();
		if (reaches_parent(number, a[0], a[1]) || (ends_worker(number) && next() % 16))
			continue;
		++*made;
		long result = syscall(number, a[0], a[1], a[2], a[3], a[4], a[5]);
		if (result == 0 && gettid() != self)
			syscall(SYS_exit, 0);
		if (result >= 0)
			keep_ticking();
	}
	_exit(0);
}

static void check_mappings(pid_t worker)
{
	char path[32], line[PAGE + 128];
	sprintf(path, "/proc/%d/maps", worker);
	FILE *maps = fopen(path, "r");
	while (maps && fgets(line, sizeof line, maps))
		if (strncmp(strchr(line, ' ') + 2, "wx", 2) == 0)
			errx(1, "writable and executable: %s", line);
	if (maps)
		fclose(maps);
}

/* supervise returns once a worker has ended or got stuck, and is gone with all it started. */
static void supervise(pid_t worker)
{
	sigset_t child_ended;
	sigemptyset(&child_ended);
	sigaddset(&child_ended, SIGCHLD);
	/* A count of zero may mean a slow start, but a call can also leave any value there. */
	for (int waits = 0; waits < (*made ? 1 : 100) && waitpid(worker, 0, WNOHANG) == 0;) {
		long seen = *made;
		int idle = sigtimedwait(&child_ended, 0, &(struct timespec){0, 30000000}) < 0 && seen == *made;
		waits = idle ? waits + 1 : 0;
		check_mappings(worker);
	}
	while (kill(-1, SIGKILL) == 0)
		waitpid(-1, 0, __WALL);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
	if (place->level > 0)
		remove(path);
	return 0;
}

static void remove_leftovers(void)
{
	struct shmid_ds segment;
	struct semid_ds set;
	struct msqid_ds queue;
	chmod("/tmp/work", 0777);
	nftw("/tmp/work", remove_entry, 16, FTW_DEPTH | FTW_PHYS);
	for (int i = 0, last = shmctl(0, SHM_INFO, &segment); i <= last; i++)
		shmctl(shmctl(i, SHM_STAT_ANY, &segment), IPC_RMID, 0);
	for (int i = 0, last = semctl(0, 0, SEM_INFO, &set); i <= last; i++)
		semctl(semctl(i, 0, SEM_STAT_ANY, &set), 0, IPC_RMID);
	for (int i = 0, last = msgctl(0, MSG_INFO, &queue); i <= last; i++)
		msgctl(msgctl(i, MSG_STAT_ANY, &queue), IPC_RMID, 0);
}

int main(int argc, char **argv)
{
	static uint64_t own[ARENA / 8];
	struct utsname names;
	struct sysinfo before, after;
	sigset_t all;
	if (argc != 3 || uname(&names) != 0 || !strstr(names.release, "manx"))
		errx(2, "usage: manx run randomcalls SEED COUNT");
	state = strtoull(argv[1], 0, 0);
	parent = getpid();
	made = mmap(0, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	sigfillset(&all);
	CHECK(sigprocmask(SIG_BLOCK, &all, 0) == 0 && mkdir("/tmp/work", 0777) == 0 && chdir("/tmp/work") == 0);
	for (int i = 0; i < ARENA / 8; i++)
		own[i] = (uintptr_t)&own[i];
	CHECK(sysinfo(&before) == 0);

	long total = 0;
	while (total < atol(argv[2])) {
		state = next();
		*made = 0;
		pid_t worker = fork();
		CHECK(worker >= 0);
		if (worker == 0)
			work();
		supervise(worker);
		total += (unsigned long)*made <= CALLS_PER_WORKER ? *made : 1; /* It may have overwritten its count. */
		remove_leftovers();
		for (int i = 0; i < ARENA / 8; i++)
			CHECK(((volatile uint64_t *)own)[i] == (uintptr_t)&own[i]);
	}

	/* The server's heap and its cache of files may have grown, within bounds. */
	CHECK(sysinfo(&after) == 0 && after.procs == before.procs && after.sharedram <= before.sharedram + ARENA);
	if (after.freeram + before.totalram / 16 < before.freeram)
		errx(1, "free memory fell from %lu to %lu bytes", before.freeram, after.freeram);
	printf("survived %ld calls\n", total);
}
