package files_test

import (
	"encoding/binary"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/test/internal/harness"
)

// These tests are about the link and the host, which are the same for both
// architectures, so they boot only the host's.

func hostsGuest(t *testing.T, dir string, flags ...string) *agent {
	t.Helper()
	return guestAgent(t, harness.Host(), harness.Host().C(t, "testdata/agent.c"), dir, flags...)
}

func writeFile(t *testing.T, path, contents string) {
	t.Helper()
	check(t, os.WriteFile(path, []byte(contents), 0o644))
}

func TestWhatTheHostDoesToFiles(t *testing.T) {
	t.Parallel()
	top := t.TempDir()
	writeFile(t, top+"/replaced", strings.Repeat("a", 1<<20))
	writeFile(t, top+"/cut", strings.Repeat("a", 1<<20))
	writeFile(t, top+"/removed", "a")
	past := time.Unix(1e9, 0)
	check(t, os.Chtimes(top+"/removed", past, past))
	a := hostsGuest(t, top)
	a.expect([][2]string{
		{"open 0 replaced r", "0"}, {"open 1 cut r", "0"}, {"open 2 log wca", "0"}, {"write 2 0 1 49", "1"},
		{"open 3 removed r", "0"}, {"read 3 0 9", "61 1"}, {"close 3", "0"}, {"type twin", "error ENOENT"},
	}...)

	writeFile(t, top+"/next", "b")
	check(t, os.Rename(top+"/next", top+"/replaced"))
	check(t, os.Truncate(top+"/cut", 0))
	writeFile(t, top+"/log", "1H")
	// A file of the same size and time, and on many file systems of the same number.
	check(t, os.Remove(top+"/removed"))
	writeFile(t, top+"/twin", "b")
	check(t, os.Chtimes(top+"/twin", past, past))
	a.expect([][2]string{
		{"read 0 500000 2", "6161 2"}, {"open 0 replaced r", "0"}, {"read 0 0 9", "62 1"},
		{"read 1 500000 9", " 0"}, {"read 1 0 9", " 0"},
		{"write 2 0 1 50", "1"}, {"open 3 twin r", "0"}, {"read 3 0 9", "62 1"},
	}...)
	a.end(0).Expect(t, 0, "")
	expectFile(t, top+"/log", "1H2")
}

// defaultACL returns an ACL that gives the owner and the group everything, and others nothing.
func defaultACL() []byte {
	const version, owner, group, others, noID = 2, 0x01, 0x04, 0x20, 0xffffffff
	acl := binary.LittleEndian.AppendUint32(nil, version)
	for _, entry := range [][2]uint32{{owner, 7}, {group, 7}, {others, 0}} {
		acl = binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(acl, entry[0]|entry[1]<<16), noID)
	}
	return acl
}

func TestNestedSharesLinksAndACLs(t *testing.T) {
	t.Parallel()
	top := tree(t, "rw/sub/.git/config", "rw/acl/old", "real/sub/file", "real/out/right", "here/out/wrong")
	check(t, os.Symlink("../real/sub", top+"/here/link"))
	check(t, unix.Setxattr(top+"/rw/acl", "system.posix_acl_default", defaultACL(), 0))
	a := hostsGuest(t, top+"/rw", "--rodir", top+"/rw/sub/.git", "--rodir", top+"/here/link/../out:/o")
	a.expect([][2]string{
		{"open 0 sub/.git/config w", "error EROFS"}, {"unlink sub/.git/config", "error EROFS"},
		{"rename sub/.git sub/old", "error EROFS"}, {"rename sub old", "error EROFS"},
		{"open 0 sub/new wc", "0"}, {"open 1 acl/new wc", "0"}, {"type /o/right", "8"},
	}...)
	a.end(0).Expect(t, 0, "")
	if info, err := os.Stat(top + "/rw/acl/new"); err != nil || info.Mode() != 0o660 {
		t.Errorf("under a default ACL a new file is %v, %v", info, err)
	}
}

func TestAWriteThatTheHostRefuses(t *testing.T) {
	t.Parallel()
	a := hostsGuest(t, t.TempDir())
	a.expect([][2]string{{"open 0 heard wc", "0"}, {"open 1 unheard rwc", "0"}, {"truncate 1 9000", "0"}}...)
	a.limit(unix.RLIMIT_FSIZE, 100)
	a.expect([][2]string{
		{"write 0 0 60 1", "60"}, {"write 0 60 60 1", "40"}, {"write 0 100 60 1", "error EFBIG"}, {"close 0", "0"},
		{"store 1 5000 1 1", "1"},
	}...)
	if result := a.end(0); result.Status != 125 || result.Stderr != "manx: /work/unheard: what the program wrote was lost: file too large\n" {
		t.Errorf("got %v", result)
	}
}

func TestANewOpeningShowsAMappingsStores(t *testing.T) {
	t.Parallel()
	a := hostsGuest(t, t.TempDir())
	a.expect([][2]string{
		{"open 0 f rwc", "0"}, {"write 0 0 40 1", "40"}, {"sync 0", "0"}, {"store 0 21 1 162", "1"},
		{"open 1 f r", "0"}, {"read 1 21 1", "a2 1"},
	}...)
	a.end(0).Expect(t, 0, "")
}

