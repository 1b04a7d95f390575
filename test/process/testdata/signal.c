/* Signals: delivery, masks, queues, restarts, faults and job control. */
#include "check.h"
#include <fenv.h>
#include <poll.h>
#include <setjmp.h>
#include <sys/signalfd.h>
#include <sys/time.h>
#include <ucontext.h>

#if defined(__x86_64__)
#define PC(context) ((ucontext_t *)(context))->uc_mcontext.gregs[REG_RIP]
#define ILLEGAL "ud2"
#define BREAKPOINT "int3"
enum { ILLEGAL_LENGTH = 2 };
#elif defined(__arm__)
#define PC(context) ((ucontext_t *)(context))->uc_mcontext.arm_pc
#define ILLEGAL "udf #0"
#define BREAKPOINT "bkpt #0"
enum { ILLEGAL_LENGTH = 2 }; /* in Thumb code */
#else
#define PC(context) ((ucontext_t *)(context))->uc_mcontext.pc
#define ILLEGAL "udf #0"
#define BREAKPOINT "brk #0"
enum { ILLEGAL_LENGTH = 4 };
#endif

static int blocked(int signal)
{
	sigset_t mask;
	return sigprocmask(SIG_BLOCK, 0, &mask) == 0 && sigismember(&mask, signal);
}

TEST(handler_learns_the_sender)
{
	handle(SIGUSR1, note, SA_RESETHAND);
	CHECK(kill(getpid(), SIGUSR1) == 0 && noted == 1 && !blocked(SIGUSR1));
	CHECK(last_noted.si_code == SI_USER && last_noted.si_pid == getpid() && last_noted.si_uid == getuid());
	CHECK(killed(CHILD(raise(SIGUSR1)), SIGUSR1));
	FAILS(sigaction(SIGKILL, &(struct sigaction){.sa_handler = SIG_IGN}, 0), EINVAL);
	FAILS(kill(getpid(), 65), EINVAL);
}

static void note_mask(int signal, siginfo_t *info, void *context)
{
	noted = blocked(signal);
	sigaddset(&((ucontext_t *)context)->uc_sigmask, SIGHUP);
}

TEST(mask_in_and_after_a_handler)
{
	handle(SIGUSR1, note_mask, 0);
	CHECK(raise(SIGUSR1) == 0 && noted && blocked(SIGHUP));
	handle(SIGUSR1, note_mask, SA_NODEFER);
	CHECK(raise(SIGUSR1) == 0 && !noted);
}

TEST(real_time_signals_queue_and_others_merge)
{
	sigset_t standard = block(SIGUSR1), queued = block(SIGRTMIN);
	siginfo_t info;
	handle(SIGUSR1, note, 0);
	for (int i = 0; i < 3; i++)
		CHECK(raise(SIGUSR1) == 0 && sigqueue(getpid(), SIGRTMIN, (union sigval){i}) == 0);
	for (int i = 0; i < 3; i++)
		CHECK(sigwaitinfo(&queued, &info) == SIGRTMIN && info.si_code == SI_QUEUE && info.si_int == i);
	FAILS(sigtimedwait(&queued, 0, &(struct timespec){0, 1000000}), EAGAIN);
	CHECK(noted == 0 && sigprocmask(SIG_UNBLOCK, &standard, 0) == 0 && noted == 1);
	CHECK(setrlimit(RLIMIT_SIGPENDING, &(struct rlimit){0, 0}) == 0);
	FAILS(sigqueue(getpid(), SIGRTMIN, (union sigval){0}), EAGAIN);
}

TEST(ignoring_discards_what_is_pending)
{
	sigset_t set = block(SIGUSR1);
	raise(SIGUSR1);
	CHECK(sigpending(&set) == 0 && sigismember(&set, SIGUSR1));
	signal(SIGUSR1, SIG_IGN);
	CHECK(sigpending(&set) == 0 && !sigismember(&set, SIGUSR1));
}

/* interrupt_soon has a signal sent to this process once it sleeps. */
static void interrupt_soon(int signal)
{
	pid_t parent = getpid();
	CHILD(await_state(parent, 'S'), kill(parent, signal));
}

static int ends[2];
static void feed(int signal, siginfo_t *info, void *context) { CHECK(write(ends[1], "x", 1) == 1); }

TEST(calls_restart_as_asked)
{
	char byte;
	struct timespec left;
	CHECK(pipe(ends) == 0);
	handle(SIGUSR1, feed, SA_RESTART);
	interrupt_soon(SIGUSR1);
	CHECK(read(ends[0], &byte, 1) == 1);
	handle(SIGUSR1, note, 0);
	interrupt_soon(SIGUSR1);
	FAILS(read(ends[0], &byte, 1), EINTR);
	handle(SIGUSR1, note, SA_RESTART);
	interrupt_soon(SIGUSR1);
	FAILS(nanosleep(&(struct timespec){1000, 0}, &left), EINTR);
	CHECK(left.tv_sec > 0 && left.tv_sec <= 1000);
	interrupt_soon(SIGUSR1);
	FAILS(poll(0, 0, -1), EINTR);
}

