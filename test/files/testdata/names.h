/* Paths, folders and attributes. */
#include <linux/openat2.h>
#include <sys/inotify.h>
#include <sys/statvfs.h>

IN_FOLDER(open_errors)
{
	char name[300] = {0};
	close(make("file", ""));
	CHECK(symlink("file", "link") == 0 && symlink("loop", "loop") == 0 && symlink("target", "dangling") == 0);
	FAILS(open("", O_RDONLY), ENOENT);
	FAILS(open("missing/x", O_CREAT | O_WRONLY, 0600), ENOENT);
	FAILS(open("file/", O_RDONLY), ENOTDIR);
	FAILS(open("file/..", O_RDONLY), ENOTDIR);
	FAILS(open("file", O_DIRECTORY), ENOTDIR);
	FAILS(open("file", O_CREAT | O_EXCL, 0600), EEXIST);
	FAILS(open("dangling", O_CREAT | O_EXCL, 0600), EEXIST);
	FAILS(open("new/", O_CREAT | O_WRONLY, 0600), EISDIR);
	FAILS(open(".", O_WRONLY), EISDIR);
	FAILS(open("link", O_NOFOLLOW), ELOOP);
	FAILS(open("loop", O_RDONLY), ELOOP);
	FAILS(open(memset(name, 'n', 256), O_RDONLY), ENAMETOOLONG);
	FAILS(syscall(SYS_openat, AT_FDCWD, 8, O_RDONLY), EFAULT);
	FAILS(openat(999, "file", O_RDONLY), EBADF);
	FAILS(openat(must(open("file", O_RDONLY)), "x", O_RDONLY), ENOTDIR);
	close(must(open("dangling", O_CREAT | O_WRONLY, 0666)));
	CHECK(about("target").st_mode == (S_IFREG | 0644));
}

IN_FOLDER(path_descriptors)
{
	char text[16];
	CHECK(mkdir("folder", 0777) == 0 && symlink("folder", "link") == 0);
	int link = must(open("link", O_PATH | O_NOFOLLOW)), folder = must(open("link", O_PATH));
	CHECK(S_ISLNK(about_fd(link).st_mode) && readlinkat(link, "", text, sizeof text) == 6);
	FAILS(read(folder, text, 1), EBADF);
	FAILS(fchmod(folder, 0700), EBADF);
	CHECK(mkdirat(folder, "inner", 0777) == 0 && fchdir(folder) == 0 && access("inner", X_OK) == 0);
}

static int open_resolving(int dir, const char *path, uint64_t resolve)
{
	return syscall(SYS_openat2, dir, path, &(struct open_how){.resolve = resolve}, sizeof(struct open_how));
}

IN_FOLDER(openat2_confines)
{
	CHECK(mkdir("top", 0777) == 0 && symlink("/file", "top/absolute") == 0);
	close(make("top/file", "inside"));
	int top = must(open("top", O_PATH));
	FAILS(open_resolving(top, "../top/file", RESOLVE_BENEATH), EXDEV);
	FAILS(open_resolving(top, "absolute", RESOLVE_BENEATH), EXDEV);
	FAILS(open_resolving(top, "absolute", RESOLVE_NO_SYMLINKS), ELOOP);
	FAILS(open_resolving(must(open("top/file", O_PATH)), "/", RESOLVE_IN_ROOT), ENOTDIR);
	FAILS(open_resolving(top, "/proc/self/fd/0", RESOLVE_NO_MAGICLINKS), ELOOP);
	CHECK(gives(open_resolving(top, "../../absolute", RESOLVE_IN_ROOT), "inside"));
}

IN_FOLDER(hard_links)
{
	int fd = make("one", "shared");
	CHECK(link("one", "two") == 0 && about("one").st_nlink == 2 && about("two").st_ino == about("one").st_ino);
	FAILS(link("one", "two"), EEXIST);
	FAILS(link(".", "folder"), EPERM);
	CHECK(rename("one", "two") == 0 && about("one").st_nlink == 2);
	CHECK(unlink("one") == 0 && about("two").st_nlink == 1);
	put(fd, " still");
	CHECK(holds("two", "shared still") && unlink("two") == 0 && about_fd(fd).st_nlink == 0);
	CHECK(lseek(fd, 0, SEEK_SET) == 0 && gives(fd, "shared still"));
	CHECK(holds(({ static char path[32]; sprintf(path, "/proc/self/fd/%d", fd); path; }), "shared still"));
}

