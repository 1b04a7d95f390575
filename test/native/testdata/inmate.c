/* A Linux program that tries what its compartment allows, and ends in each way. */
#include <dirent.h>
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

enum { total = 300000 }; /* more than every buffer on the way holds */

static int pour(int fd) {
	static char data[total];
	for (int i = 0; i < total; i++) data[i] = i % 251;
	for (int done = 0, n; done < total; done += n)
		if ((n = write(fd, data + done, total - done)) < 0) return errno;
	return 0;
}

/* Pours into out while it reads the same back from in. */
static int echo(int in, int out) {
	if (fork() == 0) _exit(pour(out) || (in == out && shutdown(out, SHUT_WR)));
	if (in != out) close(out);
	unsigned char data[5000];
	int count = 0;
	for (int n; (n = read(in, data, sizeof data)) > 0;)
		for (int i = 0; i < n; i++)
			if (data[i] != count++ % 251) return 1;
	return count != total;
}

static int dial(const char *path) {
	struct sockaddr_un address = {AF_UNIX};
	strcpy(address.sun_path, path);
	int fd = socket(AF_UNIX, SOCK_STREAM, 0);
	return connect(fd, (void *)&address, sizeof address) ? errno : echo(fd, fd);
}

static int list(const char *path) {
	struct dirent **names;
	int count = scandir(path, &names, NULL, alphasort);
	for (int i = 2; i < count; i++) printf("%s%c", names[i]->d_name, i + 1 < count ? ' ' : '\n');
	return count < 0 ? errno : 0;
}

int main(int argc, char **argv) {
	const char *way = argv[1];
	char data[64] = {0};
	if (!strcmp(way, "list")) return list(argv[2]);
	if (!strcmp(way, "cat")) return fgets(data, sizeof data, fopen(argv[2], "r")) && puts(data) ? 0 : 1;
	if (!strcmp(way, "create")) return fopen(argv[2], "w") ? 0 : errno;
	if (!strcmp(way, "dial")) return dial(argv[2]);
	if (!strcmp(way, "echo")) return echo(0, 1);
	if (!strcmp(way, "pour")) return signal(SIGPIPE, SIG_IGN), pour(1);
	if (!strcmp(way, "ask")) return write(1, "?", 1) + read(0, data, 1);
	if (!strcmp(way, "null")) *(volatile int *)16 = 1;
	if (!strcmp(way, "jump")) ((void (*)(void))data)();
	if (!strcmp(way, "raise")) raise(SIGSEGV);
	if (!strcmp(way, "139")) return 139;
	for (;;) {
		void *volatile block = malloc(1 << 20);
		memset(block, 1, 1 << 20);
	}
}
