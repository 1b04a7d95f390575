/* What a file system keeps beside plain bytes. */

IN_FOLDER(holes)
{
	const off_t far = 1 << 24;
	int fd = make("f", "");
	char byte;
	CHECK(pwrite(fd, "x", 1, far) == 1 && lseek(fd, 0, SEEK_DATA) == far && lseek(fd, 0, SEEK_HOLE) == 0);
	CHECK(lseek(fd, far, SEEK_HOLE) == far + 1 && about_fd(fd).st_blocks < 1024);
	CHECK(fallocate(fd, 0, far, 1 << 20) == 0 && about_fd(fd).st_size == far + (1 << 20) && about_fd(fd).st_blocks >= 2048);
	CHECK(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, far, 1 << 20) == 0 && pread(fd, &byte, 1, far) == 1 && byte == 0);
	FAILS(lseek(fd, 0, SEEK_DATA), ENXIO);
}

IN_FOLDER(unnamed_file_here)
{
	char path[32];
	int fd = must(open(".", O_TMPFILE | O_RDWR, 0666)), never = must(open(".", O_TMPFILE | O_RDWR | O_EXCL, 0666));
	put(fd, "late");
	CHECK(about_fd(fd).st_nlink == 0 && (about_fd(fd).st_mode & 0777) == 0644);
	sprintf(path, "/proc/self/fd/%d", fd);
	CHECK(linkat(AT_FDCWD, path, AT_FDCWD, "f", AT_SYMLINK_FOLLOW) == 0 && close(fd) == 0 && holds("f", "late"));
	sprintf(path, "/proc/self/fd/%d", never);
	FAILS(linkat(AT_FDCWD, path, AT_FDCWD, "g", AT_SYMLINK_FOLLOW), ENOENT);
}

IN_FOLDER(attributes_here)
{
	char text[64];
	close(make("f", ""));
	FAILS(getxattr("f", "user.a", text, sizeof text), ENODATA);
	CHECK(setxattr("f", "user.a", "value", 5, 0) == 0 && rename("f", "g") == 0);
	CHECK(getxattr("g", "user.a", text, sizeof text) == 5 && memcmp(text, "value", 5) == 0);
	CHECK(listxattr("g", text, sizeof text) >= 7 && removexattr("g", "user.a") == 0);
	FAILS(removexattr("g", "user.a"), ENODATA);
}

IN_FOLDER(lowest_lock_is_named)
{
	int fd = make("f", "");
	struct flock question = {.l_type = F_WRLCK};
	CHECK(lock(fd, F_SETLK, F_WRLCK, 500, 10) == 0 && lock(fd, F_SETLK, F_WRLCK, 100, 10) == 0);
	CHECK(fcntl(fd, F_OFD_GETLK, &question) == 0 && question.l_start == 100);
}

IN_FOLDER(permissions_count_only_at_open)
{
	if (getuid() == 0) { /* What it makes belongs to the user that it has become. */
		CHECK(chmod(".", 0777) == 0 && setuid(65534) == 0);
		CHECK(mkdir("mine", 0755) == 0 && about("mine").st_uid == 65534 && chdir("mine") == 0);
	}
	close(make("w", "one"));
	CHECK(chmod("w", 0200) == 0);
	int fd = must(open("w", O_WRONLY | O_APPEND));
	put(fd, "two");
	CHECK(close(fd) == 0 && chmod("w", 0400) == 0);
	fd = must(open("w", O_RDONLY));
	CHECK(chmod("w", 0) == 0 && gives(fd, "onetwo"));
	FAILS(open("w", O_RDONLY), EACCES);
}

IN_FOLDER(mappings_and_writes_agree)
{
	int fd = make("f", "");
	CHECK(ftruncate(fd, 8192) == 0);
	char *map = mmap(0, 8192, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0), text[4];
	map[4096] = 'a';
	CHECK(pwrite(fd, "b", 1, 4097) == 1 && map[4097] == 'b' && close(fd) == 0);
	map[4098] = 'c';
	CHECK(msync(map, 8192, MS_SYNC) == 0 && pread(must(open("f", O_RDONLY)), text, 3, 4096) == 3 && memcmp(text, "abc", 3) == 0);
}