IN_FOLDER(renames)
{
	close(make("a", "a")), close(make("b", "b"));
	CHECK(mkdir("d", 0777) == 0 && mkdir("d/e", 0777) == 0 && mkdir("empty", 0777) == 0);
	FAILS(rename("a", "d"), EISDIR);
	FAILS(rename("d", "a"), ENOTDIR);
	FAILS(rename("a", "c/"), ENOTDIR);
	FAILS(rename("d", "d/e/f"), EINVAL);
	FAILS(rename("empty", "d"), ENOTEMPTY);
	FAILS(rename("d/e", "d"), ENOTEMPTY);
	FAILS(rename("d/.", "x"), EBUSY);
	FAILS(rename("missing", "x"), ENOENT);
	FAILS(rename("a", "/dev/shm/manx-test"), EXDEV);
	FAILS(renameat2(AT_FDCWD, "a", AT_FDCWD, "b", RENAME_NOREPLACE), EEXIST);
	CHECK(renameat2(AT_FDCWD, "a", AT_FDCWD, "b", RENAME_EXCHANGE) == 0 && holds("a", "b") && holds("b", "a"));
	int replaced = must(open("b", O_RDONLY));
	CHECK(rename("a", "b") == 0 && holds("b", "b") && gives(replaced, "a"));
	FAILS(access("a", F_OK), ENOENT);

	/* The current folder follows its own rename. */
	int here = must(open(".", O_PATH));
	CHECK(chdir("d/e") == 0 && renameat(here, "d", here, "empty") == 0);
	CHECK(strstr(getcwd(0, 0), "/renames/empty/e") && holds("../../b", "b"));
	close(make("new", "new"));
	CHECK(fchdir(here) == 0 && holds("empty/e/new", "new"));
}

IN_FOLDER(folders)
{
	char path[8];
	CHECK(mkdir("d/", 0777) == 0 && about("d").st_mode == (S_IFDIR | 0755) && symlink("d", "link") == 0);
	close(make("d/f", ""));
	FAILS(mkdir("d", 0777), EEXIST);
	FAILS(mkdir("/", 0777), EEXIST);
	FAILS(rmdir("d"), ENOTEMPTY);
	FAILS(rmdir("d/."), EINVAL);
	FAILS(rmdir("d/f"), ENOTDIR);
	FAILS(rmdir("link"), ENOTDIR);
	FAILS(unlink("d"), EISDIR);
	FAILS(unlink("d/f/"), ENOTDIR);
	FAILS(read(must(open("d", O_RDONLY)), path, 1), EISDIR);
	FAILS(syscall(SYS_getcwd, path, sizeof path), ERANGE);
	CHECK(unlink("link/f") == 0 && chdir("link") == 0 && rmdir("../d") == 0);
	FAILS(open("x", O_CREAT | O_WRONLY, 0600), ENOENT);
	FAILS(syscall(SYS_getcwd, (char[4096]){0}, 4096), ENOENT);
	CHECK(chdir("..") == 0 && S_ISLNK(about("link").st_mode));
}

IN_FOLDER(listing)
{
	enum { count = 300 };
	char name[128], seen[count] = {0};
	for (int i = 0; i < count; i++)
		sprintf(name, "%0100d", i), close(make(name, ""));
	DIR *dir = opendir(".");
	FAILS(syscall(SYS_getdents64, dirfd(dir), name, 8), EINVAL);
	CHECK(readdir(dir));
	long mark = telldir(dir);
	strcpy(name, readdir(dir)->d_name);
	seekdir(dir, mark);
	CHECK(strcmp(readdir(dir)->d_name, name) == 0);

	/* Removing each entry as it is read makes none be missed or repeated. */
	int dots = 0;
	rewinddir(dir);
	for (struct dirent *entry; (entry = readdir(dir));) {
		if (entry->d_name[0] == '.') {
			dots++;
			continue;
		}
		CHECK(entry->d_type == DT_REG && entry->d_ino == about(entry->d_name).st_ino);
		CHECK(seen[atoi(entry->d_name)]++ == 0 && unlink(entry->d_name) == 0);
	}
	CHECK(dots == 2 && !memchr(seen, 0, count) && chdir("..") == 0 && rmdir("listing") == 0);
}

IN_FOLDER(modes_and_times)
{
	struct statx extended;
	struct statvfs usage;
	int fd = make("f", "data");
	CHECK(symlink("f", "link") == 0 && chmod("link", 0741) == 0 && about("f").st_mode == (S_IFREG | 0741));
	CHECK(futimens(fd, (struct timespec[]){{1, 2}, {3, 4}}) == 0 && close(fd) == 0);
	CHECK(utimensat(AT_FDCWD, "link", (struct timespec[]){{5, 6}, {7, 8}}, AT_SYMLINK_NOFOLLOW) == 0);
	CHECK(utimensat(AT_FDCWD, "f", (struct timespec[]){{9, 0}, {0, UTIME_OMIT}}, 0) == 0);
	FAILS(utimensat(AT_FDCWD, "f", (struct timespec[]){{0, -1}, {0, 0}}, 0), EINVAL);
	CHECK(about("link").st_mtim.tv_sec == 7 && about("link").st_size == 1);
	CHECK(statx(AT_FDCWD, "f", 0, STATX_BASIC_STATS, &extended) == 0 && extended.stx_size == 4);
	CHECK(extended.stx_atime.tv_sec == 9 && extended.stx_mtime.tv_sec == 3 && extended.stx_mtime.tv_nsec == 4);
	put(must(open("f", O_WRONLY)), "x");
	CHECK(about("f").st_mtime > 1000000000 && chown("f", getuid(), -1) == 0);
	CHECK(statvfs(".", &usage) == 0 && usage.f_blocks > 0 && usage.f_namemax == 255 && !(usage.f_flag & ST_RDONLY));
	umask(0);
	CHECK(about_fd(must(open("open", O_CREAT, 0666))).st_mode == (S_IFREG | 0666));
	CHECK(mkfifo("fifo", 0662) == 0 && about("fifo").st_mode == (S_IFIFO | 0662));
}

