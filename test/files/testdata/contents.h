/* Regular files, descriptors, locks and devices. */
#include <sys/file.h>
#include <sys/sendfile.h>
#include <sys/xattr.h>

IN_FOLDER(positions)
{
	char a[3], b[8];
	int fd = make("f", "hello"), copy = dup(fd), appender = must(open("f", O_WRONLY | O_APPEND));
	CHECK(lseek(copy, 0, SEEK_CUR) == 5 && lseek(fd, 2, SEEK_END) == 7 && gives(fd, ""));
	put(fd, "x"), put(appender, "y");
	CHECK(lseek(appender, 0, SEEK_CUR) == 9 && pwrite(fd, "J", 1, 0) == 1);
	CHECK(preadv(fd, (struct iovec[]){{a, 3}, {0, 0}, {b, 8}}, 3, 0) == 9);
	CHECK(memcmp(a, "Jel", 3) == 0 && memcmp(b, "lo\0\0xy", 6) == 0 && lseek(fd, 0, SEEK_CUR) == 8);
	CHECK(lseek(fd, 0, SEEK_HOLE) == 9 && lseek(fd, 1, SEEK_DATA) == 1);
	FAILS(lseek(fd, -1, SEEK_SET), EINVAL);
	FAILS(lseek(fd, 9, SEEK_DATA), ENXIO);
	FAILS(pread(fd, a, 1, -1), EINVAL);
	FAILS(read(appender, a, 1), EBADF);
	FAILS(syscall(SYS_read, fd, 8, 1), EFAULT);
	FAILS(ftruncate(must(open("f", O_RDONLY)), 0), EINVAL);
	CHECK(ftruncate(fd, 2) == 0 && truncate("f", 4) == 0 && pread(fd, b, 8, 0) == 4 && memcmp(b, "Je\0\0", 4) == 0);
	CHECK(fallocate(fd, 0, 0, 9000) == 0 && about("f").st_size == 9000 && fsync(fd) == 0);
	CHECK(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, 1) == 0 && pread(fd, b, 2, 0) == 2 && memcmp(b, "\0e", 2) == 0);
	CHECK(about_fd(must(open("f", O_WRONLY | O_TRUNC))).st_size == 0 && fsync(must(open(".", O_RDONLY))) == 0);
}

IN_FOLDER(large_file_and_mapping)
{
	enum { size = 5 << 20 };
	unsigned *words = malloc(size);
	for (unsigned i = 0; i < size / 4; i++)
		words[i] = i * 2654435761u;
	int fd = make("f", "");
	CHECK(write(fd, words, size) == size && close(fd) == 0);
	unsigned *view = mmap(0, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd = must(open("f", O_RDWR)), 0);
	CHECK(view != MAP_FAILED && close(fd) == 0 && memcmp(view, words, size) == 0);
	memcpy(view, "mapped", 6);
	CHECK(rename("f", "g") == 0 && munmap(view, size) == 0 && truncate("g", 6) == 0 && holds("g", "mapped"));
}

IN_FOLDER(punching_a_huge_hole)
{
	const off_t size = 1ll << 40;
	char got[3];
	int fd = make("f", "head");
	char *view = mmap(0, 8192, PROT_READ, MAP_SHARED, fd, 0);
	CHECK(pwrite(fd, "mid", 3, 4096) == 3 && pwrite(fd, "tail", 4, size - 4) == 4 && view[4096] == 'm');
	CHECK(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 2, size - 4) == 0);
	CHECK(memcmp(view, "he\0", 4) == 0 && view[4096] == 0 && munmap(view, 8192) == 0 && close(fd) == 0);
	CHECK(pread(fd = must(open("f", O_RDONLY)), got, 3, size - 3) == 3 && memcmp(got, "\0il", 3) == 0);
	CHECK(about("f").st_size == size && about("f").st_blocks < 1000 && unlink("f") == 0);
}

IN_FOLDER(file_size_limit)
{
	int fd = make("f", "");
	handle(SIGXFSZ, note, 0);
	CHECK(setrlimit(RLIMIT_FSIZE, &(struct rlimit){4, 4}) == 0 && write(fd, "123456", 6) == 4 && !noted);
	FAILS(write(fd, "5", 1), EFBIG);
	FAILS(ftruncate(fd, 5), EFBIG);
	CHECK(noted == 2);
}

TEST(descriptors)
{
	CHECK(close_range(3, ~0u, 0) == 0 && open("/dev/null", O_RDWR | O_CLOEXEC) == 3 && fcntl(3, F_GETFD) == FD_CLOEXEC);
	CHECK(dup2(3, 3) == 3 && dup2(3, 9) == 9 && fcntl(9, F_GETFD) == 0 && fcntl(3, F_DUPFD_CLOEXEC, 9) == 10 && dup(3) == 4);
	CHECK(fcntl(3, F_SETFL, O_NONBLOCK | O_APPEND) == 0 && (fcntl(9, F_GETFL) & 07777) == (O_RDWR | O_NONBLOCK | O_APPEND));
	CHECK(close_range(4, 9, CLOSE_RANGE_CLOEXEC) == 0 && fcntl(9, F_GETFD) == FD_CLOEXEC);
	FAILS(dup3(3, 3, 0), EINVAL);
	FAILS(dup2(3, -1), EBADF);
	FAILS(close(8), EBADF);
	FAILS(ioctl(3, TCGETS, 0), ENOTTY);
}

