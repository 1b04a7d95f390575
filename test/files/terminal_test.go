package files_test

import (
	"os"
	"os/exec"
	"strconv"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/test/internal/harness"
)

// A terminal is a session on a pseudo-terminal of the host.
type terminal struct {
	session
	slave *os.File
	modes unix.Termios // as they were at the start
}

// onTerminal starts cmd as a login would, on a terminal of 24 by 80.
func onTerminal(t *testing.T, cmd *exec.Cmd) *terminal {
	t.Helper()
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	check(t, err)
	master := os.NewFile(uintptr(fd), "master")
	t.Cleanup(func() { master.Close() })
	check(t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(fd, unix.TIOCGPTN)
	check(t, err)
	slave, err := os.OpenFile("/dev/pts/"+strconv.Itoa(int(number)), os.O_RDWR|unix.O_NOCTTY, 0)
	check(t, err)
	t.Cleanup(func() { slave.Close() })

	term := &terminal{session: session{t: t, cmd: cmd, output: master}, slave: slave}
	term.modes = term.currentModes()
	term.resize(24, 80)
	if cmd.Stdin == nil {
		cmd.Stdin = slave
	}
	if cmd.Stdout = slave; cmd.Stderr == nil {
		cmd.Stderr = slave
	}
	cmd.SysProcAttr.Setsid, cmd.SysProcAttr.Setctty, cmd.SysProcAttr.Ctty = true, true, 1
	harness.Start(t, cmd)
	return term
}

func (term *terminal) currentModes() unix.Termios {
	modes, err := unix.IoctlGetTermios(int(term.slave.Fd()), unix.TCGETS)
	check(term.t, err)
	return *modes
}

func (term *terminal) resize(rows, columns uint16) {
	check(term.t, unix.IoctlSetWinsize(int(term.slave.Fd()), unix.TIOCSWINSZ, &unix.Winsize{Row: rows, Col: columns}))
}

func (term *terminal) press(keys string) {
	_, err := term.output.WriteString(keys)
	check(term.t, err)
}

// expectEnd waits for a status, and checks that the terminal is as it was.
func (term *terminal) expectEnd(status int) {
	term.t.Helper()
	harness.Finish(term.t, term.cmd).Expect(term.t, status, "")
	if modes := term.currentModes(); modes != term.modes {
		term.t.Errorf("the terminal was left as %+v, not as %+v", modes, term.modes)
	}
}

const (
	ctrlA = "\x01"
	ctrlC = "\x03"
	ctrlD = "\x04"
	ctrlZ = "\x1a"
)

func TestTerminalIsRestored(t *testing.T) {
	t.Parallel()
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		term := onTerminal(t, command(t, a, tool(t, a), "size", "input 99", "resize", "size", "raw", "input 99", "pause"))
		term.expect("24x80 ok")
		term.press("linx\x7fe\n")
		term.expect("[line\r\n] ok\r\nresize me")
		term.resize(50, 132)
		term.expect("50x132 ok\r\nok\r\n")
		if term.currentModes().Lflag&unix.ICANON != 0 {
			t.Error("the program's modes did not reach the terminal")
		}
		term.press("k")
		term.expect("[k] ok")
		term.press(ctrlC)
		term.expectEnd(128 + int(syscall.SIGINT))
	})
}

// A pager reads its text from a pipe and its keys from /dev/tty.
func TestKeysBesideAPipe(t *testing.T) {
	t.Parallel()
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		cmd := command(t, a, tool(t, a), "input 99", "read /dev/tty")
		stdin, err := cmd.StdinPipe()
		check(t, err)
		term := onTerminal(t, cmd)
		_, err = stdin.Write([]byte("piped"))
		check(t, err)
		term.press("typed" + ctrlD)
		term.expect("[piped] ok\r\n[typed] ok")
		term.expectEnd(0)
	})
}

func TestInteractiveShell(t *testing.T) {
	t.Parallel()
	term := onTerminal(t, command(t, harness.Host(), "--env", "PS1=guest> ", "bash", "--norc"))
	run := func(keys string, outputs ...string) {
		t.Helper()
		term.press(keys)
		for _, output := range outputs {
			term.expect(output)
		}
	}
	run("", "guest> ")
	run("cho $((6*7))"+ctrlA+"e\n", "42\r\n", "guest> ")
	run("tty; stty size\n", "/dev/pts/0\r\n24 80\r\n", "guest> ")
	run("sh -c 'echo $((1+1))nd; exec cat'\n", "2nd")
	run(ctrlZ, "Stopped", "guest> ")
	run("fg\n", "exec cat'\r\n")
	run("again\n", "again\r\nagain\r\n")
	run(ctrlC, "guest> ")
	run("exit\n")
	term.expectEnd(128 + int(syscall.SIGINT))
}

// Ctrl-Z stops manx with its program, and the user's own shell takes over.
func TestSuspendingManx(t *testing.T) {
	t.Parallel()
	a := harness.Host()
	a.Prepare(t)
	shell := harness.Options{Env: []string{"PS1=host> ", "MANX=" + harness.Binary(t), "TOOL=" + tool(t, a)}}
	term := onTerminal(t, shell.Command(t, "bash", "--norc", "--noediting", "+o", "history"))
	term.expect("host> ")
	term.press(`"$MANX" run "$TOOL" raw 'input 9'` + "\n")
	term.expect("ok\r\n")
	term.press(ctrlZ)
	term.expect("Stopped")
	term.expect("host> ")
	term.press("fg\n")
	eventually(t, "the program's modes to come back", func() bool { return term.currentModes().Lflag&unix.ICANON == 0 })
	term.press("k")
	term.expect("[k] ok")
	term.expect("host> ")
	term.press("exit\n")
	term.expectEnd(0)
}
