/* Tests of TCP, UDP and the list of interfaces. They pass on Linux, for root and for
 * other users, and talk only to sockets that they have made. */
#include "../../process/testdata/check.h"

#include <arpa/inet.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/sendfile.h>
#include <sys/socket.h>

typedef union { struct sockaddr any; struct sockaddr_in v4; struct sockaddr_in6 v6; } address;

static char filler[1 << 16];

static int must(int result)
{
	CHECK(result >= 0);
	return result;
}

static address at(const char *text, int port)
{
	address a = {.v6 = {AF_INET6, htons(port)}};
	if (inet_pton(AF_INET6, text, &a.v6.sin6_addr) != 1)
		a.v4.sin_family = AF_INET, CHECK(inet_pton(AF_INET, text, &a.v4.sin_addr) == 1);
	return a;
}

static address name_of(int fd, int (*ask)(int, __SOCKADDR_ARG, socklen_t *))
{
	address a = {0};
	must(ask(fd, &a.any, &(socklen_t){sizeof a}));
	return a;
}

static int port_of(int fd) { return ntohs(name_of(fd, getsockname).v4.sin_port); }

static int same(address a, address b)
{
	return memcmp(&a, &b, a.any.sa_family == AF_INET ? sizeof a.v4 : sizeof a.v6) == 0;
}

static int bind_to(int fd, address a) { return bind(fd, &a.any, sizeof a); }
static int connect_to(int fd, address a) { return connect(fd, &a.any, sizeof a); }
static int set(int fd, int level, int name, int value) { return setsockopt(fd, level, name, &value, sizeof value); }

static int get(int fd, int level, int name)
{
	int value;
	must(getsockopt(fd, level, name, &value, &(socklen_t){sizeof value}));
	return value;
}

static int bound(int type, const char *text)
{
	int fd = must(socket(at(text, 0).any.sa_family, type, 0));
	must(bind_to(fd, at(text, 0)));
	return fd;
}

static int listening(const char *text, int backlog)
{
	int fd = bound(SOCK_STREAM, text);
	must(listen(fd, backlog));
	return fd;
}

static int connected(int type, address a)
{
	int fd = must(socket(a.any.sa_family, type, 0));
	must(connect_to(fd, a));
	return fd;
}