IN_FOLDER(descriptor_exhaustion)
{
	int pair[2], last = 0;
	CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){64, 64}) == 0);
	for (int fd; (fd = dup(0)) >= 0;)
		last = fd;
	CHECK(errno == EMFILE && last == 63);
	FAILS(open("new", O_CREAT | O_WRONLY, 0600), EMFILE);
	FAILS(access("new", F_OK), ENOENT);
	FAILS(dup2(0, 64), EBADF);
	CHECK(close(20) == 0);
	FAILS(pipe(pair), EMFILE);
	CHECK(dup(0) == 20);
}

static int lock(int fd, int command, int type, off_t start, off_t length)
{
	return fcntl(fd, command, &(struct flock){.l_type = type, .l_start = start, .l_len = length});
}

IN_FOLDER(record_locks)
{
	int fd = make("f", "");
	pid_t parent = getpid();
	CHECK(lock(fd, F_SETLK, F_WRLCK, 0, 10) == 0 && lock(fd, F_SETLK, F_WRLCK, 10, 10) == 0 && lock(fd, F_SETLK, F_UNLCK, 5, 2) == 0);
	CHECK(exited(CHILD({
		struct flock question = {.l_type = F_RDLCK, .l_start = 6};
		CHECK(fcntl(fd, F_GETLK, &question) == 0 && question.l_type == F_WRLCK && question.l_pid == parent);
		CHECK(question.l_start == 7 && question.l_len == 13 && lock(fd, F_SETLK, F_WRLCK, 5, 2) == 0);
		FAILS(lock(fd, F_SETLK, F_RDLCK, 5, -1), EAGAIN);
	}), 0));
	FAILS(lock(fd, F_OFD_SETLK, F_RDLCK, 0, 0), EAGAIN);
	FAILS(lock(must(open("f", O_RDONLY)), F_SETLK, F_WRLCK, 0, 0), EBADF);

	pid_t waiter = CHILD(CHECK(lock(fd, F_SETLK, F_WRLCK, 50, 1) == 0 && lock(fd, F_SETLKW, F_WRLCK, 0, 1) == 0));
	await_state(waiter, 'S');
	FAILS(lock(fd, F_SETLKW, F_WRLCK, 50, 1), EDEADLK);
	close(dup(fd)); /* Closing any descriptor of the file gives up the process's locks. */
	CHECK(exited(waiter, 0));
}

static atomic_int locker;

static void *lock_in_vain(void *fd)
{
	locker = gettid();
	FAILS(lock((long)fd, F_SETLKW, F_WRLCK, 0, 0), EBADF);
	return 0;
}

/* No later close could give up a lock that was granted to a closed descriptor. */
IN_FOLDER(closing_under_a_lock_that_waits)
{
	int holder = make("f", ""), fd = must(open("f", O_RDWR));
	CHECK(lock(holder, F_OFD_SETLK, F_WRLCK, 0, 0) == 0);
	pthread_t thread = spawn(lock_in_vain, (void *)(long)fd);
	while (!locker)
		sched_yield();
	await_state(locker, 'S');
	CHECK(close(fd) == 0 && lock(holder, F_OFD_SETLK, F_UNLCK, 0, 0) == 0);
	join(thread);
	CHECK(lock(holder, F_OFD_SETLK, F_WRLCK, 0, 0) == 0);
}

IN_FOLDER(locks_of_open_files)
{
	int one = make("f", ""), other = must(open("f", O_RDWR)), copy = dup(one);
	CHECK(flock(one, LOCK_SH) == 0 && flock(other, LOCK_SH) == 0 && lock(one, F_OFD_SETLK, F_WRLCK, 0, 0) == 0);
	FAILS(flock(other, LOCK_EX | LOCK_NB), EWOULDBLOCK);
	CHECK(close(one) == 0);
	FAILS(lock(other, F_OFD_SETLK, F_RDLCK, 3, 1), EAGAIN);
	CHECK(close(copy) == 0 && flock(other, LOCK_EX | LOCK_NB) == 0 && lock(other, F_OFD_SETLK, F_WRLCK, 0, 0) == 0);
}

