/* Does one operation on files for each line of its input, and prints one line for each:
   the result, or "error" and the errno. Files are open in numbered slots. */
#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum { SLOTS = 8, MAPPED = 1 << 17, FIRST_FD = 100 };

static unsigned char *maps[SLOTS], buffer[1 << 17];

static int open_slot(int slot, const char *path, const char *how) {
	int flags = strchr(how, 'w') ? (strchr(how, 'r') ? O_RDWR : O_WRONLY) : O_RDONLY;
	flags |= (strchr(how, 'c') ? O_CREAT : 0) | (strchr(how, 'x') ? O_EXCL : 0) | (strchr(how, 'a') ? O_APPEND : 0);
	int fd = open(path, flags, 0666);
	if (fd < 0 || dup2(fd, FIRST_FD + slot) < 0) return -1;
	return close(fd);
}

static int map_slot(int slot) {
	if (maps[slot]) return 0;
	void *p = mmap(0, MAPPED, PROT_READ | PROT_WRITE, MAP_SHARED, FIRST_FD + slot, 0);
	if (p == MAP_FAILED) return -1;
	maps[slot] = p;
	return 0;
}

static int close_slot(int slot) {
	if (maps[slot]) munmap(maps[slot], MAPPED);
	maps[slot] = 0;
	return close(FIRST_FD + slot);
}

static long print_bytes(int fd, long offset, long count) {
	long n = pread(fd, buffer, count, offset);
	for (long i = 0; i < n; i++) printf("%02x", buffer[i]);
	if (n >= 0) putchar(' ');
	return n;
}

/* Prints a hash of the whole file, and returns its size. */
static long print_sum(int fd) {
	unsigned long sum = 0;
	long n, total = 0;
	struct stat st;
	while ((n = pread(fd, buffer, sizeof buffer, total)) > 0) {
		for (long i = 0; i < n; i++)
			if (buffer[i]) sum += buffer[i] * (total + i + 1) * (total + i + 7);
		total += n;
	}
	if (n < 0 || fstat(fd, &st)) return -1;
	printf("%lx %ld ", sum, total);
	return st.st_size;
}

static long print_names(const char *path) {
	struct dirent **names;
	int n = scandir(path, &names, 0, alphasort);
	for (int i = 0; i < n; i++) {
		printf("%s:%d ", names[i]->d_name, names[i]->d_type);
		free(names[i]);
	}
	if (n >= 0) free(names);
	return n;
}

/* Adds one to the number in a file, under a lock, so many times. */
static long count(const char *path, int whole, long times) {
	for (long i = 0; i < times; i++) {
		long number = 0;
		int fd = open(path, O_RDWR | O_CREAT, 0666);
		if (fd < 0 || (whole ? flock(fd, LOCK_EX) : lockf(fd, F_LOCK, 0)) || pread(fd, &number, sizeof number, 0) < 0) return -1;
		number++;
		if (pwrite(fd, &number, sizeof number, 0) != sizeof number || close(fd)) return -1;
	}
	return 0;
}

/* Appends numbered lines, and leaves the file open. */
static long append(const char *path, const char *tag, long lines) {
	int fd = open(path, O_WRONLY | O_CREAT | O_APPEND, 0666);
	for (long i = 0; i < lines; i++)
		if (dprintf(fd, "%s %ld\n", tag, i) < 0) return -1;
	return fd < 0 ? -1 : 0;
}

static long serve(const char *op, const char *a, const char *b, const char *c, const char *d) {
#define IS(name) (strcmp(op, name) == 0)
	int slot = atoi(a), fd = FIRST_FD + slot;
	long offset = atol(b), n = atol(c);
	struct stat st;
	if (IS("open")) return open_slot(slot, b, c);
	if (IS("close")) return close_slot(slot);
	if (IS("write")) return pwrite(fd, memset(buffer, atoi(d), n), n, offset);
	if (IS("store")) return map_slot(slot) ? -1 : (maps[slot][offset] = atoi(d), 1);
	if (IS("read")) return print_bytes(fd, offset, n);
	if (IS("sum")) return print_sum(fd);
	if (IS("truncate")) return ftruncate(fd, offset);
	if (IS("sync")) return fdatasync(fd);
	if (IS("flock")) return flock(fd, offset | LOCK_NB);
	if (IS("mkdir")) return mkdir(a, 0777);
	if (IS("rmdir")) return rmdir(a);
	if (IS("unlink")) return unlink(a);
	if (IS("rename")) return rename(a, b);
	if (IS("link")) return link(a, b);
	if (IS("type")) return stat(a, &st) ? -1 : (long)(st.st_mode >> 12);
	if (IS("list")) return print_names(a);
	if (IS("count")) return count(a, offset, n);
	if (IS("append")) return append(a, b, n);
	errno = ENOSYS;
	return -1;
}

int main(void) {
	char line[400], w[5][64];
	while (fgets(line, sizeof line, stdin)) {
		memset(w, 0, sizeof w);
		sscanf(line, "%63s %63s %63s %63s %63s", w[0], w[1], w[2], w[3], w[4]);
		long result = serve(w[0], w[1], w[2], w[3], w[4]);
		if (result < 0)
			printf("error %s\n", strerrorname_np(errno));
		else
			printf("%ld\n", result);
		fflush(stdout);
	}
	return 0;
}
