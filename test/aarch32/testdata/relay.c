// Built for both sizes. With arguments it starts them on one end of a socket, sends
// a pipe over that, and prints what comes through the pipe. Without, it is that other end.
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

int main(int argc, char **argv) {
	union { struct cmsghdr header; char room[CMSG_SPACE(sizeof(int))]; } control;
	char text[64] = "";
	struct msghdr message = {.msg_iov = &(struct iovec){text, 1}, .msg_iovlen = 1, .msg_control = &control, .msg_controllen = sizeof control};
	int sockets[2], pipes[2], status;
	if (argc == 1) {
		unsigned long left_behind = 0;
#ifdef __aarch64__
		__asm__ volatile("mrs %0, tpidrro_el0" : "=r"(left_behind)); // where a 32-bit thread has its TLS
#endif
		if (recvmsg(0, &message, 0) != 1) return 1;
		memcpy(pipes, CMSG_DATA(&control.header), sizeof(int));
		return dprintf(pipes[0], "%zu bits, %lx", 8 * sizeof(long), left_behind) < 0;
	}
	if (socketpair(AF_UNIX, SOCK_STREAM, 0, sockets) || pipe(pipes)) return 1;
	if (fork() == 0) return dup2(sockets[1], 0), execv(argv[1], argv + 1);
	control.header = (struct cmsghdr){CMSG_LEN(sizeof(int)), SOL_SOCKET, SCM_RIGHTS};
	memcpy(CMSG_DATA(&control.header), &pipes[1], sizeof(int));
	if (sendmsg(sockets[0], &message, 0) != 1 || wait(&status) < 0 || status || read(pipes[0], text, sizeof text - 1) < 0) return 1;
	printf("%zu bits heard %s\n", 8 * sizeof(long), text);
}
