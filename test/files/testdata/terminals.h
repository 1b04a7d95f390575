/* Pseudo-terminals. */
#include <termios.h>

static int master, slave;

static void open_terminal(void)
{
	master = must(posix_openpt(O_RDWR | O_NOCTTY));
	FAILS(open(ptsname(master), O_RDWR | O_NOCTTY), EIO);
	CHECK(grantpt(master) == 0 && unlockpt(master) == 0);
	slave = must(open(ptsname(master), O_RDWR | O_NOCTTY));
}

/* shows reports whether the next output is text, however it is split. */
static int shows(const char *text)
{
	char got[256];
	size_t length = strlen(text);
	for (size_t done = 0; done < length;)
		done += must(read(master, got + done, length - done));
	return memcmp(got, text, length) == 0;
}

TEST(line_editing)
{
	open_terminal();
	CHECK(isatty(slave) && strcmp(ttyname(slave), ptsname(master)) == 0);
	put(master, "ax\177b\r");
	CHECK(gives(slave, "ab\n") && shows("ax\b \bb\r\n"));
	put(master, "no\025one two\027\026\003\004\004");
	CHECK(gives(slave, "one \003") && gives(slave, "") && shows("no\b \b\b \bone two\b \b\b \b\b \b^\b^C"));
	put(slave, "out\n");
	CHECK(shows("out\r\n") && close(slave) == 0);
	FAILS(read(master, filler, 1), EIO);
}

TEST(raw_terminal)
{
	struct termios modes;
	open_terminal();
	CHECK(tcgetattr(slave, &modes) == 0 && modes.c_lflag & ICANON);
	cfmakeraw(&modes);
	CHECK(tcsetattr(slave, TCSANOW, &modes) == 0);
	put(master, "\003\r"), put(slave, "\n");
	CHECK(gives(slave, "\003\r") && shows("\n"));
	modes.c_cc[VMIN] = 0, modes.c_cc[VTIME] = 1;
	CHECK(tcsetattr(slave, TCSAFLUSH, &modes) == 0 && gives(slave, "") && close(master) == 0 && gives(slave, ""));
	FAILS(write(slave, "x", 1), EIO);
}

static void lead_session(void)
{
	int status;
	sigset_t interrupt = block(SIGINT), resize = block(SIGWINCH), hangup = block(SIGHUP);
	CHECK(setsid() > 0);
	FAILS(open("/dev/tty", O_RDWR), ENXIO);
	open_terminal();
	FAILS(tcgetpgrp(slave), ENOTTY);
	CHECK(ioctl(slave, TIOCSCTTY, 0) == 0 && tcgetpgrp(slave) == getpid() && tcgetsid(must(open("/dev/tty", O_RDWR))) == getpid());
	put(master, "\003");
	CHECK(sigwaitinfo(&interrupt, 0) == SIGINT);
	CHECK(ioctl(master, TIOCSWINSZ, &(struct winsize){30, 100}) == 0 && sigwaitinfo(&resize, 0) == SIGWINCH);

	pid_t job = CHILD(signal(SIGTTIN, SIG_DFL), close(master), setpgid(0, 0), CHECK(gives(slave, "go\n")));
	CHECK(waitpid(job, &status, WUNTRACED) == job && WSTOPSIG(status) == SIGTTIN);
	CHECK(tcsetpgrp(slave, job) == 0 && kill(job, SIGCONT) == 0);
	put(master, "go\n");
	CHECK(exited(job, 0) && close(master) == 0 && sigwaitinfo(&hangup, 0) == SIGHUP);
	FAILS(open("/dev/tty", O_RDWR), ENXIO);
	open_terminal();
	CHECK(ioctl(slave, TIOCSCTTY, 0) == 0);
}

TEST(job_control) { CHECK(exited(CHILD(lead_session()), 0)); }