/* PAIR declares the two ends of a new connection. */
#define PAIR(client, server) \
	int listener_##client = listening("127.0.0.1", 1), client = connected(SOCK_STREAM, name_of(listener_##client, getsockname)), \
	    server = must(accept(listener_##client, 0, 0))

static void put(int fd, const char *text) { CHECK(send(fd, text, strlen(text), MSG_NOSIGNAL) == (ssize_t)strlen(text)); }

static int gives(int fd, const char *text)
{
	ssize_t length = read(fd, filler, sizeof filler);
	return length == (ssize_t)strlen(text) && memcmp(filler, text, length) == 0;
}

/* events returns what holds for fd, once one of the awaited events does. */
static int events(int fd, int awaited)
{
	struct pollfd question = {fd, awaited};
	must(poll(&question, 1, awaited ? -1 : 0));
	question.events = POLLIN | POLLOUT | POLLRDHUP;
	must(poll(&question, 1, 0));
	return question.revents;
}

TEST(streams)
{
	for (int v6 = 0; v6 < 2; v6++) {
		int listener = listening(v6 ? "::1" : "127.0.0.1", 1), client = connected(SOCK_STREAM, name_of(listener, getsockname)), waiting;
		CHECK(events(listener, POLLIN) == POLLIN && get(listener, SOL_SOCKET, SO_ACCEPTCONN));
		put(client, "early");
		int server = must(accept(listener, 0, 0));
		CHECK(same(name_of(server, getpeername), name_of(client, getsockname)) && same(name_of(server, getsockname), name_of(client, getpeername)));
		CHECK(recv(server, filler, 9, MSG_PEEK) == 5 && ioctl(server, FIONREAD, &waiting) == 0 && waiting == 5 && gives(server, "early"));
		FAILS(recv(server, filler, 1, MSG_DONTWAIT), EAGAIN);
		FAILS(connect_to(client, name_of(listener, getsockname)), EISCONN);
		FAILS(listen(client, 1), EINVAL);
		FAILS(read(listener, filler, 1), ENOTCONN);
	}
}

TEST(unconnected)
{
	int fd = must(socket(AF_INET, SOCK_STREAM, 0));
	CHECK(events(fd, 0) == (POLLOUT | POLLHUP) && same(name_of(fd, getsockname), at("0.0.0.0", 0)));
	FAILS(read(fd, filler, 1), ENOTCONN);
	FAILS(send(fd, "x", 1, MSG_NOSIGNAL), EPIPE);
	FAILS(accept(fd, 0, 0), EINVAL);
	FAILS(connect_to(fd, at("::1", 1)), EAFNOSUPPORT);
	FAILS(bind(fd, &(struct sockaddr){AF_INET}, 8), EINVAL);
	FAILS(shutdown(fd, SHUT_WR), ENOTCONN);
}

TEST(dual_stack)
{
	int listener = listening("::ffff:127.0.0.1", 1), client = connected(SOCK_STREAM, at("127.0.0.1", port_of(listener)));
	CHECK(same(name_of(must(accept(listener, 0, 0)), getpeername), at("::ffff:127.0.0.1", port_of(client))));

	/* These never listen, so nothing can reach them. */
	int both = must(socket(AF_INET6, SOCK_STREAM, 0)), only6 = must(socket(AF_INET6, SOCK_STREAM, 0)), four = bound(SOCK_STREAM, "127.0.0.1");
	CHECK(set(both, SOL_IPV6, IPV6_V6ONLY, 0) == 0 && set(only6, SOL_IPV6, IPV6_V6ONLY, 1) == 0);
	FAILS(bind_to(both, at("::", port_of(four))), EADDRINUSE);
	FAILS(connect_to(only6, at("::ffff:127.0.0.1", port_of(listener))), ENETUNREACH);
	must(bind_to(only6, at("::", port_of(four))));
	FAILS(set(only6, SOL_IPV6, IPV6_V6ONLY, 0), EINVAL);
}

TEST(sharing_ports)
{
	int s[4];
	for (int i = 0; i < 4; i++)
		s[i] = must(socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0)), must(set(s[i], SOL_SOCKET, i < 2 ? SO_REUSEADDR : SO_REUSEPORT, 1));
	CHECK(bind_to(s[0], at("127.0.0.1", 0)) == 0 && bind_to(s[1], name_of(s[0], getsockname)) == 0 && listen(s[0], 1) == 0);
	FAILS(listen(s[1], 1), EADDRINUSE);
	FAILS(bind_to(s[0], at("127.0.0.1", 0)), EINVAL);
	FAILS(bind_to(s[2], name_of(s[0], getsockname)), EADDRINUSE);

	CHECK(bind_to(s[2], at("127.0.0.1", 0)) == 0 && listen(s[2], 64) == 0 && bind_to(s[3], name_of(s[2], getsockname)) == 0 && listen(s[3], 64) == 0);
	for (int i = 0; i < 48; i++)
		connected(SOCK_STREAM, name_of(s[2], getsockname));
	CHECK(accept(s[2], 0, 0) >= 0 && accept(s[3], 0, 0) >= 0);
}

TEST(low_ports)
{
	int first = atoi(contents("/proc/sys/net/ipv4/ip_unprivileged_port_start", 0));
	CHECK(getuid() != 0 || setuid(65534) == 0);
	if (first > 1 || getenv("ON_MANX"))
		FAILS(bind_to(must(socket(AF_INET, SOCK_STREAM, 0)), at("127.0.0.1", first - 1)), EACCES);
	FAILS(set(must(socket(AF_UNIX, SOCK_DGRAM, 0)), SOL_SOCKET, SO_SNDBUFFORCE, 50000), EPERM);
}

TEST(connecting_without_waiting)
{
	int listener = listening("127.0.0.1", 1), deaf = bound(SOCK_STREAM, "127.0.0.1"), fd = must(socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0));
	FAILS(connect_to(must(socket(AF_INET, SOCK_STREAM, 0)), name_of(deaf, getsockname)), ECONNREFUSED);
	FAILS(connect_to(fd, name_of(deaf, getsockname)), EINPROGRESS);
	CHECK(events(fd, POLLOUT) == (POLLIN | POLLOUT | POLLERR | POLLHUP | POLLRDHUP));
	CHECK(get(fd, SOL_SOCKET, SO_ERROR) == ECONNREFUSED && get(fd, SOL_SOCKET, SO_ERROR) == 0);
	FAILS(connect_to(fd, name_of(listener, getsockname)), ECONNABORTED);
	FAILS(connect_to(fd, name_of(listener, getsockname)), EINPROGRESS);
	CHECK(events(fd, POLLOUT) == POLLOUT && connect_to(fd, name_of(listener, getsockname)) == 0);
	FAILS(connect_to(fd, name_of(listener, getsockname)), EISCONN);
}

