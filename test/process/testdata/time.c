/* Clocks, sleeps and timers. */
#include "check.h"
#include <limits.h>
#include <sys/time.h>

#define MILLISECOND 1000000LL
#define SECOND (1000 * MILLISECOND)

static int64_t now(clockid_t clock)
{
	struct timespec t;
	CHECK(clock_gettime(clock, &t) == 0);
	return t.tv_sec * SECOND + t.tv_nsec;
}

static struct timespec at(int64_t time) { return (struct timespec){time / SECOND, time % SECOND}; }

TEST(the_vdso_and_the_call_agree)
{
	for (clockid_t clock = CLOCK_REALTIME; clock <= CLOCK_MONOTONIC; clock++) {
		struct timespec t;
		int64_t before = now(clock);
		CHECK(syscall(SYS_clock_gettime, clock, &t) == 0);
		CHECK(before <= t.tv_sec * SECOND + t.tv_nsec && t.tv_sec * SECOND + t.tv_nsec <= now(clock));
	}
	FAILS(clock_gettime(99, &(struct timespec){0}), EINVAL);
}

TEST(sleeps_are_never_short)
{
	int64_t start = now(CLOCK_MONOTONIC);
	struct timespec end = at(5 * MILLISECOND);
	CHECK(nanosleep(&end, 0) == 0 && now(CLOCK_MONOTONIC) - start >= 5 * MILLISECOND);
	end = at(start = now(CLOCK_REALTIME) + 5 * MILLISECOND);
	CHECK(clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &end, 0) == 0 && now(CLOCK_REALTIME) >= start);
	FAILS(nanosleep(&(struct timespec){0, SECOND}, 0), EINVAL);
	pid_t child = CHILD(nanosleep(&(struct timespec){LONG_MAX, 0}, 0));
	await_state(child, 'S');
	CHECK(kill(child, SIGTERM) == 0 && killed(child, SIGTERM));
}

TEST(processor_time_adds_up)
{
	struct rusage usage;
	clockid_t clock;
	pid_t child = CHILD(while (now(CLOCK_THREAD_CPUTIME_ID) < 30 * MILLISECOND) {} pause());
	await_state(child, 'S');
	CHECK(clock_getcpuclockid(child, &clock) == 0 && now(clock) >= 30 * MILLISECOND);
	CHECK(kill(child, SIGKILL) == 0 && killed(child, SIGKILL) && getrusage(RUSAGE_CHILDREN, &usage) == 0);
	timeradd(&usage.ru_utime, &usage.ru_stime, &usage.ru_utime);
	CHECK((usage.ru_utime.tv_sec > 0 || usage.ru_utime.tv_usec >= 29000) && usage.ru_maxrss > 0);
}

TEST(interval_timers)
{
	const int signals[] = {[ITIMER_REAL] = SIGALRM, [ITIMER_VIRTUAL] = SIGVTALRM, [ITIMER_PROF] = SIGPROF};
	struct itimerval old;
	for (int which = 0; which < 3; which++) {
		handle(signals[which], note, 0);
		noted = 0;
		CHECK(setitimer(which, &(struct itimerval){{0, 5000}, {0, 5000}}, 0) == 0);
		while (noted < 3)
			;
		CHECK(setitimer(which, &(struct itimerval){0}, &old) == 0 && old.it_interval.tv_usec == 5000);
		CHECK(getitimer(which, &old) == 0 && !timerisset(&old.it_value) && last_noted.si_signo == signals[which]);
	}
	CHECK(alarm(1000) == 0 && exited(CHILD(_exit(alarm(0))), 0) && alarm(0) > 0);
}

TEST(posix_timer_counts_overruns)
{
	timer_t timer;
	siginfo_t info;
	struct itimerspec setting = {at(MILLISECOND), at(MILLISECOND)};
	sigset_t set = block(SIGRTMIN);
	CHECK(timer_create(CLOCK_MONOTONIC, &(struct sigevent){.sigev_signo = SIGRTMIN, .sigev_value = {42}}, &timer) == 0);
	CHECK(timer_settime(timer, 0, &setting, 0) == 0 && usleep(20000) == 0 && sigwaitinfo(&set, &info) == SIGRTMIN);
	CHECK(info.si_code == SI_TIMER && info.si_int == 42 && info.si_overrun >= 18 && timer_getoverrun(timer) == info.si_overrun);
	CHECK(sigwaitinfo(&set, &info) == SIGRTMIN && timer_delete(timer) == 0);
	FAILS(timer_gettime(timer, &setting), EINVAL);
}

static void notify(union sigval value) { noted = value.sival_int; }

TEST(posix_timer_notifies_a_thread_or_nobody)
{
	timer_t timer;
	struct itimerspec setting = {.it_value = at(now(CLOCK_REALTIME) + MILLISECOND)};
	struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = notify, .sigev_value = {7}};
	CHECK(timer_create(CLOCK_REALTIME, &event, &timer) == 0 && timer_settime(timer, TIMER_ABSTIME, &setting, 0) == 0);
	while (noted != 7)
		usleep(1000);
	setting.it_value = at(1000 * SECOND);
	CHECK(timer_create(CLOCK_MONOTONIC, &(struct sigevent){.sigev_notify = SIGEV_NONE}, &timer) == 0);
	CHECK(timer_settime(timer, 0, &setting, 0) == 0 && usleep(1000) == 0 && timer_gettime(timer, &setting) == 0);
	CHECK(setting.it_value.tv_sec > 0 && setting.it_value.tv_sec < 1000);
}

TEST(processor_time_has_a_limit)
{
	CHECK(killed(CHILD(setrlimit(RLIMIT_CPU, &(struct rlimit){1, 100}); for (;;) __asm__ volatile("")), SIGXCPU));
}