// traced runs a script in a guest, while strace watches the calls that manx makes on dir/f.
func traced(t *testing.T, dir, script string, options ...string) (result harness.Result, trace string) {
	t.Helper()
	harness.Host().Prepare(t)
	log := t.TempDir() + "/trace"
	args := append([]string{"-f", "--seccomp-bpf", "-o", log, "-P", dir + "/f", "-P", dir}, options...)
	args = append(append(args, harness.Binary(t)), harness.Host().RunArgs("--rwdir", dir, "--cwd", dir, "/usr/bin/python3", "-ISc", script)...)
	result = harness.Options{}.Exec(t, "strace", args...)
	text, err := os.ReadFile(log)
	check(t, err)
	return result, string(text)
}

func TestSyncsReachTheHostAndInterruptedWritesAreRepeated(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	result, trace := traced(t, dir, `import mmap, os
fd = os.open("f", os.O_RDWR | os.O_CREAT)
os.write(fd, b"hello")
os.fsync(os.open("f", os.O_RDONLY))
with mmap.mmap(fd, 0) as m:
    m[0] = 72
    m.flush()
os.fsync(os.open(".", os.O_RDONLY))
os.fdatasync(fd)
`, "-e", "trace=pwrite64,fsync,fdatasync", "-e", "inject=pwrite64:error=EINTR:when=1")
	result.Expect(t, 0, "")
	expectFile(t, dir+"/f", "Hello")
	for call, want := range map[string]int{" fsync(": 2, " fdatasync(": 2} {
		if strings.Count(trace, call) != want || !strings.Contains(trace, "INJECTED") {
			t.Errorf("want an interrupted write and %d of%s); got\n%s", want, call, trace)
		}
	}
}

func TestAnErrorAtTheHostsCloseComesBack(t *testing.T) {
	t.Parallel()
	result, _ := traced(t, t.TempDir(), `import os
for close in os.close, lambda fd: os.dup2(0, fd):
    fd = os.open("f", os.O_WRONLY | os.O_CREAT | os.O_EXCL)
    os.write(fd, b"data")
    try:
        close(fd)
    except OSError as e:
        print(e.strerror)
        os.unlink("f")
`, "-e", "trace=close", "-e", "inject=close:error=EDQUOT")
	if result.ExpectError(t, 125, "/f: what the program wrote was lost: disk quota exceeded"); result.Stdout != "Disk quota exceeded\n" {
		t.Errorf("got %v", result)
	}
}

// A lease of the host's keeps manx's open waiting for as long as the test likes.
func TestASlowRequestParksOnlyItsThread(t *testing.T) {
	t.Parallel()
	top := tree(t, "slow", "quick")
	leased, err := os.Open(top + "/slow")
	check(t, err)
	defer leased.Close()
	_, err = unix.FcntlInt(leased.Fd(), unix.F_SETLEASE, unix.F_WRLCK)
	check(t, err)
	harness.Host().Prepare(t)
	a := startAgent(t, top, harness.Binary(t), "run", "--rwdir", ".", "sh", "-c", "(cat slow; echo) & read go; cp quick copy; cat copy; echo; wait")
	eventually(t, "the open", func() bool {
		lease, _ := unix.FcntlInt(leased.Fd(), unix.F_GETLEASE, 0)
		return lease != unix.F_WRLCK
	})
	first := a.do("go")
	check(t, leased.Close())
	if second := a.receive(); first != "quick" || second != "slow" {
		t.Errorf("got %s and then %s", first, second)
	}
	a.end(0).Expect(t, 0, "")
}

func TestARunThatIsCutShortKeepsItsWritesAndRestoresTheTerminal(t *testing.T) {
	t.Parallel()
	host, top := harness.Host(), t.TempDir()
	reader, writer, err := os.Pipe()
	check(t, err)
	cmd := command(t, host, "--strace", "--rwdir", top, "--cwd", top, "/usr/bin/python3", "-ISc", `import mmap, os, tty
tty.setraw(0)
fd = os.open("f", os.O_RDWR | os.O_CREAT)
os.write(fd, b"one")
os.write(fd, b"two")
m = mmap.mmap(fd, 0)
m[0] = 79
os.access("written", 0)
while True: os.getppid()`)
	cmd.Stderr = writer
	term := onTerminal(t, cmd)
	check(t, writer.Close())
	(&session{t: t, output: reader}).expect(`"written"`)
	check(t, reader.Close())
	term.expectEnd(128 + int(syscall.SIGPIPE))
	expectFile(t, top+"/f", "Onetwo")
}

func TestTheTimeOutIsKeptWhenReadersStall(t *testing.T) {
	t.Parallel()
	for name, args := range map[string][]string{
		"of output":   {"head", "-c", "500k", "/dev/zero"},
		"of messages": {"--strace", "sh", "-c", "while :; do echo >/dev/null; done"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// Nothing reads the pipe, and the harness fails a command that does not end.
			s := start(t, harness.Host(), append([]string{"--timeout", "3"}, args...)...)
			harness.Finish(t, s.cmd).Expect(t, 124, "")
		})
	}
}
