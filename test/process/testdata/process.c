/* Processes and threads: how they start, end and are waited for. */
#include "check.h"
#include <dirent.h>
#include <linux/capability.h>
#include <linux/sched.h>
#include <poll.h>
#include <spawn.h>
#include <sys/auxv.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/utsname.h>

static void *nothing(void *argument) { return argument; }
static void *sleep_forever(void *unused) { for (;;) pause(); return unused; }
static void *spin_forever(void *unused) { for (;;) __asm__ volatile(""); return unused; }
static void play(char *role) { execl(self, self, role, (char *)0), CHECK(!"exec"); }

TEST(fork_copies_memory)
{
	static volatile int value = 1;
	pid_t parent = getpid();
	CHECK(exited(CHILD(CHECK(getppid() == parent && value == 1), value = 2, _exit(0x107)), 7));
	CHECK(value == 1);
	FAILS(wait(0), ECHILD);
}

TEST(vfork_shares_memory_and_waits)
{
	static volatile int value;
	pid_t child = vfork();
	if (child == 0) {
		usleep(2000);
		value = 1;
		_exit(3);
	}
	CHECK(value == 1 && exited(child, 3));
}

TEST(limits_of_a_vfork_child_are_its_own)
{
	pid_t child = vfork();
	if (child == 0)
		_exit(setrlimit(RLIMIT_AS, &(struct rlimit){4096, 4096}));
	CHECK(exited(child, 0) && shared_page());
}

TEST(wait_selects_children)
{
	pid_t sleeper = CHILD(sleep_forever(0)), grouped = CHILD(setpgid(0, 0), _exit(5));
	siginfo_t info;
	CHECK(waitid(P_PID, grouped, &info, WEXITED | WNOWAIT) == 0);
	CHECK(info.si_pid == grouped && info.si_code == CLD_EXITED && info.si_status == 5 && info.si_uid == getuid());
	CHECK(kill(grouped, 0) == 0 && waitpid(0, 0, WNOHANG) == 0);
	CHECK(waitid(P_PID, sleeper, &info, WEXITED | WNOHANG) == 0 && info.si_pid == 0);
	CHECK(waitpid(-grouped, 0, 0) == grouped);
	FAILS(kill(grouped, 0), ESRCH);
	FAILS(waitpid(getppid(), 0, 0), ECHILD);
	FAILS(waitpid(-1, 0, WEXITED), EINVAL);
	FAILS(waitid(P_ALL, 0, &info, 0), EINVAL);
	CHECK(kill(sleeper, SIGKILL) == 0 && killed(sleeper, SIGKILL));
}

TEST(ignored_children_leave_no_zombies)
{
	signal(SIGCHLD, SIG_IGN);
	CHILD(usleep(2000));
	FAILS(wait(0), ECHILD);
}

TEST(subreaper_adopts_and_death_signal_arrives)
{
	CHECK(prctl(PR_SET_CHILD_SUBREAPER, 1) == 0);
	CHECK(exited(CHILD(await_state(CHILD(prctl(PR_SET_PDEATHSIG, SIGUSR1), sleep_forever(0)), 'S')), 0));
	int status;
	CHECK(wait(&status) > 0 && WTERMSIG(status) == SIGUSR1);
}

TEST(groups_and_sessions)
{
	FAILS(setsid(), EPERM);
	CHECK(exited(CHILD(CHECK(setsid() == getpid() && getsid(0) == getpid()), FAILS(setpgid(0, 0), EPERM)), 0));
	pid_t child = CHILD(sleep_forever(0));
	CHECK(getpgid(child) == getpid() && setpgid(child, 0) == 0 && getpgid(child) == child);
	FAILS(setpgid(getppid(), 0), ESRCH);
	FAILS(setpgid(child, -1), EINVAL);
	CHECK(kill(-child, SIGTERM) == 0 && killed(child, SIGTERM));
	FAILS(setpgid(0, child), EPERM);
}

TEST(exit_ends_all_threads)
{
	CHECK(exited(CHILD(spawn(sleep_forever, 0), spawn(spin_forever, 0), usleep(2000), _exit(4)), 4));
}

static void *outlive(void *leader)
{
	join(*(pthread_t *)leader);
	exit(6);
}

