/* ptrace, as debuggers and tracers use it. */
#include "check.h"
#include <elf.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/user.h>

#ifdef __x86_64__
#define PC rip
#define RESULT rax
#else
#define PC pc
#define RESULT regs[0]
#endif

#define AT_CALL (SIGTRAP | 0x80)
#define EVENT(name) (SIGTRAP | PTRACE_EVENT_##name << 8)

/* TRACED runs statements in a child that has stopped once for its tracer. */
#define TRACED(options, ...) ({ \
	pid_t traced_ = CHILD(CHECK(ptrace(PTRACE_TRACEME, 0, 0, 0) == 0), raise(SIGSTOP); __VA_ARGS__); \
	CHECK(stop_of(traced_) == SIGSTOP && ptrace(PTRACE_SETOPTIONS, traced_, 0, options) == 0); \
	traced_; })

static int stop_of(pid_t id)
{
	int status;
	CHECK(waitpid(id, &status, __WALL) == id && WIFSTOPPED(status));
	return status >> 8;
}

static int go(int how, pid_t id, int signal) { return CHECK(ptrace(how, id, 0, signal) == 0), stop_of(id); }
static int finishes(pid_t id, int code) { return ptrace(PTRACE_CONT, id, 0, 0) == 0 && exited(id, code); }

static struct user_regs_struct registers;
static int exchange(int how, pid_t id) { return ptrace(how, id, NT_PRSTATUS, &(struct iovec){&registers, sizeof registers}); }

static struct __ptrace_syscall_info call_of(pid_t id)
{
	struct __ptrace_syscall_info info;
	CHECK(ptrace(PTRACE_GET_SYSCALL_INFO, id, sizeof info, &info) > 0);
	return info;
}

static void run_to_call(pid_t id, int number)
{
	do
		CHECK(go(PTRACE_SYSCALL, id, 0) == AT_CALL);
	while (call_of(id).op != PTRACE_SYSCALL_INFO_ENTRY || call_of(id).entry.nr != number);
}

static unsigned long message_of(pid_t id)
{
	unsigned long message;
	return CHECK(ptrace(PTRACE_GETEVENTMSG, id, 0, &message) == 0), message;
}

static volatile long word = 1;

TEST(who_may_ask)
{
	pid_t child = CHILD(pause());
	FAILS(ptrace(PTRACE_CONT, child, 0, 0), ESRCH);
	FAILS(ptrace(PTRACE_ATTACH, getpid(), 0, 0), EPERM);
	CHECK(ptrace(PTRACE_SEIZE, child, 0, 0) == 0 && atoi(strstr(contents("/proc/%d/status", child), "TracerPid:") + 10) == getpid());
	FAILS(ptrace(PTRACE_SEIZE, child, 0, 0), EPERM);
	FAILS(ptrace(PTRACE_PEEKDATA, child, &word, 0), ESRCH);
	CHECK(kill(child, SIGKILL) == 0 && killed(child, SIGKILL));
	if (getuid() == 0)
		CHECK(setuid(65534) == 0);
	CHECK(prctl(PR_SET_DUMPABLE, 0) == 0);
	child = CHILD(pause());
	FAILS(ptrace(PTRACE_ATTACH, child, 0, 0), EPERM);
	CHECK(kill(child, SIGKILL) == 0);
}

TEST(memory)
{
	char *hidden = mmap(0, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), path[32];
	pid_t child = TRACED(0, _exit(word));
	CHECK(ptrace(PTRACE_PEEKTEXT, child, main, 0) == *(long *)main && ptrace(PTRACE_PEEKDATA, child, hidden, 0) == 0);
	FAILS(ptrace(PTRACE_PEEKDATA, child, 8, 0), EIO);
	CHECK(ptrace(PTRACE_POKEDATA, child, &word, 6) == 0 && word == 1);
	sprintf(path, "/proc/%d/mem", child);
	long found, mem = open(path, O_RDWR);
	CHECK(pread(mem, &found, 8, (long)&word) == 8 && found++ == 6 && pwrite(mem, &found, 8, (long)&word) == 8);
	CHECK(finishes(child, 7) && pread(mem, &found, 8, (long)&word) == 0);
}

