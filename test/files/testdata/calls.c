/* Tests of the file calls. They pass on Linux, for root and for other users.
 * Each works in a new folder within the current one. */
#include "../../process/testdata/check.h"

#include <dirent.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/uio.h>

#define IN_FOLDER(name) \
	static void in_folder_##name(void); \
	TEST(name) { umask(022); CHECK(mkdir(#name, 0777) == 0 && chdir(#name) == 0); in_folder_##name(); } \
	static void in_folder_##name(void)

static int must(int result)
{
	CHECK(result >= 0);
	return result;
}

static void put(int fd, const char *text) { CHECK(write(fd, text, strlen(text)) == (ssize_t)strlen(text)); }

/* gives reports whether one read returns exactly text. */
static int gives(int fd, const char *text)
{
	char got[256];
	ssize_t length = read(fd, got, sizeof got);
	return length == (ssize_t)strlen(text) && memcmp(got, text, length) == 0;
}

static int make(const char *path, const char *text)
{
	int fd = must(open(path, O_RDWR | O_CREAT | O_TRUNC, 0666));
	put(fd, text);
	return fd;
}

static int holds(const char *path, const char *text)
{
	int fd = open(path, O_RDONLY), same = gives(fd, text);
	close(fd);
	return same;
}

static struct stat about(const char *path)
{
	struct stat st;
	CHECK(lstat(path, &st) == 0);
	return st;
}

static struct stat about_fd(int fd)
{
	struct stat st;
	CHECK(fstat(fd, &st) == 0);
	return st;
}

static int events_of(int fd, int wanted)
{
	struct pollfd question = {fd, wanted};
	must(poll(&question, 1, 0));
	return question.revents;
}

#include "names.h"
#include "contents.h"
#include "storage.h"
#include "streams.h"
#include "sockets.h"
#include "terminals.h"