TEST(temporary_masks_come_back)
{
	sigset_t none;
	sigemptyset(&none);
	block(SIGUSR1);
	handle(SIGUSR1, note, SA_RESTART);
	raise(SIGUSR1);
	FAILS(sigsuspend(&none), EINTR);
	CHECK(noted == 1 && blocked(SIGUSR1));
	interrupt_soon(SIGUSR1);
	FAILS(ppoll(0, 0, 0, &none), EINTR);
	CHECK(noted == 2 && blocked(SIGUSR1));
	CHECK(ppoll(0, 0, &(struct timespec){0, 0}, &none) == 0 && blocked(SIGUSR1));
}

static sigjmp_buf escape;

static void leave(int signal, siginfo_t *info, void *context)
{
	last_noted = *info;
	siglongjmp(escape, 1);
}

#define RAISES(signal, statement) \
	do { \
		handle(signal, leave, SA_ONSTACK); \
		if (!sigsetjmp(escape, 1)) { statement; CHECK(!"no signal"); } \
		CHECK(last_noted.si_signo == signal); \
	} while (0)

TEST(faults_tell_their_cause)
{
	volatile char *page = mmap(0, 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	RAISES(SIGSEGV, page[5] = 1);
	CHECK(last_noted.si_code == SEGV_ACCERR && last_noted.si_addr == page + 5);
	munmap((void *)page, 4096);
	RAISES(SIGSEGV, page[6]);
	CHECK(last_noted.si_code == SEGV_MAPERR && last_noted.si_addr == page + 6);
	page = mmap(0, 4096, PROT_READ, MAP_SHARED, memfd_create("empty", 0), 0);
	RAISES(SIGBUS, page[7]);
	CHECK(last_noted.si_code == BUS_ADRERR && last_noted.si_addr == page + 7);
	RAISES(SIGTRAP, __asm__ volatile(BREAKPOINT));
#if defined(__x86_64__)
	volatile int zero = 0, seven = 7;
	RAISES(SIGFPE, zero = seven / zero);
	CHECK(last_noted.si_code == FPE_INTDIV);
#endif
	CHECK(killed(CHILD(block(SIGBUS), page[0]), SIGBUS));
}

static void step_over(int signal, siginfo_t *info, void *context)
{
	noted = (uintptr_t)info->si_addr == (uintptr_t)PC(context);
	PC(context) += ILLEGAL_LENGTH;
}

TEST(handler_changes_the_context)
{
	handle(SIGILL, step_over, 0);
	__asm__ volatile(ILLEGAL ::: "memory");
	CHECK(noted);
}

static int recurse(volatile char *above)
{
	volatile char frame[1024] = {*above};
	return *above == 1 ? 0 : recurse(frame) + frame[1];
}

static void note_stack(int signal, siginfo_t *info, void *context)
{
	stack_t stack;
	CHECK(sigaltstack(0, &stack) == 0);
	noted = stack.ss_flags == SS_ONSTACK && (size_t)((char *)&stack - (char *)stack.ss_sp) < stack.ss_size;
	FAILS(sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, 0), EPERM);
}

TEST(alternate_stack_survives_an_overflow)
{
	static char room[1 << 16];
	CHECK(setrlimit(RLIMIT_STACK, &(struct rlimit){1 << 20, 1 << 20}) == 0);
	CHECK(killed(CHILD(handle(SIGSEGV, note, 0), recurse("")), SIGSEGV));
	FAILS(sigaltstack(&(stack_t){room, 0, 100}, 0), ENOMEM);
	CHECK(sigaltstack(&(stack_t){room, 0, sizeof room}, 0) == 0);
	handle(SIGUSR1, note_stack, SA_ONSTACK);
	CHECK(raise(SIGUSR1) == 0 && noted);
	RAISES(SIGSEGV, recurse(""));
}

static void disturb(int signal, siginfo_t *info, void *context)
{
	static volatile double noise = 1;
	fesetround(FE_TOWARDZERO);
	noise = noise / 3 + 7;
	noted++;
}

static __attribute__((noipa)) double series(void)
{
	double sum = 0;
	for (int i = 1; i < 5000; i++)
		sum += 1.0 / i;
	return sum;
}

TEST(interrupted_code_keeps_its_registers)
{
	double expected = series();
	handle(SIGALRM, disturb, 0);
	CHECK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 2000}, {0, 2000}}, 0) == 0);
	while (noted < 25)
		CHECK(series() == expected);
}