TEST(signals_pass_through_the_tracer)
{
	handle(SIGUSR2, note, 0);
	pid_t child = TRACED(0, raise(SIGTERM), raise(SIGWINCH), raise(SIGUSR1), _exit(last_noted.si_signo));
	siginfo_t info;
	CHECK(go(PTRACE_CONT, child, 0) == SIGTERM && ptrace(PTRACE_GETSIGINFO, child, 0, &info) == 0 && info.si_code == SI_TKILL);
	await_state(child, 't');
	CHECK(go(PTRACE_CONT, child, 0) == SIGWINCH && go(PTRACE_CONT, child, SIGWINCH) == SIGUSR1);
	CHECK(ptrace(PTRACE_DETACH, child, 0, SIGUSR2) == 0 && exited(child, SIGUSR2));
}

TEST(calls_can_be_seen_and_changed)
{
	pid_t child = TRACED(PTRACE_O_TRACESYSGOOD, _exit(syscall(SYS_close, 999)));
	run_to_call(child, SYS_close);
	CHECK(call_of(child).entry.args[0] == 999 && go(PTRACE_SYSCALL, child, 0) == AT_CALL);
	CHECK(call_of(child).exit.rval == -EBADF && call_of(child).exit.is_error && exchange(PTRACE_GETREGSET, child) == 0);
	registers.RESULT = 42;
	CHECK(exchange(PTRACE_SETREGSET, child) == 0 && finishes(child, 42));
}

TEST(an_interrupted_call_goes_on)
{
	int ends[2];
	char c;
	CHECK(pipe(ends) == 0);
	handle(SIGUSR1, note, SA_RESTART);
	pid_t child = TRACED(PTRACE_O_TRACESYSGOOD, _exit(read(ends[0], &c, 1) + noted));
	run_to_call(child, SYS_read);
	for (int passed = 0; passed <= SIGUSR1; passed += SIGUSR1) {
		CHECK(kill(child, SIGUSR1) == 0 && go(PTRACE_SYSCALL, child, 0) == AT_CALL && call_of(child).exit.rval == -512);
		CHECK(go(PTRACE_SYSCALL, child, 0) == SIGUSR1 && go(PTRACE_SYSCALL, child, passed) == AT_CALL);
		if (passed)
			run_to_call(child, SYS_read);
		CHECK(call_of(child).entry.nr == SYS_read && call_of(child).entry.args[0] == ends[0]);
	}
	CHECK(write(ends[1], "x", 1) == 1 && finishes(child, 2));
}

static void *nothing(void *result) { return result; }

TEST(role_seven) { _exit(7); }

TEST(births_programs_and_ends)
{
	int options = PTRACE_O_TRACEFORK | PTRACE_O_TRACECLONE | PTRACE_O_TRACEEXEC | PTRACE_O_TRACEEXIT, status;
	block(SIGCHLD);
	pid_t child = TRACED(options, join(spawn(nothing, 0)), CHECK(exited(CHILD(execl(self, self, "role_seven", NULL)), 7)));
	CHECK(go(PTRACE_CONT, child, 0) == EVENT(CLONE));
	pid_t thread = message_of(child);
	CHECK(stop_of(thread) == SIGSTOP && go(PTRACE_CONT, thread, 0) == EVENT(EXIT) && ptrace(PTRACE_CONT, thread, 0, 0) == 0);
	CHECK(waitpid(thread, &status, __WALL) == thread && status == 0 && go(PTRACE_CONT, child, 0) == EVENT(FORK));
	pid_t grandchild = message_of(child);
	CHECK(ptrace(PTRACE_DETACH, child, 0, 0) == 0 && stop_of(grandchild) == SIGSTOP && go(PTRACE_CONT, grandchild, 0) == EVENT(EXEC));
	CHECK(go(PTRACE_CONT, grandchild, 0) == EVENT(EXIT) && message_of(grandchild) == 7 << 8);
	CHECK(finishes(grandchild, 7) && exited(child, 0));
}