TEST(process_outlives_its_leader)
{
	static pthread_t leader;
	CHECK(exited(CHILD(leader = pthread_self(), spawn(outlive, &leader), syscall(SYS_exit, 1)), 6));
}

TEST(many_threads)
{
	pthread_t threads[50];
	for (long i = 0; i < 50; i++)
		threads[i] = spawn(nothing, (void *)i);
	for (long i = 0; i < 50; i++)
		CHECK(join(threads[i]) == (void *)i);
}

TEST(role_after_exec)
{
	struct sigaction action;
	sigset_t pending;
	CHECK(gettid() == getpid() && strstr(contents("/proc/%d/status", getpid()), "Threads:\t1\n"));
	CHECK(sigaction(SIGUSR1, 0, &action) == 0 && action.sa_handler == SIG_DFL);
	CHECK(sigaction(SIGUSR2, 0, &action) == 0 && action.sa_handler == SIG_IGN);
	CHECK(sigpending(&pending) == 0 && sigismember(&pending, SIGHUP));
	CHECK(fcntl(20, F_GETFD) == 0 && alarm(0) > 0);
	FAILS(fcntl(21, F_GETFD), EBADF);
	CHECK(exited(CHILD(FAILS(lockf(22, F_TLOCK, 0), EAGAIN)), 0));
	exit(8);
}

static void *exec_in_thread(void *unused) { return play("role_after_exec"), unused; }

TEST(exec_from_a_thread_keeps_what_it_should)
{
	handle(SIGUSR1, note, 0);
	signal(SIGUSR2, SIG_IGN);
	block(SIGHUP);
	CHECK(dup2(1, 20) == 20 && dup3(1, 21, O_CLOEXEC) == 21 && dup2(memfd_create("locked", 0), 22) == 22);
	CHECK(exited(CHILD(kill(getpid(), SIGHUP), alarm(1000), CHECK(lockf(22, F_TLOCK, 0) == 0),
		spawn(spin_forever, 0), join(spawn(exec_in_thread, 0))), 8));
}

static char *script(const char *format, const char *interpreter)
{
	char *path = strdup("/tmp/scriptXXXXXX");
	int fd = mkstemp(path);
	CHECK(fd >= 0 && dprintf(fd, format, interpreter) > 0 && fchmod(fd, 0700) == 0 && close(fd) == 0);
	return path;
}

TEST(role_interpreter)
{
	char *arguments = contents("/proc/%d/cmdline", getpid());
	for (int i = 0; i < 2; i++)
		arguments += strlen(arguments) + 1;
	CHECK(strncmp(arguments, "/tmp/script", 11) == 0 && strcmp(arguments + strlen(arguments) + 1, "last") == 0);
	exit(9);
}

TEST(exec_scripts)
{
	char *good = script("#! %s \trole_interpreter \nignored", self), *lost = script("#!%s\n", "/no/such");
	char *plain = script("%s", "text"), *loop = script("%s", "#!"), *argv[] = {"zero", "last", 0};
	CHECK(exited(CHILD(execv(good, argv)), 9));
	FAILS(execv(lost, argv), ENOENT);
	FAILS(execv(plain, argv), ENOEXEC);
	int fd = open(loop, O_WRONLY);
	CHECK(dprintf(fd, "#!%s\n", loop) > 0 && close(fd) == 0);
	FAILS(execv(loop, argv), ELOOP);
	CHECK(chmod(good, 0600) == 0);
	FAILS(execv(good, argv), EACCES);
	CHECK(unlink(good) + unlink(lost) + unlink(plain) + unlink(loop) == 0);
}

TEST(role_exit) { exit(10); }
TEST(role_pause) { pause(); }