TEST(full_backlog)
{
	int listener = listening("127.0.0.1", 0), first = connected(SOCK_STREAM, name_of(listener, getsockname)), second = must(socket(AF_INET, SOCK_STREAM, 0));
	events(listener, POLLIN);
	must(setsockopt(second, SOL_SOCKET, SO_SNDTIMEO, &(struct timeval){0, 10000}, sizeof(struct timeval)));
	FAILS(connect_to(second, name_of(listener, getsockname)), EINPROGRESS);
	FAILS(connect_to(second, name_of(listener, getsockname)), EALREADY);
	CHECK(events(second, 0) == 0 && same(name_of(must(accept(listener, 0, 0)), getpeername), name_of(first, getsockname)));
	CHECK(events(second, POLLOUT) == POLLOUT && events(listener, POLLIN) && close(listener) == 0);
	FAILS(read(second, filler, 1), ECONNRESET);
}

TEST(half_close)
{
	PAIR(client, server);
	put(client, "last");
	CHECK(shutdown(client, SHUT_WR) == 0 && events(server, POLLRDHUP) == (POLLIN | POLLOUT | POLLRDHUP) && gives(server, "last") && gives(server, ""));
	CHECK(killed(CHILD(write(client, "x", 1)), SIGPIPE));
	put(server, "answer");
	CHECK(gives(client, "answer") && close(server) == 0 && gives(client, "") && events(client, 0) == (POLLIN | POLLOUT | POLLHUP | POLLRDHUP));
	FAILS(shutdown(client, SHUT_RD), ENOTCONN);
}

TEST(resets)
{
	PAIR(writer, closed);
	CHECK(close(closed) == 0 && gives(writer, ""));
	put(writer, "accepted");
	CHECK(events(writer, POLLHUP) & POLLERR);
	FAILS(send(writer, "x", 1, MSG_NOSIGNAL), EPIPE);

	PAIR(ignored, rude);
	put(ignored, "unread"), put(rude, "kept");
	CHECK(events(rude, POLLIN) && close(rude) == 0 && events(ignored, POLLHUP) & POLLERR && gives(ignored, "kept"));
	FAILS(read(ignored, filler, 1), ECONNRESET);
	CHECK(gives(ignored, ""));

	PAIR(left, hasty);
	CHECK(setsockopt(hasty, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger)) == 0 && close(hasty) == 0);
	FAILS(read(left, filler, 1), ECONNRESET);
	FAILS(getpeername(left, &(struct sockaddr){0}, &(socklen_t){sizeof(struct sockaddr)}), ENOTCONN);
}

TEST(time_outs)
{
	PAIR(client, server);
	struct timeval brief = {0, 5000};
	must(setsockopt(listener_client, SOL_SOCKET, SO_RCVTIMEO, &brief, sizeof brief));
	must(setsockopt(client, SOL_SOCKET, SO_RCVTIMEO, &brief, sizeof brief));
	must(setsockopt(client, SOL_SOCKET, SO_SNDTIMEO, &brief, sizeof brief));
	FAILS(accept(listener_client, 0, 0), EAGAIN);
	FAILS(read(client, filler, 1), EAGAIN);
	long sent = 0;
	for (ssize_t n; (n = write(client, filler, sizeof filler)) > 0; sent += n)
		CHECK(sent < 64 << 20); /* A reader that stalls stops its writer. */
	CHECK(errno == EAGAIN && shutdown(client, SHUT_WR) == 0);
	for (ssize_t n; (n = read(server, filler, sizeof filler)) > 0;)
		sent -= n;
	CHECK(sent == 0);
}