TEST(job_control_under_seize)
{
	pid_t child = CHILD(for (;;) pause());
	CHECK(ptrace(PTRACE_SEIZE, child, 0, 0) == 0 && go(PTRACE_INTERRUPT, child, 0) == EVENT(STOP) && kill(child, SIGSTOP) == 0);
	CHECK(go(PTRACE_CONT, child, 0) == SIGSTOP && go(PTRACE_CONT, child, SIGSTOP) == (SIGSTOP | PTRACE_EVENT_STOP << 8));
	CHECK(ptrace(PTRACE_LISTEN, child, 0, 0) == 0 && kill(child, SIGCONT) == 0 && stop_of(child) == EVENT(STOP));
	CHECK(go(PTRACE_CONT, child, 0) == SIGCONT && kill(child, SIGKILL) == 0 && killed(child, SIGKILL));
}

TEST(the_tracer_ends)
{
	pid_t spared = CHILD(pause()), doomed = CHILD(pause());
	CHECK(exited(CHILD(CHECK(ptrace(PTRACE_SEIZE, spared, 0, 0) == 0 && go(PTRACE_INTERRUPT, spared, 0) == EVENT(STOP) &&
		ptrace(PTRACE_SEIZE, doomed, 0, PTRACE_O_EXITKILL) == 0)), 0));
	CHECK(killed(doomed, SIGKILL) && kill(spared, SIGTERM) == 0 && killed(spared, SIGTERM));
}

TEST(single_steps)
{
	pid_t child = TRACED(0, syscall(SYS_getppid), word = 2, _exit(5));
	int steps = 0;
	for (; ptrace(PTRACE_PEEKDATA, child, &word, 0) == 1; steps++)
		CHECK(go(PTRACE_SINGLESTEP, child, 0) == SIGTRAP);
	CHECK(steps > 5 && finishes(child, 5));
}

static __attribute__((noinline, aligned(16))) void target(void) { word = 3; }

/* arm puts a hardware breakpoint or watchpoint at an address, or with none takes it away. */
static void arm(pid_t id, int watch, volatile void *at)
{
#ifdef __x86_64__
	long first = offsetof(struct user, u_debugreg), control = !at ? 0 : watch ? 0x90001 : 1;
	CHECK(ptrace(PTRACE_POKEUSER, id, first + 7 * 8, 0) == 0 && ptrace(PTRACE_POKEUSER, id, first, at) == 0);
	CHECK(ptrace(PTRACE_POKEUSER, id, first + 7 * 8, control) == 0);
#else
	long state[] = {0, (long)at, !at ? 0 : watch ? 0x1ff5 : 0x1e5};
	CHECK(ptrace(PTRACE_SETREGSET, id, watch ? NT_ARM_HW_WATCH : NT_ARM_HW_BREAK, &(struct iovec){state, sizeof state}) == 0);
#endif
}

TEST(hardware_breakpoints)
{
	pid_t child = TRACED(0, target(), _exit(word));
	siginfo_t info;
	arm(child, 0, target);
	CHECK(go(PTRACE_CONT, child, 0) == SIGTRAP && exchange(PTRACE_GETREGSET, child) == 0 && registers.PC == (long)target);
	arm(child, 0, 0), arm(child, 1, &word);
	CHECK(go(PTRACE_CONT, child, 0) == SIGTRAP && ptrace(PTRACE_GETSIGINFO, child, 0, &info) == 0 && info.si_code == TRAP_HWBKPT);
	arm(child, 1, 0);
	CHECK(finishes(child, 3));
}
