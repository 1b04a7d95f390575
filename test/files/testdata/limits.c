/* Uses up what the guest has, and expects an errno each time. For Manx only. */
#include "../../process/testdata/check.h"

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>

static char block_of_bytes[1 << 16];

/* others_work checks what a shell around the greedy program would need. */
static void others_work(void)
{
	int p[2];
	CHECK(pipe(p) == 0 && exited(CHILD(CHECK(write(p[1], "x", 1) == 1)), 0) && read(p[0], block_of_bytes, 1) == 1);
	CHECK(close(p[0]) == 0 && close(p[1]) == 0);
}

static void allow_many_descriptors(void)
{
	struct rlimit limit;
	CHECK(getrlimit(RLIMIT_NOFILE, &limit) == 0);
	limit.rlim_cur = limit.rlim_max;
	CHECK(setrlimit(RLIMIT_NOFILE, &limit) == 0);
}

TEST(full_tmp)
{
	struct statvfs usage;
	int fd = open("big", O_CREAT | O_WRONLY, 0600);
	while (write(fd, block_of_bytes, sizeof block_of_bytes) > 0)
		continue;
	CHECK(errno == ENOSPC && statvfs(".", &usage) == 0 && usage.f_bfree == 0);
	others_work();
	CHECK(unlink("big") == 0 && close(fd) == 0 && statvfs(".", &usage) == 0 && usage.f_bfree == usage.f_blocks);
}

static int make_names(void)
{
	char name[16];
	for (int count = 0;; count++) {
		sprintf(name, "%d", count);
		if (mknod(name, S_IFREG | 0600, 0) != 0) {
			CHECK(errno == ENOSPC);
			others_work();
			for (int i = 0; i < count; i++)
				sprintf(name, "%d", i), CHECK(unlink(name) == 0);
			return count;
		}
	}
}

TEST(too_many_names)
{
	struct statvfs before, after;
	CHECK(statvfs(".", &before) == 0 && make_names() > 10000 && statvfs(".", &after) == 0 && after.f_ffree == before.f_ffree);
}

TEST(removed_folders)
{
	struct stat top, above;
	CHECK(stat(".", &top) == 0 && mkdir("a", 0700) == 0 && mkdir("a/b", 0700) == 0 && mkdir("a/b/c", 0700) == 0);
	int a = open("a", O_PATH), c = open("a/b/c", O_PATH);
	CHECK(rmdir("a/b/c") == 0 && rmdir("a/b") == 0 && rmdir("a") == 0);
	CHECK(fstatat(a, "..", &above, 0) == 0 && above.st_ino == top.st_ino);
	CHECK(fstatat(c, "../../..", &above, 0) == -1 && errno == ENOENT);
}

TEST(too_many_attributes)
{
	struct statvfs before, after;
	char name[256];
	int count = 0;
	CHECK(statvfs("/tmp", &before) == 0 && mkdir("folder", 0700) == 0 && chdir("folder") == 0);
	do
		sprintf(name, "user.%0250d", count++);
	while (setxattr(".", name, "", 0, 0) == 0);
	CHECK(errno == ENOSPC && listxattr(".", 0, 0) == 65536 && rmdir("../folder") == 0);
	FAILS(setxattr(".", name, block_of_bytes, 9000, 0), ENOENT);
	CHECK(statvfs("/tmp", &after) == 0 && after.f_ffree == before.f_ffree);
}

TEST(too_large_a_file)
{
	FAILS(ftruncate(memfd_create("file", 0), INT64_MAX), EFBIG);
}

/* These senders cannot be told of a full queue. */
TEST(too_many_signals)
{
	int p[2], count = 0;
	sigset_t set = block(SIGRTMIN);
	CHECK(setrlimit(RLIMIT_SIGPENDING, &(struct rlimit){10, 10}) == 0 && pipe(p) == 0);
	CHECK(fcntl(p[0], F_SETOWN, getpid()) == 0 && fcntl(p[0], F_SETSIG, SIGRTMIN) == 0 && fcntl(p[0], F_SETFL, O_ASYNC) == 0);
	for (int i = 0; i < 100; i++)
		CHECK(syscall(SYS_rt_tgsigqueueinfo, getpid(), gettid(), SIGRTMIN, &(siginfo_t){.si_code = SI_USER}) == 0);
	for (int i = 0; i < 100; i++)
		CHECK(write(p[1], "x", 1) == 1);
	while (sigtimedwait(&set, 0, &(struct timespec){0}) == SIGRTMIN)
		count++;
	CHECK(count == 11); /* Ten for the thread, and one for the process. */
}

static int open_all(void)
{
	int count = 0;
	while (open("/dev/null", O_RDONLY) >= 0)
		count++;
	CHECK(errno == ENFILE || errno == EMFILE);
	CHECK(close_range(3, ~0u, 0) == 0);
	return count;
}

TEST(too_many_files)
{
	allow_many_descriptors();
	int count = open_all();
	/* The limit follows free memory, so each page that this program touches moves it a little. */
	CHECK(count > 4000 && open_all() >= count - count / 50);
	others_work();
}

TEST(too_many_buffers)
{
	int p[2];
	do
		CHECK(pipe2(p, O_NONBLOCK) == 0);
	while (write(p[1], block_of_bytes, sizeof block_of_bytes) > 0);
	CHECK(errno == ENOMEM && close_range(3, ~0u, 0) == 0);
	others_work();
}

/* Each socket is kept open only by the next, until nothing more can be made. */
TEST(nested_sockets)
{
	int pair[2], inner = 0, depth = 0;
	for (; socketpair(AF_UNIX, SOCK_DGRAM, 0, pair) == 0; depth++) {
		struct { struct cmsghdr header; int fd; } control = {{CMSG_LEN(sizeof inner), SOL_SOCKET, SCM_RIGHTS}, dup(inner)};
		if (sendmsg(pair[0], &(struct msghdr){.msg_control = &control, .msg_controllen = sizeof control}, 0) != 0)
			break;
		close(control.fd), close(pair[0]), close(inner);
		inner = pair[1];
	}
	CHECK(depth > 1000 && close_range(0, 0, 0) == 0 && close_range(3, ~0u, 0) == 0);
	others_work();
}