TEST(memfd_seals)
{
	int plain = must(memfd_create("plain", 0)), fd = must(memfd_create("name", MFD_ALLOW_SEALING));
	char path[32], text[64] = {0};
	sprintf(path, "/proc/self/fd/%d", fd);
	CHECK(readlink(path, text, sizeof text) > 0 && strcmp(text, "/memfd:name (deleted)") == 0);
	FAILS(fcntl(plain, F_ADD_SEALS, F_SEAL_GROW), EPERM);
	put(fd, "four");
	CHECK(fcntl(fd, F_ADD_SEALS, F_SEAL_GROW | F_SEAL_SHRINK) == 0 && pwrite(fd, "F", 1, 0) == 1);
	FAILS(write(fd, "x", 1), EPERM);
	FAILS(ftruncate(fd, 1), EPERM);
	void *view = mmap(0, 4, PROT_WRITE, MAP_SHARED, fd, 0);
	FAILS(fcntl(fd, F_ADD_SEALS, F_SEAL_WRITE), EBUSY);
	CHECK(mprotect(view, 4, PROT_READ) == 0); /* It could become writable again. */
	FAILS(fcntl(fd, F_ADD_SEALS, F_SEAL_WRITE), EBUSY);
	CHECK(munmap(view, 4) == 0 && fcntl(fd, F_ADD_SEALS, F_SEAL_WRITE) == 0 && holds(path, "Four"));
	FAILS(pwrite(fd, "x", 1, 0), EPERM);
	FAILS(mmap(0, 4, PROT_WRITE, MAP_SHARED, fd, 0), EPERM);
}

TEST(unnamed_file_and_attributes)
{
	char path[32], name[48], text[32];
	int fd = must(open("/dev/shm", O_TMPFILE | O_RDWR, 0600));
	put(fd, "late");
	sprintf(path, "/proc/self/fd/%d", fd), sprintf(name, "/dev/shm/manx-test-%d", getpid());
	CHECK(about_fd(fd).st_nlink == 0 && linkat(AT_FDCWD, path, AT_FDCWD, name, AT_SYMLINK_FOLLOW) == 0);
	CHECK(holds(name, "late") && unlink(name) == 0);
	FAILS(linkat(AT_FDCWD, path, AT_FDCWD, name, AT_SYMLINK_FOLLOW), ENOENT);

	if (fsetxattr(fd, "user.a", "value", 5, XATTR_CREATE) != 0) { /* tmpfs has them since Linux 6.6. */
		CHECK(errno == EOPNOTSUPP && !getenv("ON_MANX"));
		return;
	}
	FAILS(fsetxattr(fd, "user.a", "", 0, XATTR_CREATE), EEXIST);
	FAILS(fgetxattr(fd, "user.a", text, 1), ERANGE);
	CHECK(fgetxattr(fd, "user.a", 0, 0) == 5 && flistxattr(fd, text, sizeof text) >= 7 && fremovexattr(fd, "user.a") == 0);
	FAILS(fgetxattr(fd, "user.a", text, sizeof text), ENODATA);
}

IN_FOLDER(copies)
{
	int from = make("from", "0123456789"), to = make("to", ""), one[2], two[2];
	off_t offset = 2;
	CHECK(pipe(one) == 0 && pipe(two) == 0);
	CHECK(sendfile(to, from, &offset, 3) == 3 && offset == 5 && lseek(from, 0, SEEK_CUR) == 10);
	CHECK(copy_file_range(from, &offset, to, 0, 99, 0) == 5 && copy_file_range(from, 0, to, 0, 99, 0) == 0 && holds("to", "23456789"));
	FAILS(copy_file_range(from, &(off_t){0}, from, &(off_t){1}, 5, 0), EINVAL);
	FAILS(splice(from, 0, to, 0, 1, 0), EINVAL);
	FAILS(splice(one[0], 0, to, 0, 1, SPLICE_F_NONBLOCK), EAGAIN);
	FAILS(splice(one[0], &offset, to, 0, 1, 0), ESPIPE);
	CHECK(splice(from, &(off_t){0}, one[1], 0, 4, 0) == 4 && tee(one[0], two[1], 99, 0) == 4 && gives(two[0], "0123"));
	CHECK(splice(one[0], 0, to, &(off_t){0}, 2, 0) == 2 && holds("to", "01456789") && gives(one[0], "23"));
	CHECK(vmsplice(one[1], &(struct iovec){"v", 1}, 1, 0) == 1 && close(one[1]) == 0);
	CHECK(splice(one[0], 0, two[1], 0, 9, 0) == 1 && splice(one[0], 0, two[1], 0, 9, 0) == 0 && gives(two[0], "v"));
}

TEST(devices)
{
	char one[32], other[32] = {1};
	int null = must(open("/dev/null", O_RDWR | O_TRUNC)), random = must(open("/dev/urandom", O_RDONLY));
	CHECK(write(null, "x", 1) == 1 && gives(null, "") && S_ISCHR(about_fd(null).st_mode));
	CHECK(read(must(open("/dev/zero", O_RDONLY)), other, 32) == 32 && other[0] == 0);
	CHECK(read(random, one, 32) == 32 && read(random, other, 32) == 32 && memcmp(one, other, 32) != 0);
	FAILS(write(must(open("/dev/full", O_WRONLY)), "x", 1), ENOSPC);
}