TEST(exec_errors_and_descriptors)
{
	static char huge[200000];
	char *argv[] = {self, "role_exit", 0};
	pid_t child;
	FAILS(execv("/", argv), EACCES);
	FAILS(syscall(SYS_execve, self, 8, 0), EFAULT);
	FAILS(execl(self, self, memset(huge, 'x', sizeof huge - 1), (char *)0), E2BIG);
	static char *many[10000]; /* a gigabyte in all, which must not be gathered first */
	for (int i = 0; i < 9999; i++)
		many[i] = huge + sizeof huge / 2;
	FAILS(execv(self, many), E2BIG);
	CHECK(exited(CHILD(fexecve(open(self, O_PATH | O_CLOEXEC), argv, environ)), 10));
	CHECK(exited(CHILD(execv("/proc/self/exe", argv)), 10));
	CHECK(posix_spawn(&child, "/no/such", 0, 0, argv, environ) == ENOENT);
	CHECK(posix_spawn(&child, self, 0, 0, argv, environ) == 0);
	FAILS(setpgid(child, 0), EACCES);
	CHECK(exited(child, 10));
}

TEST(role_identity)
{
	CHECK(getauxval(AT_GID) == getgid() && getauxval(AT_EGID) == getegid() && getauxval(AT_SECURE) == (getgid() != getegid()));
	exit(11);
}

TEST(exec_tells_the_effective_ids)
{
	CHECK(exited(CHILD(CHECK(geteuid() != 0 || setegid(getgid() + 1) == 0), play("role_identity")), 11));
}

TEST(a_file_being_written_is_not_run)
{
	char *path = script("#!%s role_exit\n", self), *argv[] = {path, 0};
	int fd = open(path, O_WRONLY);
	FAILS(execv(path, argv), ETXTBSY);
	CHECK(close(fd) == 0 && exited(CHILD(execv(path, argv)), 10) && unlink(path) == 0);
}

/* On Manx this needs --allow written. */
TEST(role_busy_program)
{
	char copy[32], block[4096];
	int from = open(self, O_RDONLY), to = memfd_create("program", 0), started[2];
	for (ssize_t length; (length = read(from, block, sizeof block)) > 0;)
		CHECK(write(to, block, length) == length);
	sprintf(copy, "/proc/self/fd/%d", to);
	CHECK(pipe2(started, O_CLOEXEC) == 0);
	pid_t child = CHILD(execl(copy, copy, "role_pause", (char *)0), _exit(1));
	CHECK(close(started[1]) == 0 && read(started[0], block, 1) == 0);
	FAILS(open(copy, O_WRONLY), ETXTBSY);
	FAILS(open(copy, O_RDONLY | O_TRUNC), ETXTBSY);
	FAILS(truncate(copy, 0), ETXTBSY);
	CHECK(kill(child, SIGKILL) == 0 && killed(child, SIGKILL) && truncate(copy, 0) == 0);
}

TEST(clone_flags_and_pidfd)
{
	int pidfd = -1;
	siginfo_t info;
	FAILS(syscall(SYS_clone, CLONE_THREAD, 0, 0, 0, 0), EINVAL);
	FAILS(syscall(SYS_clone, CLONE_SIGHAND, 0, 0, 0, 0), EINVAL);
	pid_t child = syscall(SYS_clone, CLONE_PIDFD, 0, &pidfd, 0, 0);
	if (child == 0)
		sleep_forever(0);
	struct pollfd ended = {pidfd, POLLIN};
	CHECK(child > 0 && fcntl(pidfd, F_GETFD) == FD_CLOEXEC && poll(&ended, 1, 0) == 0);
	FAILS(waitpid(child, 0, WNOHANG), ECHILD); /* It has no exit signal. */
	CHECK(syscall(SYS_pidfd_send_signal, pidfd, SIGTERM, 0, 0) == 0 && poll(&ended, 1, -1) == 1);
	CHECK(waitid(P_PIDFD, pidfd, &info, WEXITED | __WCLONE) == 0 && info.si_code == CLD_KILLED && info.si_status == SIGTERM);
	FAILS(syscall(SYS_pidfd_send_signal, pidfd, 0, 0, 0), ESRCH);
	CHECK(syscall(SYS_pidfd_send_signal, open("/proc/self", O_RDONLY), 0, 0, 0) == 0);
}

