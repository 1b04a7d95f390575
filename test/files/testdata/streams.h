/* Pipes, FIFOs, and waiting for them. */
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/select.h>
#include <sys/signalfd.h>
#include <sys/timerfd.h>

static char filler[1 << 20];

TEST(pipe_limits)
{
	int p[2], waiting;
	CHECK(pipe2(p, O_NONBLOCK) == 0 && S_ISFIFO(about_fd(p[0]).st_mode) && fcntl(p[0], F_GETPIPE_SZ) == 65536);
	FAILS(read(p[0], filler, 1), EAGAIN);
	FAILS(lseek(p[0], 0, SEEK_CUR), ESPIPE);
	FAILS(pwrite(p[1], "x", 1, 0), ESPIPE);
	CHECK(write(p[1], filler, 65530) == 65530 && ioctl(p[0], FIONREAD, &waiting) == 0 && waiting == 65530);
	FAILS(write(p[1], filler, 100), EAGAIN); /* A small write is never split. */
	FAILS(fcntl(p[0], F_SETPIPE_SZ, 1), EBUSY);
	CHECK(events_of(p[1], POLLOUT) == 0 && fcntl(p[0], F_SETPIPE_SZ, 100000) == 131072 && events_of(p[1], POLLOUT) == POLLOUT);
	CHECK(close(p[1]) == 0 && events_of(p[0], POLLIN) == (POLLIN | POLLHUP) && events_of(p[1], POLLIN) == POLLNVAL);
	CHECK(read(p[0], filler, sizeof filler) == 65530 && gives(p[0], ""));
}

TEST(pipe_waits)
{
	int p[2];
	CHECK(pipe(p) == 0);
	pid_t writer = CHILD(close(p[0]), CHECK(write(p[1], filler, sizeof filler) == sizeof filler), write(p[1], filler, sizeof filler));
	close(p[1]);
	for (size_t total = 0; total < sizeof filler;)
		total += must(read(p[0], filler, sizeof filler - total));
	CHECK(close(p[0]) == 0 && killed(writer, SIGPIPE));

	CHECK(pipe(p) == 0);
	pid_t reader = CHILD(handle(SIGUSR1, note, 0), FAILS(read(p[0], filler, 1), EINTR));
	await_state(reader, 'S');
	CHECK(kill(reader, SIGUSR1) == 0 && exited(reader, 0) && close(p[0]) == 0 && events_of(p[1], 0) == POLLERR);
	signal(SIGPIPE, SIG_IGN);
	FAILS(write(p[1], "x", 1), EPIPE);
}

TEST(signal_driven_input)
{
	int p[2];
	sigset_t set = block(SIGIO);
	CHECK(pipe(p) == 0 && fcntl(p[0], F_SETOWN, getpid()) == 0 && fcntl(p[0], F_SETFL, O_ASYNC) == 0);
	put(p[1], "x");
	CHECK(sigwaitinfo(&set, 0) == SIGIO && fcntl(p[0], F_GETOWN) == getpid());
}

TEST(a_file_signals_only_whom_its_user_may)
{
	int p[2], stranger = geteuid() == 0;
	pid_t parent = getpid();
	sigset_t set = block(SIGIO);
	CHECK(pipe(p) == 0 && exited(CHILD({
		CHECK(!stranger || setuid(1) == 0);
		CHECK(fcntl(p[0], F_SETOWN, -parent) == 0 && fcntl(p[0], F_SETFL, O_ASYNC) == 0);
		put(p[1], "x");
		CHECK(sigwaitinfo(&set, 0) == SIGIO);
	}), 0));
	CHECK(sigpending(&set) == 0 && sigismember(&set, SIGIO) == !stranger);
}

