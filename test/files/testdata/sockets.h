/* Unix sockets. */
#include <sys/socket.h>
#include <sys/un.h>

#define ADDRESS(path) (struct sockaddr *)&(struct sockaddr_un){AF_UNIX, path}, sizeof(struct sockaddr_un)

IN_FOLDER(stream_sockets)
{
	struct sockaddr_un name;
	struct ucred peer;
	socklen_t size = sizeof name;
	int listener = must(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0)), client = must(socket(AF_UNIX, SOCK_STREAM, 0));
	FAILS(connect(client, ADDRESS("socket")), ENOENT);
	CHECK(bind(listener, ADDRESS("socket")) == 0 && S_ISSOCK(about("socket").st_mode));
	FAILS(bind(client, ADDRESS("socket")), EADDRINUSE);
	FAILS(connect(client, ADDRESS("socket")), ECONNREFUSED);
	FAILS(open("socket", O_RDWR), ENXIO);
	FAILS(write(client, "x", 1), ENOTCONN);
	CHECK(listen(listener, 1) == 0);
	FAILS(accept(listener, 0, 0), EAGAIN);
	CHECK(connect(client, ADDRESS("socket")) == 0 && events_of(listener, POLLIN) == POLLIN);
	put(client, "ear"), put(client, "ly");

	int server = must(accept4(listener, 0, 0, SOCK_CLOEXEC));
	CHECK(getpeername(client, &name, &size) == 0 && size == 9 && strcmp(name.sun_path, "socket") == 0);
	CHECK(getsockopt(server, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}) == 0 && peer.pid == getpid());
	CHECK(recv(server, filler, 9, MSG_PEEK) == 5 && gives(server, "early"));
	FAILS(recv(server, filler, 1, MSG_DONTWAIT), EAGAIN);
	CHECK(setsockopt(server, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){0, 1000}, sizeof(struct timeval)) == 0);
	FAILS(read(server, filler, 1), EAGAIN);
	CHECK(shutdown(client, SHUT_WR) == 0 && gives(server, "") && events_of(server, POLLRDHUP) == POLLRDHUP);
	FAILS(send(client, "x", 1, MSG_NOSIGNAL), EPIPE);
	put(server, "unread");
	CHECK(close(client) == 0 && events_of(server, 0) == (POLLERR | POLLHUP));
	FAILS(read(server, filler, 1), ECONNRESET);
	CHECK(killed(CHILD(write(server, "x", 1)), SIGPIPE));
}

TEST(socket_bulk)
{
	int pair[2];
	CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, pair) == 0);
	pid_t writer = CHILD(memset(filler, 7, sizeof filler), CHECK(write(pair[0], filler, sizeof filler) == sizeof filler));
	CHECK(recv(pair[1], filler, sizeof filler, MSG_WAITALL) == sizeof filler && !memchr(filler, 0, sizeof filler) && exited(writer, 0));
}

