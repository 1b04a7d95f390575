/* Users, capabilities and the limits that they lift. It has to be run by root. */
#include "check.h"
#include <grp.h>
#include <linux/capability.h>
#include <linux/securebits.h>
#include <sys/fsuid.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/sem.h>
#include <sys/stat.h>

#define NOBODY 65534
#define BIT(capability) (1u << (capability))

static struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, 0};
static struct __user_cap_data_struct sets[2];

static struct __user_cap_data_struct *held(void) { return CHECK(syscall(SYS_capget, &header, sets) == 0), sets; }
static int store(void) { return syscall(SYS_capset, &header, sets); }
static void drop(int capability) { held()->effective &= ~BIT(capability), CHECK(store() == 0); }

static void run_role(char *role) { execl(self, self, role, NULL), CHECK(0); }

static int scratch_file(uid_t owner, mode_t mode, char *path)
{
	int fd = memfd_create("scratch", 0);
	CHECK(fchown(fd, owner, owner) == 0 && fchmod(fd, mode) == 0);
	return sprintf(path, "/proc/self/fd/%d", fd), fd;
}

TEST(each_capability_by_itself)
{
	char path[32];
	int fd = scratch_file(NOBODY, 0, path);
	drop(CAP_DAC_OVERRIDE);
	CHECK(open(path, O_RDONLY) >= 0);
	FAILS(open(path, O_WRONLY), EACCES);
	drop(CAP_DAC_READ_SEARCH);
	FAILS(open(path, O_RDONLY), EACCES);
	CHECK(access(path, W_OK) == 0 && fchmod(fd, 0) == 0);
	drop(CAP_FOWNER);
	FAILS(fchmod(fd, 0), EPERM);
	CHECK(fchown(fd, 1, 1) == 0);
	drop(CAP_CHOWN);
	FAILS(fchown(fd, 2, 2), EPERM);
	drop(CAP_SETUID);
	FAILS(setuid(1), EPERM);
	CHECK(setgid(1) == 0);
}

TEST(capabilities_follow_the_user)
{
	unsigned all = held()->permitted;
	CHECK(setfsuid(1) == 0 && !(held()->effective & BIT(CAP_CHOWN)) && held()->effective & BIT(CAP_KILL) && setfsuid(0) == 1);
	CHECK(seteuid(1) == 0 && held()->effective == 0 && held()->permitted == all && prctl(PR_GET_DUMPABLE) == 0);
	CHECK(seteuid(0) == 0 && held()->effective == all);
	CHECK(exited(CHILD(CHECK(setuid(1) == 0 && held()->permitted == 0)), 0));
	CHECK(prctl(PR_SET_KEEPCAPS, 1) == 0 && setuid(1) == 0 && held()->effective == 0 && held()->permitted == all);
	held()->permitted = BIT(CAP_KILL);
	CHECK(store() == 0);
	held()->permitted = all;
	FAILS(store(), EPERM);
	header.pid = -5;
	FAILS(syscall(SYS_capget, &header, sets), EINVAL);
}

TEST(role_only_kill) { CHECK(held()->effective == BIT(CAP_KILL) && held()->permitted == BIT(CAP_KILL)); }
TEST(role_all_but_kill) { CHECK(!(held()->permitted & BIT(CAP_KILL)) && held()->effective & BIT(CAP_CHOWN)); }

TEST(what_an_exec_keeps)
{
	CHECK(exited(CHILD(drop(CAP_CHOWN), prctl(PR_CAPBSET_DROP, CAP_KILL), run_role("role_all_but_kill")), 0));
	FAILS(prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, CAP_KILL, 0, 0), EPERM);
	held()->inheritable = BIT(CAP_KILL);
	CHECK(store() == 0 && prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, CAP_KILL, 0, 0) == 0);
	CHECK(prctl(PR_SET_SECUREBITS, SECBIT_NOROOT | SECBIT_NOROOT_LOCKED) == 0);
	FAILS(prctl(PR_SET_SECUREBITS, 0), EPERM);
	run_role("role_only_kill");
}

TEST(objects_of_another_user)
{
	int set = semget(IPC_PRIVATE, 1, 0604);
	CHECK(exited(CHILD(
		CHECK(setgroups(0, 0) == 0 && setgid(NOBODY) == 0 && setuid(NOBODY) == 0 && semctl(set, 0, GETVAL) == 0);
		FAILS(semctl(set, 0, SETVAL, 1), EACCES);
		FAILS(semctl(set, 0, IPC_RMID), EPERM);
		FAILS(kill(getppid(), 0), EPERM);
		FAILS(prlimit(getppid(), RLIMIT_CORE, 0, &(struct rlimit){0}), EPERM)), 0));
	CHECK(semctl(set, 0, IPC_RMID) == 0);
}

