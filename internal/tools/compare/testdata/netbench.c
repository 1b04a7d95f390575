/* The network's benchmark, for Manx and Linux alike.
 *
 *   netbench loopback   runs a server and a client, and prints the results
 *   netbench serve      runs the server, for a client on the host
 *
 * The server waits with epoll, as real ones do. A request says how many bytes follow
 * it, and how many to send back. One that asks for none ends the server. */
#define _GNU_SOURCE
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define CHECK(ok) ((ok) ? (void)0 : (perror(#ok), exit(1)))

enum { port = 8000, answer_size = 256, requests = 4000, connections = 500, bulk_mib = 128, idle = 10000 };

struct request { uint32_t up, down; char rest[56]; };

static char buffer[64 << 10];

static void move(int fd, size_t left, int sending)
{
	for (ssize_t n; left > 0; left -= n) {
		size_t size = left < sizeof buffer ? left : sizeof buffer;
		CHECK((n = sending ? write(fd, buffer, size) : read(fd, buffer, size)) > 0);
	}
}

static int new_socket(void)
{
	int fd = socket(AF_INET, SOCK_STREAM, 0);
	CHECK(fd >= 0 && setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) == 0);
	return fd;
}

static void watch(int epoll, int fd) { CHECK(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &(struct epoll_event){EPOLLIN, {.fd = fd}}) == 0); }

static void serve(int listener)
{
	int epoll = epoll_create1(0);
	struct epoll_event events[64];
	struct request r;
	watch(epoll, listener);
	for (int next = 0, count = 0;; next++) {
		if (next == count)
			CHECK((next = 0, count = epoll_wait(epoll, events, 64, -1)) > 0);
		int fd = events[next].data.fd;
		if (fd == listener)
			watch(epoll, accept(listener, 0, 0));
		else if (recv(fd, &r, sizeof r, MSG_WAITALL) != sizeof r)
			close(fd);
		else if (r.down == 0)
			exit(0);
		else
			move(fd, r.up, 0), move(fd, r.down, 1);
	}
}

static int dial(void)
{
	int fd = new_socket();
	CHECK(connect(fd, &(struct sockaddr_in){AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}}, sizeof(struct sockaddr_in)) == 0);
	return fd;
}

static void ask(int fd, uint32_t down)
{
	CHECK(write(fd, &(struct request){0, down}, sizeof(struct request)) == sizeof(struct request));
	move(fd, down, 0);
}

static long long now(void)
{
	struct timespec t;
	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec * 1000000000LL + t.tv_nsec;
}

/* MEASURE warms up, and prints the nanoseconds that each of count statements takes. */
#define MEASURE(name, count, ...) do { \
	for (int i = 0; i < (count) / 10; i++) { __VA_ARGS__; } \
	long long start = now(); \
	for (int i = 0; i < (count); i++) { __VA_ARGS__; } \
	fprintf(stderr, "result %s %lld\n", name, (now() - start) / (count)); \
} while (0)

int main(int argc, char **argv)
{
	int listener = new_socket();
	CHECK(argc == 2 && setrlimit(RLIMIT_NOFILE, &(struct rlimit){idle + 64, idle + 64}) == 0);
	CHECK(bind(listener, &(struct sockaddr_in){AF_INET, htons(port)}, sizeof(struct sockaddr_in)) == 0 && listen(listener, 4096) == 0);
	if (argv[1][0] == 's')
		fputs("listening\n", stderr), serve(listener);
	if (fork() == 0)
		serve(listener);

	int fd = dial(), status;
	MEASURE("request", requests, ask(fd, answer_size));
	MEASURE("connection", connections, int once = dial(); ask(once, answer_size); close(once));
	MEASURE("down", bulk_mib / 8, ask(fd, 8 << 20));
	for (int i = 0; i < idle; i++)
		ask(dial(), 1);
	MEASURE("crowded", requests, ask(fd, answer_size));
	ask(fd, 0);
	return wait(&status) < 0 || status != 0;
}