IN_FOLDER(datagram_sockets)
{
	struct sockaddr_un from;
	socklen_t size = sizeof from;
	int receiver = must(socket(AF_UNIX, SOCK_DGRAM, 0)), sender = must(socket(AF_UNIX, SOCK_DGRAM, 0)), pair[2];
	CHECK(bind(receiver, ADDRESS("socket")) == 0 && bind(sender, &(struct sockaddr){AF_UNIX}, sizeof(sa_family_t)) == 0);
	FAILS(connect(must(socket(AF_UNIX, SOCK_STREAM, 0)), ADDRESS("socket")), EPROTOTYPE);
	CHECK(sendto(sender, "first", 5, 0, ADDRESS("socket")) == 5 && connect(sender, ADDRESS("socket")) == 0);
	CHECK(send(sender, "", 0, 0) == 0 && send(sender, "third", 5, 0) == 5);
	FAILS(send(sender, filler, sizeof filler, 0), EMSGSIZE);
	CHECK(recvfrom(receiver, filler, 2, MSG_TRUNC, &from, &size) == 5 && size == 8 && from.sun_path[0] == 0);
	CHECK(gives(receiver, "") && gives(receiver, "third"));
	CHECK(sendto(receiver, "back", 4, 0, &from, size) == 4 && gives(sender, "back") && close(receiver) == 0);
	FAILS(send(sender, "x", 1, 0), ECONNREFUSED);

	CHECK(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, pair) == 0);
	struct mmsghdr batch[3] = {{{.msg_iov = &(struct iovec){"xy", 2}, .msg_iovlen = 1}}};
	batch[1] = batch[0];
	CHECK(sendmmsg(pair[0], batch, 2, 0) == 2);
	*batch[0].msg_hdr.msg_iov = (struct iovec){filler, 1};
	CHECK(recvmmsg(pair[1], batch, 3, MSG_WAITFORONE, 0) == 2 && batch[1].msg_len == 1 && batch[1].msg_hdr.msg_flags == MSG_TRUNC);
	put(pair[0], "a"), put(pair[0], "b"), close(pair[0]);
	CHECK(gives(pair[1], "a") && gives(pair[1], "b") && gives(pair[1], ""));
}

static void send_file(int socket, int fd)
{
	struct { struct cmsghdr header; int fd; } control = {{CMSG_LEN(sizeof fd), SOL_SOCKET, SCM_RIGHTS}, fd};
	struct msghdr message = {.msg_iov = &(struct iovec){"f", 1}, .msg_iovlen = 1, .msg_control = &control, .msg_controllen = sizeof control};
	CHECK(sendmsg(socket, &message, 0) == 1);
}

TEST(passing_descriptors)
{
	int pair[2], p[2];
	struct { struct cmsghdr header; union { int fd; struct ucred sender; }; } control;
	struct msghdr message = {.msg_iov = &(struct iovec){filler, 9}, .msg_iovlen = 1, .msg_control = &control, .msg_controllen = sizeof control};
	CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, pair) == 0 && pipe(p) == 0);
	send_file(pair[0], p[1]), send_file(pair[0], p[1]), close(p[1]);
	CHECK(events_of(p[0], 0) == 0 && recvmsg(pair[1], &message, MSG_CMSG_CLOEXEC) == 1 && control.header.cmsg_type == SCM_RIGHTS);
	put(control.fd, "passed");
	CHECK(fcntl(control.fd, F_GETFD) == FD_CLOEXEC && close(control.fd) == 0 && gives(p[0], "passed"));
	message.msg_controllen = 0; /* A file that finds no room is closed. */
	CHECK(recvmsg(pair[1], &message, 0) == 1 && message.msg_flags == MSG_CTRUNC && gives(p[0], ""));

	CHECK(setsockopt(pair[1], SOL_SOCKET, SO_PASSCRED, &(int){1}, sizeof(int)) == 0);
	put(pair[0], "x");
	message.msg_controllen = sizeof control;
	CHECK(recvmsg(pair[1], &message, 0) == 1 && control.header.cmsg_type == SCM_CREDENTIALS && control.sender.pid == getpid());
}

TEST(descriptors_with_nowhere_to_go)
{
	int pair[2], p[2];
	struct msghdr message = {.msg_iov = &(struct iovec){filler, 9}, .msg_iovlen = 1, .msg_control = (void *)8, .msg_controllen = 64};
	CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, pair) == 0 && pipe2(p, O_NONBLOCK) == 0);
	send_file(pair[0], p[1]), close(p[1]);
	CHECK(recvmsg(pair[1], &message, 0) == 1 && message.msg_flags == MSG_CTRUNC && message.msg_controllen == 0 && gives(p[0], ""));
}

/* A socket that only its own queue keeps open is closed, with what it carries. */
TEST(socket_cycles)
{
	int pair[2], p[2];
	CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, pair) == 0 && pipe(p) == 0);
	send_file(pair[0], pair[1]), send_file(pair[0], p[1]);
	close(p[1]), close(pair[1]), close(pair[0]);
	CHECK(gives(p[0], ""));
}
