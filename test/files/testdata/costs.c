/* Times work on files. It prints a name and a number of nanoseconds on each line.
   costs FILE...: opening and closing each file.  costs -walk FOLDER: a stat of all beneath it.
   costs -read FOLDER: reading all beneath it.  costs -make N: making, writing and removing files here. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static long began, files, reading;
static char block[1 << 17];

static long now(void) {
	struct timespec t;
	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec * 1000000000L + t.tv_nsec;
}

static void report(const char *name, long count) {
	printf("%s %ld\n", name, (now() - began) / count);
	began = now();
}

static long must(long result) {
	if (result < 0) perror("costs"), exit(1);
	return result;
}

static int visit(const char *path, const struct stat *st, int type, struct FTW *where) {
	if (type == FTW_F && reading) {
		int fd = must(open(path, O_RDONLY));
		must(read(fd, block, sizeof block)), close(fd);
	}
	files += type == FTW_F;
	return 0;
}

static void make(long count) {
	for (long i = 0; i < count; i++) {
		int fd = must(creat("f", 0644));
		must(write(fd, block, 100)), must(close(fd)), must(unlink("f"));
	}
	report("make", count);
	for (long size = 100; size <= 100000; size *= 1000) {
		int fd = must(creat("f", 0644));
		for (long i = 0; i < 1000; i++) must(write(fd, block, size));
		must(close(fd)), must(unlink("f"));
		report(size == 100 ? "write-100" : "write-100k", 1000);
	}
}

int main(int argc, char **argv) {
	enum { ROUNDS = 10, TIMES = 2000 };
	began = now();
	if (strcmp(argv[1], "-make") == 0) {
		make(atol(argv[2]));
	} else if (argv[1][0] == '-') {
		reading = strcmp(argv[1], "-read") == 0;
		must(nftw(argv[2], visit, 16, FTW_PHYS));
		report(argv[1] + 1, files);
		printf("files %ld\n", files);
	} else {
		long spent[argc];
		memset(spent, 0, sizeof spent);
		for (int round = 0; round < ROUNDS; round++) /* in turns, so that load falls on all alike */
			for (int i = 1; i < argc; i++) {
				began = now();
				for (int n = 0; n < TIMES; n++) close(must(open(argv[i], O_RDONLY)));
				spent[i] += now() - began;
			}
		for (int i = 1; i < argc; i++) printf("%s %ld\n", argv[i], spent[i] / ROUNDS / TIMES);
	}
	return 0;
}