/* Were a signalfd to signal its owner, that signal would make it readable again. */
TEST(only_streams_drive_signals)
{
	uint64_t one = 1;
	sigset_t set = block(SIGIO);
	int files[] = {must(signalfd(-1, &set, 0)), must(eventfd(0, 0))};
	for (int i = 0; i < 2; i++)
		CHECK(fcntl(files[i], F_SETOWN, getpid()) == 0 && fcntl(files[i], F_SETFL, O_ASYNC) == 0);
	CHECK(raise(SIGIO) == 0 && sigwaitinfo(&set, 0) == SIGIO && write(files[1], &one, 8) == 8);
	CHECK(!(fcntl(files[0], F_GETFL) & O_ASYNC) && sigpending(&set) == 0 && !sigismember(&set, SIGIO));
}

IN_FOLDER(fifos)
{
	CHECK(mkfifo("fifo", 0600) == 0);
	FAILS(open("fifo", O_WRONLY | O_NONBLOCK), ENXIO);
	FAILS(open("fifo", O_ACCMODE | O_NONBLOCK), EINVAL);
	int early = must(open("fifo", O_RDONLY | O_NONBLOCK));
	CHECK(events_of(early, POLLIN) == 0 && close(must(open("fifo", O_WRONLY))) == 0 && events_of(early, POLLIN) == POLLHUP);
	close(early);
	pid_t writer = CHILD(put(must(open("fifo", O_WRONLY)), "met"));
	int fd = must(open("fifo", O_RDONLY));
	CHECK(gives(fd, "met") && gives(fd, "") && exited(writer, 0));
}

TEST(selecting)
{
	int p[2];
	fd_set in, out;
	struct timeval timeout = {0, 2000};
	CHECK(pipe(p) == 0);
	FD_ZERO(&in);
	FD_ZERO(&out);
	FD_SET(p[0], &in), FD_SET(p[1], &out);
	CHECK(select(p[1] + 1, &in, &out, 0, 0) == 1 && !FD_ISSET(p[0], &in) && FD_ISSET(p[1], &out));
	FD_SET(p[0], &in);
	CHECK(select(p[0] + 1, &in, 0, 0, &timeout) == 0 && timeout.tv_usec == 0 && !FD_ISSET(p[0], &in));
	FD_SET(40, &in);
	FAILS(select(41, &in, 0, 0, 0), EBADF);

	pid_t parent = getpid(), child = CHILD(await_state(parent, 'S'), put(p[1], "x"));
	struct pollfd questions[] = {{-1, POLLIN}, {p[0], POLLIN}};
	CHECK(poll(questions, 2, -1) == 1 && questions[1].revents == POLLIN && exited(child, 0));

	sigset_t none;
	sigemptyset(&none), block(SIGUSR1), handle(SIGUSR1, note, SA_RESTART), raise(SIGUSR1);
	FAILS(ppoll(0, 0, 0, &none), EINTR);
	CHECK(noted == 1);
}

static int watch(int epoll, int op, int fd, uint32_t events)
{
	return epoll_ctl(epoll, op, fd, &(struct epoll_event){events, {.u64 = 1ull << 40 | fd}});
}

static int ready(int epoll) { return epoll_wait(epoll, (struct epoll_event[4]){0}, 4, 0); }

