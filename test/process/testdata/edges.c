/* The edges of calls: which error wins, flags that must not be ignored, and partial results. */
#include "check.h"
#include <linux/aio_abi.h>
#include <linux/kcmp.h>
#include <linux/membarrier.h>
#include <sys/eventfd.h>
#include <sys/timex.h>
#include <sys/epoll.h>
#include <sys/inotify.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/sendfile.h>
#include <sys/uio.h>

static int ends[2];
static char big[1 << 18];

static void *page(int protection, int flags, int fd) { return mmap(0, 4096, protection, flags, fd, 0); }

TEST(copies_between_files)
{
	int file = memfd_create("source", 0);
	off_t from = 0, to = 0;
	CHECK(pipe(ends) == 0);
	FAILS(sendfile(ends[1], file, page(PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1), 4), EFAULT);
	FAILS(copy_file_range(file, &from, ends[1], &to, 4, 0), EINVAL);
	FAILS(splice(open("/", O_RDONLY), 0, ends[1], 0, 1, 0), EINVAL);
	long taken = vmsplice(ends[1], &(struct iovec){big, sizeof big}, 1, 0);
	CHECK(taken > 0 && taken <= fcntl(ends[0], F_GETPIPE_SZ));
	FAILS(fcntl(ends[0], F_SETPIPE_SZ, 3UL << 30), EINVAL);
}

TEST(packet_pipes)
{
	CHECK(pipe2(ends, O_DIRECT | O_NONBLOCK) == 0);
	CHECK(write(ends[1], "one", 3) == 3 && write(ends[1], "three", 5) == 5 && write(ends[1], big, 5000) == 5000);
	CHECK(read(ends[0], big, 100) == 3 && read(ends[0], big, 2) == 2 && memcmp(big, "th", 2) == 0);
	CHECK(read(ends[0], big, 9000) == 4096 && read(ends[0], big, 9000) == 904);
	int packets = 0;
	while (write(ends[1], "x", 1) == 1)
		packets++;
	CHECK(errno == EAGAIN && packets == 16);
}

TEST(mappings)
{
	FAILS(mprotect(page(PROT_READ, MAP_SHARED, open("/dev/zero", O_RDONLY)), 4096, PROT_READ | PROT_WRITE), EACCES);
	FAILS(mmap(0, 0, PROT_READ, MAP_SHARED, open("/dev/null", O_WRONLY), 0), EINVAL);
	FAILS(mmap(0, 4096, PROT_READ, MAP_SHARED, -1, 1), EINVAL);
	int file = memfd_create("locked", 0);
	unsigned char resident = 0;
	CHECK(ftruncate(file, 4096) == 0 && mlock(page(PROT_READ | PROT_WRITE, MAP_PRIVATE, file), 4096) == 0);
	CHECK(mincore(page(PROT_READ, MAP_PRIVATE, file), 4096, &resident) == 0 && resident & 1);
}

TEST(barriers_need_registering)
{
	FAILS(syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0, 0), EPERM);
	CHECK(syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED, 0, 0) == 0);
	CHECK(syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0, 0) == 0);
	FAILS(syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED_SYNC_CORE, 0, 0), EPERM);
}

TEST(clocks_that_cannot_be_waited_on)
{
	struct timespec moment = {0, 1};
	clockid_t own;
	int timer;
	FAILS(syscall(SYS_clock_nanosleep, CLOCK_THREAD_CPUTIME_ID, 0, &moment, 0), EOPNOTSUPP);
	FAILS(syscall(SYS_clock_nanosleep, CLOCK_MONOTONIC_RAW, 0, &moment, 0), EOPNOTSUPP);
	FAILS(syscall(SYS_timer_create, CLOCK_REALTIME_COARSE, 0, &timer), EOPNOTSUPP);
	CHECK(pthread_getcpuclockid(pthread_self(), &own) == 0);
	FAILS(syscall(SYS_clock_nanosleep, own, 0, &moment, 0), EINVAL);
}

TEST(timer_slack_is_inherited)
{
	CHECK(prctl(PR_SET_TIMERSLACK, 123456) == 0);
	CHECK(exited(CHILD(prctl(PR_SET_TIMERSLACK, 0), CHECK(prctl(PR_GET_TIMERSLACK) == 123456)), 0));
}

TEST(a_signal_must_match_its_information)
{
	siginfo_t info = {.si_signo = SIGUSR1, .si_code = SI_QUEUE};
	FAILS(syscall(SYS_pidfd_send_signal, syscall(SYS_pidfd_open, getpid(), 0), SIGUSR2, &info, 0), EINVAL);
}