IN_FOLDER(permissions)
{
	CHECK(chmod(".", 0777) == 0);
	if (getuid() == 0) {
		close(make("roots", ""));
		FAILS(access("roots", X_OK), EACCES);
		CHECK(setgid(65534) == 0 && setuid(65534) == 0);
		FAILS(open("roots", O_WRONLY), EACCES);
		FAILS(chmod("roots", 0777), EPERM);
		FAILS(chown("roots", 65534, -1), EPERM);
		FAILS(utimensat(AT_FDCWD, "roots", 0, 0), EACCES);
	}
	int fd = must(open("fixed", O_CREAT | O_WRONLY, 0444));
	put(fd, "written once");
	CHECK(close(fd) == 0 && holds("fixed", "written once") && mkdir("closed", 0) == 0);
	FAILS(open("fixed", O_WRONLY), EACCES);
	FAILS(truncate("fixed", 0), EACCES);
	FAILS(open("closed/x", O_RDONLY), EACCES);
	FAILS(chdir("closed"), EACCES);
	CHECK(rmdir("closed") == 0);
}

/* hears reports whether the next event has a mask and a name of a few letters. */
static int hears(int inotify, uint32_t mask, const char *name)
{
	struct { struct inotify_event event; char name[16]; } got = {0};
	return read(inotify, &got, *name ? sizeof got : sizeof got.event) > 0 && got.event.mask == mask && strcmp(got.name, name) == 0;
}

IN_FOLDER(watching)
{
	int in = must(inotify_init1(IN_NONBLOCK)), own = must(inotify_init1(0)), watch = must(inotify_add_watch(in, ".", IN_ALL_EVENTS));
	close(make("a", "text"));
	CHECK(hears(in, IN_CREATE, "a") && hears(in, IN_OPEN, "a") && hears(in, IN_MODIFY, "a") && hears(in, IN_CLOSE_WRITE, "a"));
	FAILS(inotify_add_watch(own, "a", IN_ONLYDIR | IN_OPEN), ENOTDIR);
	must(inotify_add_watch(own, "a", IN_MOVE_SELF | IN_DELETE_SELF));
	CHECK(chmod("a", 0600) == 0 && rename("a", "b") == 0 && unlink("b") == 0 && mkdir("d", 0777) == 0);
	CHECK(hears(in, IN_ATTRIB, "a") && hears(in, IN_MOVED_FROM, "a") && hears(in, IN_MOVED_TO, "b") && hears(in, IN_DELETE, "b"));
	CHECK(hears(own, IN_MOVE_SELF, "") && hears(own, IN_DELETE_SELF, "") && hears(own, IN_IGNORED, ""));
	CHECK(hears(in, IN_CREATE | IN_ISDIR, "d") && inotify_rm_watch(in, watch) == 0 && hears(in, IN_IGNORED, ""));
	FAILS(read(in, (char[32]){0}, 32), EAGAIN);

	handle(SIGIO, note, 0);
	if (fcntl(must(open(".", O_RDONLY)), F_NOTIFY, DN_DELETE) == 0) /* A Linux can be built without it. */
		CHECK(mkdir("e", 0777) == 0 && !noted && rmdir("e") == 0 && rmdir("d") == 0 && noted == 1);
	else
		CHECK(errno == EINVAL && !getenv("ON_MANX"));
}

IN_FOLDER(paths_too_long_to_show)
{
	char name[NAME_MAX + 1] = {0}, text[2 * PATH_MAX];
	int depth = PATH_MAX / NAME_MAX + 1;
	memset(name, 'x', NAME_MAX);
	for (int i = 0; i < depth; i++)
		CHECK(mkdir(name, 0777) == 0 && chdir(name) == 0);
	FAILS(syscall(SYS_getcwd, text, sizeof text), ENAMETOOLONG);
	FAILS(readlink("/proc/self/cwd", text, sizeof text), ENAMETOOLONG);
	CHECK(access("/proc/self/cwd/.", F_OK) == 0);
	for (int i = 0; i < depth; i++)
		CHECK(chdir("..") == 0 && rmdir(name) == 0);
}