static long locked_kilobytes(void) { return atol(strstr(contents("/proc/%d/status", getpid()), "VmLck:") + 6); }
static char *map(int pages, int flags) { return mmap(0, pages * 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0); }

TEST(locked_memory_is_limited)
{
	char *at = map(8, 0);
	CHECK(setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){4 * 4096, 4 * 4096}) == 0);
	CHECK(mlock(at, 8 * 4096) == 0 && locked_kilobytes() == 32 && munlockall() == 0);
	drop(CAP_IPC_LOCK);
	CHECK(mlock(at, 3 * 4096) == 0 && mlock(at + 4096, 3 * 4096) == 0 && locked_kilobytes() == 16);
	FAILS(mlock(at, 5 * 4096), ENOMEM);
	FAILS(map(1, MAP_LOCKED), EAGAIN);
	FAILS(mlockall(MCL_CURRENT), ENOMEM);
	CHECK(exited(CHILD(CHECK(locked_kilobytes() == 0)), 0) && munmap(at, 8 * 4096) == 0 && mlockall(MCL_FUTURE) == 0);
	unsigned char resident = 0;
	CHECK(mincore(map(1, 0), 1, &resident) == 0 && resident & 1 && locked_kilobytes() == 4);
	FAILS(map(4, 0), EAGAIN);
	CHECK(munlockall() == 0 && setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){0, 0}) == 0);
	FAILS(mlock(&resident, 1), EPERM);
	FAILS(mlockall(MCL_CURRENT), EPERM);
	FAILS(map(1, MAP_LOCKED), EPERM);
}

static int be(int policy, int priority) { return sched_setscheduler(0, policy, &(struct sched_param){priority}); }

static void stay_on_one_processor(void)
{
	cpu_set_t one;
	CPU_ZERO(&one);
	CPU_SET(sched_getcpu(), &one);
	CHECK(sched_setaffinity(0, sizeof one, &one) == 0);
}

TEST(real_time_needs_a_limit_or_a_capability)
{
	CHECK(setrlimit(RLIMIT_RTPRIO, &(struct rlimit){0, 0}) == 0 && be(SCHED_RR | SCHED_RESET_ON_FORK, 5) == 0);
	CHECK(exited(CHILD(CHECK(sched_getscheduler(0) == SCHED_OTHER)), 0));
	drop(CAP_SYS_NICE);
	FAILS(be(SCHED_RR | SCHED_RESET_ON_FORK, 6), EPERM);
	FAILS(be(SCHED_RR, 4), EPERM);
	FAILS(be(SCHED_RR, 100), EINVAL);
	CHECK(be(SCHED_RR | SCHED_RESET_ON_FORK, 4) == 0 && sched_getscheduler(0) == (SCHED_RR | SCHED_RESET_ON_FORK));
}

static pthread_mutex_t lock;
static atomic_int holding, wanted;
static char order[4];

static void finish(char name) { order[strlen(order)] = name; }

static void *low(void *result)
{
	CHECK(pthread_mutex_lock(&lock) == 0 && be(SCHED_FIFO, 1) == 0);
	for (holding = 1; !wanted;)
		;
	finish('l');
	return pthread_mutex_unlock(&lock), result;
}

static void *middle(void *result) { return CHECK(be(SCHED_FIFO, 2) == 0), finish('m'), result; }

TEST(priority_is_inherited)
{
	pthread_mutexattr_t kind = {0};
	CHECK(pthread_mutexattr_setprotocol(&kind, PTHREAD_PRIO_INHERIT) == 0 && pthread_mutex_init(&lock, &kind) == 0);
	stay_on_one_processor();
	CHECK(be(SCHED_FIFO, 3) == 0);
	pthread_t holder = spawn(low, 0);
	while (!holding)
		usleep(1000);
	pthread_t rival = spawn(middle, 0);
	CHECK(pthread_setschedprio(rival, 2) == 0);
	wanted = 1;
	CHECK(pthread_mutex_lock(&lock) == 0);
	finish('h');
	join(holder), join(rival);
	CHECK(strcmp(order, "lhm") == 0);
}

static char folder[] = "/tmp/mountsXXXXXX";