TEST(edge_triggers)
{
	PAIR(client, server);
	struct epoll_event event = {EPOLLIN | EPOLLOUT | EPOLLRDHUP | EPOLLET};
	int epoll = must(epoll_create1(0));
	CHECK(epoll_ctl(epoll, EPOLL_CTL_ADD, server, &event) == 0 && epoll_wait(epoll, &event, 1, -1) == 1 && event.events == EPOLLOUT);
	for (int i = 0; i < 2; i++) { /* More data is an edge, even if the last is unread. */
		CHECK(epoll_wait(epoll, &event, 1, 0) == 0);
		put(client, "x");
		CHECK(epoll_wait(epoll, &event, 1, -1) == 1 && event.events == (EPOLLIN | EPOLLOUT));
	}
	while (send(server, filler, sizeof filler, MSG_DONTWAIT) > 0)
		continue;
	pid_t reader = CHILD(close(server); while (read(client, filler, sizeof filler) > 0) continue);
	CHECK(epoll_wait(epoll, &event, 1, -1) == 1 && event.events & EPOLLOUT && shutdown(server, SHUT_WR) == 0 && exited(reader, 0));
}

TEST(sending_a_file)
{
	enum { size = 5 << 20 };
	PAIR(client, server);
	int file = must(memfd_create("file", 0));
	char *all = malloc(size);
	CHECK(pwrite(file, "end", 3, size - 3) == 3);
	pid_t sender = CHILD(for (off_t done = 0; done < size;) must(sendfile(server, file, &done, size - done)));
	CHECK(recv(client, all, size, MSG_WAITALL) == size && memcmp(all + size - 3, "end", 3) == 0 && exited(sender, 0));
}

TEST(options)
{
	int listener = listening("127.0.0.1", 1);
	struct tcp_info info;
	CHECK(get(listener, SOL_TCP, TCP_NODELAY) == 0 && set(listener, SOL_TCP, TCP_NODELAY, 7) == 0 && set(listener, SOL_TCP, TCP_KEEPIDLE, 15) == 0);
	int client = connected(SOCK_STREAM, name_of(listener, getsockname)), server = must(accept(listener, 0, 0));
	CHECK(get(server, SOL_TCP, TCP_NODELAY) == 1 && get(server, SOL_TCP, TCP_KEEPIDLE) == 15 && get(client, SOL_TCP, TCP_NODELAY) == 0);
	CHECK(set(server, SOL_TCP, TCP_NODELAY, 0) == 0 && get(listener, SOL_TCP, TCP_NODELAY) == 1);
	CHECK(getsockopt(client, SOL_TCP, TCP_INFO, &info, &(socklen_t){sizeof info}) == 0 && info.tcpi_state == TCP_ESTABLISHED);
	CHECK(set(client, SOL_SOCKET, SO_SNDBUF, 50000) == 0 && get(client, SOL_SOCKET, SO_SNDBUF) == 100000);
	if (getenv("ON_MANX") && getuid() == 0)
		CHECK(set(client, SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24) == 0 && get(client, SOL_SOCKET, SO_RCVBUF) == 1 << 25);
	FAILS(set(client, SOL_TCP, TCP_KEEPCNT, 0), EINVAL);
	FAILS(set(client, SOL_IP, 9999, 1), ENOPROTOOPT);
	FAILS(set(client, SOL_IPV6, IPV6_V6ONLY, 1), ENOPROTOOPT);
	FAILS(getsockopt(client, SOL_TCP, 9999, filler, &(socklen_t){4}), ENOPROTOOPT);
	FAILS(set(bound(SOCK_DGRAM, "127.0.0.1"), SOL_TCP, TCP_NODELAY, 1), ENOPROTOOPT);

	must(set(server, SOL_SOCKET, SO_RCVLOWAT, 4));
	put(client, "abc");
	CHECK(events(server, 0) == POLLOUT);
	put(client, "d");
	CHECK(events(server, POLLIN) & POLLIN && recv(server, 0, 1, MSG_TRUNC) == 1 && recv(server, filler, 3, 0) == 3 && filler[0] == 'b');
}