static atomic_int taker;
static void note_taker(int signal, siginfo_t *info, void *context) { taker = gettid(); }

static void *take_signal(void *unused)
{
	sigset_t set = set_of(SIGUSR1);
	pthread_sigmask(SIG_UNBLOCK, &set, 0);
	while (!taker)
		;
	return (void *)(long)gettid();
}

TEST(a_thread_that_does_not_block_takes_the_signal)
{
	handle(SIGUSR1, note_taker, 0);
	block(SIGUSR1);
	pthread_t thread = spawn(take_signal, 0);
	usleep(2000);
	CHECK(kill(getpid(), SIGUSR1) == 0 && (long)join(thread) == taker);
	FAILS(tgkill(getppid(), gettid(), 0), ESRCH);
}

TEST(stop_and_continue)
{
	int status;
	siginfo_t info;
	sigset_t events = block(SIGCHLD);
	atomic_long *count = shared_page();
	pid_t child = CHILD(for (;;) ++*count);
	CHECK(kill(child, SIGTSTP) == 0 && waitpid(child, &status, WUNTRACED) == child);
	CHECK(WIFSTOPPED(status) && WSTOPSIG(status) == SIGTSTP);
	CHECK(sigwaitinfo(&events, &info) == SIGCHLD && info.si_code == CLD_STOPPED && info.si_pid == child);
	long before = *count;
	usleep(20000);
	CHECK(*count == before && waitpid(child, 0, WUNTRACED | WNOHANG) == 0);
	CHECK(kill(child, SIGCONT) == 0 && waitpid(child, &status, WCONTINUED) == child && WIFCONTINUED(status));
	while (*count == before)
		sched_yield();
	CHECK(kill(child, SIGSTOP) == 0 && waitpid(child, 0, WUNTRACED) == child);
	CHECK(kill(child, SIGTERM) == 0 && usleep(2000) == 0 && waitpid(child, 0, WNOHANG) == 0);
	CHECK(kill(child, SIGKILL) == 0 && killed(child, SIGKILL));
}

TEST(a_stop_does_not_fail_a_call)
{
	char byte;
	CHECK(pipe(ends) == 0);
	pid_t child = CHILD(CHECK(poll(&(struct pollfd){ends[0], POLLIN}, 1, 1000000) == 1 && read(ends[0], &byte, 1) == 1));
	await_state(child, 'S');
	CHECK(kill(child, SIGSTOP) == 0 && waitpid(child, 0, WUNTRACED) == child && kill(child, SIGCONT) == 0);
	await_state(child, 'S');
	CHECK(write(ends[1], "x", 1) == 1 && exited(child, 0));
}

TEST(orphaned_groups)
{
	char byte;
	CHECK(exited(CHILD(setsid(), raise(SIGTSTP)), 0));
	CHECK(pipe(ends) == 0);
	handle(SIGHUP, feed, 0);
	CHECK(exited(CHILD(setsid(), waitpid(CHILD(setpgid(0, 0), raise(SIGSTOP)), 0, WUNTRACED)), 0));
	CHECK(read(ends[0], &byte, 1) == 1);
}

TEST(signalfd_reads_pending_signals)
{
	struct signalfd_siginfo records[2];
	sigset_t set = block(SIGCHLD);
	int fd = signalfd(-1, &set, SFD_NONBLOCK);
	FAILS(read(fd, records, sizeof records), EAGAIN);
	pid_t child = CHILD(usleep(2000), _exit(3));
	CHECK(poll(&(struct pollfd){fd, POLLIN}, 1, -1) == 1 && read(fd, records, sizeof records) == sizeof *records);
	CHECK(records->ssi_signo == SIGCHLD && records->ssi_pid == child && records->ssi_status == 3);
	FAILS(read(fd, records, 1), EINVAL);
}

/* BEYOND is an address that no program has. */
#define BEYOND(wide) (sizeof(long) == 8 ? (unsigned long)(wide) : 0xfffff000)

static void spoil(int signal, siginfo_t *info, void *context) { PC(context) = BEYOND(1ULL << 63); }

TEST(a_bad_frame_kills_only_its_process)
{
	CHECK(killed(CHILD(handle(SIGUSR1, spoil, 0), raise(SIGUSR1)), SIGSEGV));
	CHECK(killed(CHILD(handle(SIGUSR1, (void *)BEYOND(1ULL << 62), 0), raise(SIGUSR1)), SIGSEGV));
}

TEST(a_handler_beyond_the_address_space)
{
	CHECK(killed(CHILD(handle(SIGUSR1, (void *)BEYOND(0xdead000000000000), 0), raise(SIGUSR1)), SIGSEGV));
}
