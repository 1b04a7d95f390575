/* scale JOB COUNT prints how many times more instructions a job takes for ten
 * times the count. It is for --icount, under which the clock counts them. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/inotify.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/timerfd.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define need(ok) ((ok) ? (void)0 : (perror(#ok), exit(1)))
#define EACH for (int i = 0; i < count; i++)

static int ends[2], ids[100000];

static void *await_close(void *unused) { return read(ends[0], &unused, 1), unused; }

static void threads(int count)
{
	static pthread_t all[100000];
	pthread_attr_t small;
	need(pthread_attr_init(&small) == 0 && pthread_attr_setstacksize(&small, 128 << 10) == 0 && pipe(ends) == 0);
	EACH need(pthread_create(all + i, &small, await_close, 0) == 0);
	close(ends[1]);
	EACH pthread_join(all[i], 0);
}

static void children(int count)
{
	need(pipe(ends) == 0);
	EACH if ((ids[i] = fork()) == 0) close(ends[1]), await_close(0), _exit(0);
	close(ends[1]);
	EACH need(waitpid(ids[count - 1 - i], 0, 0) > 0);
}

static void descriptors(int count)
{
	struct epoll_event event = {EPOLLIN};
	int epoll = epoll_create1(0);
	EACH need((ids[i] = eventfd(1, 0)) >= 0 && epoll_ctl(epoll, EPOLL_CTL_ADD, ids[i], &event) == 0);
	EACH need(epoll_wait(epoll, &event, 1, 0) == 1);
	EACH close(ids[i]);
}

static void timers(int count)
{
	EACH need(timerfd_settime(ids[i] = timerfd_create(CLOCK_MONOTONIC, 0), 0, &(struct itimerspec){.it_value = {1000 + i % 97}}, 0) == 0);
	EACH close(ids[i]);
}

static void watches(int count)
{
	char name[32];
	int inotify = inotify_init1(0);
	EACH sprintf(name, "/tmp/%d", i), close(creat(name, 0600)), need(inotify_add_watch(inotify, name, IN_ALL_EVENTS) > 0);
	EACH sprintf(name, "/tmp/%d", i), unlink(name);
}

static void mappings(int count)
{
	static char *all[100000];
	struct rusage usage;
	EACH need((all[i] = mmap(0, 4096, PROT_READ | i % 2 * PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)) != MAP_FAILED);
	EACH getrusage(RUSAGE_SELF, &usage), munmap(all[i], 4096);
}

static double cost(void (*job)(int), int count)
{
	struct timespec start, end;
	clock_gettime(CLOCK_MONOTONIC, &start);
	job(count);
	clock_gettime(CLOCK_MONOTONIC, &end);
	return (end.tv_sec - start.tv_sec) * 1e9 + end.tv_nsec - start.tv_nsec;
}

int main(int argc, char **argv)
{
	static const struct { const char *name; void (*run)(int); } jobs[] = {
		{"threads", threads}, {"children", children}, {"descriptors", descriptors}, {"timers", timers},
		{"watches", watches}, {"mappings", mappings}, 
	};
	struct rlimit files;
	getrlimit(RLIMIT_NOFILE, &files), files.rlim_cur = files.rlim_max, setrlimit(RLIMIT_NOFILE, &files);
	for (int j = 0, count = atoi(argv[2]); j < sizeof jobs / sizeof *jobs; j++) {
		if (strcmp(jobs[j].name, argv[1]) != 0)
			continue;
		cost(jobs[j].run, 2);
		double few = cost(jobs[j].run, count / 10), many = cost(jobs[j].run, count);
		printf("%.1f times: %.0f and %.0f instructions each\n", many / few, few * 10 / count, many / count);
	}
}
