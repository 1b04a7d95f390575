/* Writes numbered records for ever, in each way after which docs/files.md says that
 * they are on the host, and prints a dot after each. */
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

#define CHECK(ok) do { if (!(ok)) err(1, "%s", #ok); } while (0)

enum { RECORD = 1000, MOST = 100000 };

int main(void)
{
	static char record[RECORD + 1];
	int fd = open("records", O_RDWR | O_CREAT, 0644);
	int synced = open("records", O_WRONLY | O_SYNC);
	CHECK(ftruncate(fd, RECORD * MOST) == 0);
	char *mapped = mmap(0, RECORD * MOST, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	CHECK(mapped != MAP_FAILED);
	for (int i = 0; i < MOST; i++) {
		int at = i * RECORD, other;
		for (int j = 0; j < RECORD; j += 10)
			sprintf(record + j, "%9d\n", i);
		switch (i % 6) {
		case 0:
			CHECK(pwrite(fd, record, RECORD, at) == RECORD && fdatasync(fd) == 0);
			break;
		case 1: /* In two parts, since the first write to an open file always waits. */
			other = open("records", O_WRONLY);
			CHECK(pwrite(other, record, 1, at) == 1 && pwrite(other, record + 1, RECORD - 1, at + 1) == RECORD - 1 && close(other) == 0);
			break;
		case 2:
			CHECK(flock(fd, LOCK_EX) == 0 && pwrite(fd, record, RECORD, at) == RECORD && flock(fd, LOCK_UN) == 0);
			break;
		case 3:
			CHECK(pwrite(synced, record, RECORD, at) == RECORD);
			break;
		case 4:
			for (int j = 0; j < RECORD; j++)
				mapped[at + j] = record[j];
			CHECK(msync(mapped + (at & -4096), (at & 4095) + RECORD, MS_SYNC) == 0);
			break;
		case 5:
			other = open("next", O_WRONLY | O_CREAT | O_EXCL, 0644);
			CHECK(write(other, record, 1) == 1 && write(other, record + 1, RECORD - 1) == RECORD - 1 && close(other) == 0);
			CHECK(rename("next", "latest") == 0);
		}
		CHECK(write(1, ".", 1) == 1);
	}
	pause();
}