TEST(datagrams)
{
	int server = bound(SOCK_DGRAM, "127.0.0.1"), client = must(socket(AF_INET6, SOCK_DGRAM, 0)), stranger = bound(SOCK_DGRAM, "127.0.0.1");
	address to = name_of(server, getsockname), from = {0};
	FAILS(send(stranger, "x", 1, 0), EDESTADDRREQ);
	must(connect_to(client, at("::ffff:127.0.0.1", port_of(server))));
	put(client, "first"), put(client, "");
	FAILS(send(client, filler, 65508, 0), EMSGSIZE);
	CHECK(send(client, filler, 65507, 0) == 65507 && recv(server, filler, 1, MSG_PEEK) == 1);
	CHECK(recvfrom(server, filler, 2, MSG_TRUNC, &from.any, &(socklen_t){sizeof from}) == 5 && same(from, at("127.0.0.1", port_of(client))));
	CHECK(gives(server, "") && read(server, filler, sizeof filler) == 65507);

	/* A connected socket hears only its peer, and hears that its peer's port is closed. */
	CHECK(sendto(stranger, "no", 2, 0, &from.any, sizeof from) == 2 && sendto(server, "yes", 3, 0, &from.any, sizeof from) == 3 && gives(client, "yes"));
	must(connect_to(server, name_of(stranger, getsockname)));
	put(client, "lost");
	FAILS(read(client, filler, 1), ECONNREFUSED);

	for (int i = 0; i < 1000; i++) /* A full socket loses datagrams, and stops nobody. */
		CHECK(sendto(stranger, filler, 60000, 0, &to.any, sizeof to) == 60000);
}

TEST(ancillary_data)
{
	int server = bound(SOCK_DGRAM, "127.0.0.2"), client = connected(SOCK_DGRAM, name_of(server, getsockname));
	struct { struct cmsghdr header; struct in_pktinfo info; } control;
	struct msghdr message = {.msg_iov = &(struct iovec){filler, 9}, .msg_iovlen = 1, .msg_control = &control, .msg_controllen = sizeof control};
	must(set(server, SOL_IP, IP_PKTINFO, 1));
	put(client, "x");
	CHECK(recvmsg(server, &message, 0) == 1 && message.msg_flags == 0 && control.header.cmsg_type == IP_PKTINFO);
	CHECK(control.info.ipi_addr.s_addr == inet_addr("127.0.0.2") && control.info.ipi_ifindex == (int)if_nametoindex("lo"));
}

TEST(interfaces)
{
	struct ifaddrs *all;
	int found = 0, others = 0, listener = listening("127.0.0.1", 1);
	must(getifaddrs(&all));
	for (struct ifaddrs *i = all; i; i = i->ifa_next)
		if (strcmp(i->ifa_name, "lo") != 0)
			others++;
		else if (i->ifa_flags & IFF_UP && i->ifa_flags & IFF_LOOPBACK && i->ifa_addr->sa_family != AF_PACKET)
			found += same(*(address *)i->ifa_addr, at("127.0.0.1", 0)) || same(*(address *)i->ifa_addr, at("::1", 0));
	CHECK(found == 2 && (others == 0 || !getenv("ON_MANX")) && strcmp(if_indextoname(if_nametoindex("lo"), filler), "lo") == 0);
	CHECK(if_nametoindex("missing") == 0 && errno == ENODEV);
	CHECK(strstr(contents("/proc/net/dev", 0), "lo:") && strstr(contents("/proc/net/if_inet6", 0), "00000000000000000000000000000001 01 80 10 80"));
	if (getenv("ON_MANX")) {
		sprintf(filler, "0100007F:%04X 00000000:0000 0A", port_of(listener));
		CHECK(strstr(contents("/proc/net/tcp", 0), filler));
	}
}

/* Only the guest's names are sure to need no name server outside. */
TEST(own_names)
{
	char own[256];
	struct addrinfo *found;
	must(gethostname(own, sizeof own));
	for (char **name = (char *[]){"localhost", own, "any.localhost", 0}; getenv("ON_MANX") && *name; name++) {
		CHECK(getaddrinfo(*name, 0, &(struct addrinfo){.ai_family = AF_INET}, &found) == 0);
		CHECK(ntohl(((address *)found->ai_addr)->v4.sin_addr.s_addr) >> 24 == 127);
	}
}
