package tty_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/servers/linux/internal/memory/memorytest"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/process/processtest"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/tty"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// desk is a pseudo-terminal that controls the session of a shell.
type desk struct {
	*processtest.System
	t             *testing.T
	shell         *process.Thread
	master, slave *vfs.File
	terminal      *tty.Terminal
}

func newDesk(t *testing.T) *desk {
	d := &desk{System: processtest.Start(t, 0), t: t}
	d.shell = d.Fork(d.First)
	d.Must(d.shell, d.shell.Process.NewSession)
	ops, err := tty.OpenMaster(d.shell)
	if err == nil {
		d.master, err = vfs.NewAnonymous("ptmx", unix.O_RDWR, ops)
	}
	if err == nil {
		_, err = ops.Control(d.shell, d.master, unix.TIOCSPTLCK, memorytest.Scratch(t, d.shell.Memory, abi.PageSize))
	}
	if err == nil {
		d.slave, err = tty.OpenPeer(d.shell, d.master, unix.O_RDWR)
	}
	if err != nil {
		t.Fatal(err)
	}
	d.terminal = d.slave.Ops.(*tty.Terminal)
	t.Cleanup(func() { tty.SessionEnded(int(d.shell.ID)) })
	return d
}

func (d *desk) press(keys string) {
	if n, err := processtest.Write(d.shell, d.master, keys); n != len(keys) {
		d.t.Fatalf("%d of %d keys were taken: %v", n, len(keys), err)
	}
	d.Settle()
}

// reads returns what each read of f gives, until one would wait.
func (d *desk) reads(f *vfs.File) (all []string) {
	for {
		text, err := processtest.Read(d.shell, f, 1<<16)
		if err != nil {
			return all
		}
		all = append(all, text)
	}
}

func TestTheLineDiscipline(t *testing.T) {
	for name, c := range map[string]struct {
		clear, input uint32 // of the local modes; added to the input modes
		keys, echo   string
		reads        []string
	}{
		"lines":           {keys: "ab\rc\nd", echo: "ab\r\nc\r\nd", reads: []string{"ab\n", "c\n"}},
		"erase":           {keys: "ab\x7f\x7f\x7fc\n", echo: "ab\b \b\b \bc\r\n", reads: []string{"c\n"}},
		"erase a word":    {clear: unix.ECHO, keys: "one two  \x17\n", reads: []string{"one \n"}},
		"erase UTF-8":     {clear: unix.ECHO, input: unix.IUTF8, keys: "aé\x7f\n", reads: []string{"a\n"}},
		"end of file":     {keys: "a\x04\x04", echo: "a", reads: []string{"a", ""}},
		"literal":         {keys: "\x16\x03\n", echo: "^\b^C\r\n", reads: []string{"\x03\n"}},
		"raw":             {clear: unix.ICANON | unix.ECHO | unix.ISIG, keys: "a\x7f\x03", reads: []string{"a\x7f\x03"}},
		"an endless line": {clear: unix.ECHO, keys: strings.Repeat("x", 5000) + "\n", reads: []string{strings.Repeat("x", 4095) + "\n"}},
	} {
		t.Run(name, func(t *testing.T) {
			d := newDesk(t)
			d.terminal.Modes.Local &^= c.clear
			d.terminal.Modes.Input |= c.input
			d.press(c.keys)
			if reads, echo := d.reads(d.slave), strings.Join(d.reads(d.master), ""); !slices.Equal(reads, c.reads) || echo != c.echo {
				t.Errorf("read %.40q and echoed %q; want %.40q and %q", reads, echo, c.reads, c.echo)
			}
		})
	}
}

// Whatever is typed, the program reads the lines that a simple editor makes of it,
// and the echo draws those lines on the screen.
func TestEditingAgreesWithItsModel(t *testing.T) {
	processtest.EachSeed(t, func(t *testing.T, random *rand.Rand) {
		const keys = "abc  \n\x7f\x7f\x15\x17" // with erase, kill and word erase
		d, line, screen := newDesk(t), "", ""
		for range 1000 {
			key := keys[random.IntN(len(keys))]
			d.press(string(key))
			for _, shown := range strings.ReplaceAll(strings.Join(d.reads(d.master), ""), "\b \b", "\b") {
				if shown == '\b' {
					screen = screen[:len(screen)-1]
				} else {
					screen += string(shown)
				}
			}
			var want []string
			switch key {
			case '\n':
				want, screen, line = []string{line + "\n"}, strings.TrimPrefix(screen, line+"\r\n"), ""
			case '\x7f':
				line = line[:max(len(line)-1, 0)]
			case '\x15':
				line = ""
			case '\x17':
				line = strings.TrimRight(strings.TrimRight(line, " "), "abc")
			default:
				line += string(key)
			}
			if got := d.reads(d.slave); !slices.Equal(got, want) || screen != line {
				t.Fatalf("after %q: read %q, want %q; the screen has %q, want %q", key, got, want, screen, line)
			}
		}
	})
}

func TestJobControl(t *testing.T) {
	d := newDesk(t)
	foreground, background := d.Fork(d.shell), d.Fork(d.shell)
	d.Must(background, func() error { return background.Process.SetGroup(background.Process, background.ID) })
	d.Begin(background, func() error {
		_, err := processtest.Read(background, d.slave, 1)
		return err
	})
	if background.State() != process.Stopped {
		t.Errorf("a reader in the background is in state %c", background.State())
	}
	d.shell.Process.SetAction(signals.Signal(unix.SIGINT), sigframe.Action{Handler: sigframe.Ignore})
	d.press("lost\x03\n")
	if status, reads := foreground.Process.ExitStatus(), d.reads(d.slave); status.Signal() != unix.SIGINT ||
		background.Process.Zombie() || !slices.Equal(reads, []string{"\n"}) {
		t.Errorf("after Ctrl-C the foreground has status %#x, and the input is %q", status, reads)
	}
}

func TestOutputStopsAndGoesOn(t *testing.T) {
	d := newDesk(t)
	d.press("\x13")
	if _, err := processtest.Write(d.shell, d.slave, "a\n"); !errors.Is(err, unix.EAGAIN) {
		t.Errorf("after Ctrl-S a write gives %v", err)
	}
	d.press("\x11")
	if _, err := processtest.Write(d.shell, d.slave, "a\n"); err != nil || !slices.Equal(d.reads(d.master), []string{"a\r\n"}) {
		t.Errorf("after Ctrl-Q a write gives %v, or the wrong text", err)
	}
}

func TestClosingTheMasterHangsUp(t *testing.T) {
	d := newDesk(t)
	d.master.Release()
	d.Settle()
	_, err := processtest.Write(d.First, d.slave, "x")
	if status := d.shell.Process.ExitStatus(); status.Signal() != unix.SIGHUP || !errors.Is(err, unix.EIO) {
		t.Errorf("the shell has status %#x, and a write gives %v", status, err)
	}
}