TEST(proc_and_sys)
{
	struct epoll_event event = {EPOLLPRI};
	int epoll = epoll_create1(0), name = open("/proc/self/comm", O_WRONLY | O_TRUNC);
	CHECK(epoll_ctl(epoll, EPOLL_CTL_ADD, open("/proc/self/mountinfo", O_RDONLY), &event) == 0 && epoll_wait(epoll, &event, 1, 0) == 0);
	CHECK(write(name, "renamed", 7) == 7 && strcmp(contents("/proc/%d/comm", getpid()), "renamed\n") == 0);
	CHECK(strstr(contents("/proc/%d/smaps_rollup", getpid()), "\nRss: ") && contents("/sys/devices/system/cpu/online", 0)[0] == '0');
#ifdef __x86_64__
	CHECK(!__builtin_cpu_supports("avx2") == !strstr(contents("/proc/cpuinfo", 0), " avx2 "));
#endif
}

/* Redis asks this before it trusts fork. */
TEST(a_forked_page_shows_as_shared)
{
	volatile char *page = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	CHECK(madvise((void *)page, 4096, MADV_FREE) == 0);
	*page = 1;
	CHECK(exited(CHILD(CHECK(atoi(strstr(contents("/proc/%d/smaps_rollup", getpid()), "Shared_Dirty:") + 13) > 0)), 0));
}

static char folder[] = "/dev/shm/edgesXXXXXX";

static void enter_folder(void) { CHECK(mkdtemp(folder) && chdir(folder) == 0); }
static void leave_folder(void) { unlink("file"), CHECK(rmdir(folder) == 0); }

TEST(signals_name_their_descriptor)
{
	sigset_t wanted = block(SIGRTMIN);
	siginfo_t info;
	enter_folder();
	int fd = open(".", O_RDONLY);
	CHECK(fcntl(fd, F_SETSIG, SIGRTMIN) == 0 && fcntl(fd, F_NOTIFY, DN_CREATE) == 0 && creat("file", 0600) >= 0);
	CHECK(sigwaitinfo(&wanted, &info) > 0 && info.si_fd == fd && info.si_code == POLL_MSG);
	CHECK(pipe(ends) == 0 && fcntl(ends[0], F_SETSIG, SIGRTMIN) == 0 && fcntl(ends[0], F_SETOWN, getpid()) == 0);
	CHECK(fcntl(ends[0], F_SETFL, O_ASYNC) == 0 && write(ends[1], "x", 1) == 1);
	CHECK(sigwaitinfo(&wanted, &info) > 0 && info.si_fd == ends[0] && info.si_code == POLL_IN);
	leave_folder();
}

TEST(watches_hear_of_removed_files)
{
	enter_folder();
	int file = creat("file", 0600), all = inotify_init1(IN_NONBLOCK), named = inotify_init1(IN_NONBLOCK);
	CHECK(inotify_add_watch(all, ".", IN_MODIFY) > 0 && inotify_add_watch(named, ".", IN_MODIFY | IN_EXCL_UNLINK) > 0);
	CHECK(unlink("file") == 0 && write(file, "x", 1) == 1 && read(all, big, sizeof big) > 0);
	FAILS(read(named, big, sizeof big), EAGAIN);
	leave_folder();
}

TEST(leases)
{
	sigset_t wanted = block(SIGIO);
	enter_folder();
	int writer = creat("file", 0600), reader = open("file", O_RDONLY);
	FAILS(fcntl(reader, F_SETLEASE, F_RDLCK), EAGAIN);
	FAILS(fcntl(writer, F_SETLEASE, F_WRLCK), EAGAIN);
	CHECK(close(writer) == 0 && fcntl(reader, F_SETLEASE, F_WRLCK) == 0 && fcntl(reader, F_GETLEASE) == F_WRLCK);
	FAILS(open("file", O_RDONLY | O_NONBLOCK), EWOULDBLOCK);
	CHECK(sigwaitinfo(&wanted, 0) == SIGIO && fcntl(reader, F_GETLEASE) == F_RDLCK && fcntl(reader, F_SETLEASE, F_RDLCK) == 0);
	pid_t opener = CHILD(CHECK(open("file", O_RDONLY) >= 0 && open("file", O_WRONLY) >= 0));
	CHECK(sigwaitinfo(&wanted, 0) == SIGIO && fcntl(reader, F_GETLEASE) == F_UNLCK && waitpid(opener, 0, WNOHANG) == 0);
	CHECK(fcntl(reader, F_SETLEASE, F_UNLCK) == 0 && exited(opener, 0));
	leave_folder();
}

TEST(times_of_access_and_birth)
{
	struct statx status;
	struct timespec long_ago[] = {{1}, {2}};
	int file = memfd_create("file", 0);
	CHECK(write(file, "x", 1) == 1 && futimens(file, long_ago) == 0 && fcntl(file, F_SETFL, O_NOATIME) == 0 && pread(file, big, 1, 0) == 1);
	CHECK(statx(file, "", AT_EMPTY_PATH, STATX_ALL, &status) == 0 && status.stx_atime.tv_sec == 1);
	CHECK(fcntl(file, F_SETFL, 0) == 0 && pread(file, big, 1, 0) == 1 && statx(file, "", AT_EMPTY_PATH, STATX_ALL, &status) == 0);
	CHECK(status.stx_mask & STATX_BTIME && status.stx_btime.tv_sec > 2 && status.stx_atime.tv_sec >= status.stx_btime.tv_sec);
}