TEST(epoll_modes)
{
	int p[2], epoll = must(epoll_create1(0)), outer = must(epoll_create1(0));
	struct epoll_event events[2];
	CHECK(pipe(p) == 0 && watch(epoll, EPOLL_CTL_ADD, p[0], EPOLLIN) == 0 && watch(outer, EPOLL_CTL_ADD, epoll, EPOLLIN) == 0);
	FAILS(watch(epoll, EPOLL_CTL_ADD, p[0], EPOLLIN), EEXIST);
	FAILS(watch(epoll, EPOLL_CTL_MOD, p[1], EPOLLIN), ENOENT);
	FAILS(watch(epoll, EPOLL_CTL_ADD, epoll, EPOLLIN), EINVAL);
	FAILS(watch(epoll, EPOLL_CTL_ADD, outer, EPOLLIN), ELOOP);
	FAILS(watch(epoll, EPOLL_CTL_ADD, must(open("/dev/null", O_RDONLY)), EPOLLIN), EPERM);
	CHECK(ready(epoll) == 0 && ready(outer) == 0 && epoll_wait(epoll, events, 1, 1) == 0);

	pid_t parent = getpid(), child = CHILD(await_state(parent, 'S'), put(p[1], "x"));
	CHECK(epoll_wait(outer, events, 1, -1) == 1 && exited(child, 0) && ready(epoll) == 1 && ready(epoll) == 1);
	CHECK(watch(epoll, EPOLL_CTL_ADD, p[1], EPOLLOUT) == 0 && epoll_wait(epoll, events, 2, 0) == 2);
	CHECK(events[1].events == EPOLLOUT && events[1].data.u64 == (1ull << 40 | p[1]) && watch(epoll, EPOLL_CTL_DEL, p[1], 0) == 0);

	CHECK(watch(epoll, EPOLL_CTL_MOD, p[0], EPOLLIN | EPOLLET) == 0 && ready(epoll) == 1 && ready(epoll) == 0);
	put(p[1], "y");
	CHECK(ready(epoll) == 1 && watch(epoll, EPOLL_CTL_MOD, p[0], EPOLLIN | EPOLLONESHOT) == 0 && ready(epoll) == 1);
	put(p[1], "z");
	CHECK(ready(epoll) == 0 && watch(epoll, EPOLL_CTL_MOD, p[0], EPOLLIN) == 0);

	int copy = dup(p[0]); /* An interest lasts as long as the open file. */
	CHECK(close(p[0]) == 0 && ready(epoll) == 1 && close(copy) == 0 && ready(epoll) == 0);
}

TEST(eventfds)
{
	eventfd_t count;
	int fd = must(eventfd(2, EFD_NONBLOCK)), semaphore = must(eventfd(2, EFD_SEMAPHORE));
	CHECK(eventfd_write(fd, 3) == 0 && eventfd_read(fd, &count) == 0 && count == 5 && events_of(fd, POLLIN | POLLOUT) == POLLOUT);
	FAILS(eventfd_read(fd, &count), EAGAIN);
	FAILS(eventfd_write(fd, UINT64_MAX), EINVAL);
	FAILS(read(fd, &count, 4), EINVAL);
	CHECK(eventfd_write(fd, UINT64_MAX - 1) == 0 && eventfd_read(semaphore, &count) == 0 && count == 1);
	FAILS(eventfd_write(fd, 1), EAGAIN);
}

TEST(timerfds)
{
	uint64_t count;
	struct itimerspec old;
	int fd = must(timerfd_create(CLOCK_MONOTONIC, 0)), wall = must(timerfd_create(CLOCK_REALTIME, TFD_NONBLOCK));
	CHECK(timerfd_settime(fd, 0, &(struct itimerspec){{0, 1000000}, {0, 1}}, 0) == 0 && usleep(10000) == 0);
	CHECK(read(fd, &count, 8) == 8 && count >= 10 && read(fd, &count, 8) == 8 && count >= 1);
	CHECK(timerfd_settime(fd, 0, &(struct itimerspec){{0}, {3600}}, &old) == 0 && old.it_interval.tv_nsec == 1000000);
	CHECK(events_of(fd, POLLIN) == 0 && timerfd_gettime(fd, &old) == 0 && old.it_value.tv_sec > 3000);
	FAILS(read(wall, &count, 8), EAGAIN);
	CHECK(timerfd_settime(wall, TFD_TIMER_ABSTIME, &(struct itimerspec){{0}, {time(0) - 5}}, 0) == 0);
	CHECK(poll(&(struct pollfd){wall, POLLIN}, 1, -1) == 1 && read(wall, &count, 8) == 8 && count == 1);
}