TEST(limits)
{
	struct rlimit limit = {10, 20};
	CHECK(setrlimit(RLIMIT_NOFILE, &limit) == 0);
	FAILS(dup2(1, 10), EBADF);
	FAILS(setrlimit(RLIMIT_NOFILE, &(struct rlimit){30, 20}), EINVAL);
	CHECK(exited(CHILD(getrlimit(RLIMIT_NOFILE, &limit), _exit(limit.rlim_max)), 20));
	CHECK(geteuid() != 0 || setuid(54321) == 0);
	FAILS(setrlimit(RLIMIT_NOFILE, &(struct rlimit){10, 21}), EPERM);
	CHECK(setrlimit(RLIMIT_NPROC, &(struct rlimit){1, 1}) == 0);
	FAILS(fork(), EAGAIN);
}

TEST(identity)
{
	uid_t real, effective, saved;
	if (geteuid() == 0) {
		CHECK(setresuid(1000, 2000, 0) == 0 && seteuid(0) == 0 && setreuid(-1, 3000) == 0);
		CHECK(getresuid(&real, &effective, &saved) == 0 && real == 1000 && effective == 3000 && saved == 3000);
	}
	FAILS(setuid(0), EPERM);
	FAILS(kill(1, 0), EPERM);
	CHECK(setpriority(PRIO_PROCESS, 0, 19) == 0 && getpriority(PRIO_PROCESS, 0) == 19);
	CHECK(setrlimit(RLIMIT_NICE, &(struct rlimit){0, 0}) == 0);
	FAILS(setpriority(PRIO_PROCESS, 0, 18), EACCES);
}

TEST(capabilities_can_be_dropped)
{
	struct __user_cap_header_struct header = {0};
	struct __user_cap_data_struct sets[2] = {0};
	char path[] = "/tmp/closedXXXXXX";
	CHECK(fchmod(mkstemp(path), 0) == 0);
	CHECK(syscall(SYS_capget, &header, 0) == 0 && header.version == _LINUX_CAPABILITY_VERSION_3);
	CHECK(syscall(SYS_capset, &header, sets) == 0 && syscall(SYS_capget, &header, sets) == 0 && sets->effective == 0);
	FAILS(open(path, O_RDONLY), EACCES);
	FAILS(setuid(12345), EPERM);
	sets->permitted = 1;
	FAILS(syscall(SYS_capset, &header, sets), EPERM);
	CHECK(unlink(path) == 0);
}

static int entries(const char *path)
{
	int count = 0;
	DIR *folder = opendir(path);
	for (struct dirent *e; (e = readdir(folder));)
		count += e->d_name[0] != '.';
	closedir(folder);
	return count;
}

TEST(proc_describes_the_process)
{
	char target[4096] = "", name[16];
	int pid, parent, group, descriptors = entries("/proc/self/fd"), ends[2];
	CHECK(prctl(PR_SET_NAME, "a name that is too long") == 0);
	CHECK(sscanf(contents("/proc/%d/stat", getpid()), "%d (%15[^)]) R %d %d", &pid, name, &parent, &group) == 4);
	CHECK(pid == getpid() && parent == getppid() && group == pid && strcmp(name, "a name that is ") == 0);
	CHECK(readlink("/proc/self/exe", target, sizeof target) > 0 && strcmp(target, realpath(self, 0)) == 0);
	CHECK(pipe(ends) == 0 && entries("/proc/self/fd") == descriptors + 2);
	CHECK(write(ends[1], "piped", 5) == 5 && strcmp(contents("/proc/self/fd/%d", ends[0]), "piped") == 0);
	CHECK(pread64(open("/proc/self/mem", O_RDONLY), &group, sizeof group, (uintptr_t)&parent) == sizeof group && group == parent);
	spawn(sleep_forever, 0);
	CHECK(entries("/proc/self/task") == 2 && strstr(contents("/proc/meminfo", 0), "MemTotal:"));
	pid_t child = CHILD();
	await_state(child, 'Z');
	CHECK(*contents("/proc/%d/cmdline", child) == 0 && exited(child, 0));
}

TEST(system_calls_that_do_not_exist)
{
	struct utsname names;
	cpu_set_t processors;
	FAILS(syscall(1000), ENOSYS);
	FAILS(syscall(0x4d00), ENOSYS); /* Manx's own first call. */
	CHECK(uname(&names) == 0 && strcmp(names.sysname, "Linux") == 0);
	CHECK(sched_getaffinity(0, sizeof processors, &processors) == 0 && CPU_ISSET(sched_getcpu(), &processors));
}