TEST(handles_tell_files_apart)
{
	struct { struct file_handle header; char room[128]; } handles[3] = {0};
	struct statx status;
	int mount = -1, files[] = {memfd_create("one", 0), memfd_create("other", 0)};
	CHECK(name_to_handle_at(files[0], "", &handles[0].header, &mount, AT_EMPTY_PATH) == -1 && errno == EOVERFLOW);
	CHECK(statx(files[0], "", AT_EMPTY_PATH, STATX_MNT_ID, &status) == 0 && status.stx_mnt_id == (unsigned)mount);
	handles[1] = handles[2] = handles[0];
	for (int i = 0; i < 3; i++)
		CHECK(name_to_handle_at(files[i / 2], "", &handles[i].header, &mount, AT_EMPTY_PATH) == 0);
	CHECK(!memcmp(&handles[0], &handles[1], sizeof *handles) && memcmp(&handles[0], &handles[2], sizeof *handles));
	CHECK(name_to_handle_at(files[0], "", &handles[0].header, &mount, 0) == -1 && errno == ENOENT);
	CHECK(name_to_handle_at(files[0], "", &handles[0].header, &mount, AT_SYMLINK_NOFOLLOW) == -1 && errno == EINVAL);
}

TEST(asynchronous_io)
{
	aio_context_t ring = 0;
	struct io_event events[3];
	eventfd_t count;
	int file = memfd_create("file", 0), counter = eventfd(0, 0);
	struct iocb put = {.aio_data = 7, .aio_lio_opcode = IOCB_CMD_PWRITE, .aio_fildes = file, .aio_buf = (unsigned long)"text", .aio_nbytes = 4};
	struct iocb get = {.aio_fildes = file, .aio_buf = (unsigned long)big, .aio_nbytes = 9, .aio_offset = 1, .aio_flags = IOCB_FLAG_RESFD, .aio_resfd = counter};
	struct iocb bad = {.aio_fildes = 999}, *all[] = {&put, &get, &bad};
	CHECK(syscall(SYS_io_setup, 4, &ring) == 0 && syscall(SYS_io_submit, ring, 3, all) == 2);
	FAILS(syscall(SYS_io_submit, ring, 1, all + 2), EBADF);
	CHECK(syscall(SYS_io_getevents, ring, 3, 3, events, &(struct timespec){0, 1000}) == 2 && eventfd_read(counter, &count) == 0 && count == 1);
	CHECK(events[0].data == 7 && events[0].res == 4 && events[1].obj == (unsigned long)&get && events[1].res == 3 && memcmp(big, "ext", 3) == 0);
	CHECK(syscall(SYS_io_destroy, ring) == 0);
	FAILS(syscall(SYS_io_getevents, ring, 0, 1, events, 0), EINVAL);
}

TEST(the_clock_can_be_asked_about)
{
	struct timex state = {0};
	CHECK(adjtimex(&state) >= 0 && labs(state.time.tv_sec - time(0)) < 100);
	FAILS(clock_adjtime(CLOCK_MONOTONIC, &state), EOPNOTSUPP);
}

TEST(comparing_resources)
{
	long me = getpid(), one = memfd_create("one", 0);
	if (syscall(SYS_kcmp, me, me, KCMP_VM, 0, 0) != 0 && errno == ENOSYS && access("/sys/kernel/mm", F_OK) == 0)
		return; /* This Linux was built without it. */
	CHECK(syscall(SYS_kcmp, me, me, KCMP_FILE, one, dup(one)) == 0 && syscall(SYS_kcmp, me, me, KCMP_FILE, one, eventfd(0, 0)) > 0);
	CHECK(exited(CHILD(CHECK(syscall(SYS_kcmp, me, getpid(), KCMP_VM, 0, 0) > 0)), 0));
	struct kcmp_epoll_slot slot = {epoll_create(1), eventfd(0, 0), 0};
	CHECK(epoll_ctl(slot.efd, EPOLL_CTL_ADD, slot.tfd, &(struct epoll_event){EPOLLIN}) == 0);
	CHECK(syscall(SYS_kcmp, me, me, KCMP_EPOLL_TFD, dup(slot.tfd), &slot) == 0 && syscall(SYS_kcmp, me, me, KCMP_EPOLL_TFD, one, &slot) > 0);
	slot.toff = 1;
	FAILS(syscall(SYS_kcmp, me, me, KCMP_EPOLL_TFD, one, &slot), ENOENT);
}