/* with_tmpfs runs a test in a new tmpfs. On the host, its mounts are in a namespace of its own. */
static void with_tmpfs(void (*run)(void))
{
	CHECK(mkdtemp(folder));
	pid_t child = CHILD(
		unshare(CLONE_NEWNS);
		CHECK(mount(0, "/", 0, MS_REC | MS_PRIVATE, 0) == 0 && mount("none", folder, "tmpfs", 0, "mode=0777") == 0 && chdir(folder) == 0);
		run();
		FAILS(umount(folder), EBUSY);
		CHECK(chdir("/") == 0 && umount2(folder, MNT_DETACH) == 0));
	CHECK(exited(child, 0) && rmdir(folder) == 0);
}

static int mode_of(int fd) { struct stat status; return CHECK(fstat(fd, &status) == 0), status.st_mode & 07777; }

static void set_id_bits(void)
{
	umask(0);
	CHECK(chown(".", 0, 54321) == 0 && chmod(".", 02777) == 0);
	int roots = creat("roots", 06777);
	CHECK(mode_of(roots) == 06777 && exited(CHILD(
		CHECK(setgroups(0, 0) == 0 && setgid(NOBODY) == 0 && setuid(NOBODY) == 0);
		CHECK(mode_of(creat("program", 02750)) == 0750 && mode_of(creat("data", 02640)) == 02640);
		CHECK(write(roots, "x", 1) == 1 && mode_of(roots) == 0777)), 0));
}

TEST(set_id_bits_are_taken_away) { with_tmpfs(set_id_bits); }

static void mounts(void)
{
	CHECK(mkdir("a", 0700) == 0 && mkdir("a/proc", 0700) == 0 && mkdir("b", 0700) == 0 && close(creat("a/file", 0700)) == 0);
	FAILS(mount("none", "b", "nosuchfs", 0, 0), ENODEV);
	FAILS(mount("a/file", "b", 0, MS_BIND, 0), ENOTDIR);
	FAILS(umount("b"), EINVAL);
	CHECK(mount("none", "a/proc", "proc", 0, 0) == 0 && mount("a", "b", 0, MS_BIND, 0) == 0 && access("b/proc/self", F_OK) < 0);
	CHECK(mount("a", "b", 0, MS_BIND | MS_REC, 0) == 0 && access("b/proc/self", F_OK) == 0 && access("b/../a/file", F_OK) == 0);
	CHECK(mount(0, "b", 0, MS_REMOUNT | MS_BIND | MS_RDONLY | MS_NOEXEC, 0) == 0 && access("a/file", W_OK | X_OK) == 0);
	FAILS(open("b/file", O_WRONLY), EROFS);
	FAILS(execl("b/file", "file", NULL), EACCES);
	FAILS(rmdir("b"), EBUSY);
	int fd = open("b/file", O_RDONLY);
	FAILS(mmap(0, 4096, PROT_READ | PROT_EXEC, MAP_PRIVATE, fd, 0), EPERM);
	CHECK(umount("b/proc") == 0);
	FAILS(umount("b"), EBUSY);
	CHECK(close(fd) == 0 && umount("b") == 0 && access("b/file", W_OK) == 0 && umount("b") == 0 && access("b/file", F_OK) < 0);
	drop(CAP_SYS_ADMIN);
	FAILS(umount("a/proc"), EPERM);
	held()->effective |= BIT(CAP_SYS_ADMIN);
	CHECK(store() == 0);
}

TEST(mounts) { with_tmpfs(mounts); }

/* For Manx only: neither a written file nor a read-only share changes its nature under another name. */
TEST(role_mounts_open_no_route)
{
	int file = creat("/tmp/written", 0700);
	CHECK(write(file, "code", 4) == 4 && close(file) == 0 && close(creat("/tmp/alias", 0)) == 0);
	CHECK(mount("/tmp/written", "/tmp/alias", 0, MS_BIND, 0) == 0 && mount(0, "/tmp/alias", 0, MS_REMOUNT | MS_BIND | MS_RDONLY, 0) == 0);
	FAILS(mmap(0, 4096, PROT_READ | PROT_EXEC, MAP_PRIVATE, open("/tmp/alias", O_RDONLY), 0), EACCES);
	CHECK(mount(self, "/tmp/alias", 0, MS_BIND, 0) == 0);
	CHECK(mmap(0, 4096, PROT_READ | PROT_EXEC, MAP_PRIVATE, open("/tmp/alias", O_RDONLY), 0) != MAP_FAILED);
	FAILS(mount(0, "/tmp/alias", 0, MS_REMOUNT | MS_BIND, 0), EPERM);
}
