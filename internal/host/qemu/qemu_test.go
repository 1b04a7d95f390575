package qemu

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/manx-os/manx/internal/common/consoleframe"
	"github.com/manx-os/manx/internal/host/target"
)

func record(kind consoleframe.Kind, body string) string {
	return string([]byte{byte(kind), byte(len(body))}) + body
}

func TestConsoleSeparatesItsChannels(t *testing.T) {
	stream := record(consoleframe.Verbose, "boot") + record(consoleframe.Started, "") +
		record(consoleframe.Log, "\x1b[31mred\x11\x01\x07") + record(consoleframe.Verbose, "ing\n") +
		record(consoleframe.Error, "bad \x1b[2J") + record(consoleframe.Exit, "\x7d")
	var log, messages bytes.Buffer
	started := false
	status, err := Console{Log: &log, Messages: &messages}.read(strings.NewReader(stream), func() { started = true })
	if status != 125 || err != nil || !started {
		t.Errorf("status %d, error %v, started %v", status, err, started)
	}
	if want := "\x1b[31mred\x11\x01\x07"; log.String() != want {
		t.Errorf("log %q, want %q", log.String(), want)
	}
	if want := "booting\nmanx: bad \\x1b[2J\n"; messages.String() != want {
		t.Errorf("messages %q, want %q", messages.String(), want)
	}
}

func FuzzConsole(f *testing.F) {
	f.Add([]byte(record(consoleframe.Error, "\x1b[2J\n") + record(consoleframe.Exit, "\x00")))
	f.Add([]byte(record(consoleframe.Exit, "")))
	f.Add([]byte("\x1b\x02\x1b["))
	f.Fuzz(func(t *testing.T, stream []byte) {
		var messages bytes.Buffer
		_, err := Console{Messages: &messages}.read(bytes.NewReader(stream), func() {})
		if err != nil {
			messages.WriteString(err.Error())
		} else if !bytes.Contains(stream, []byte{byte(consoleframe.Exit), 1}) {
			t.Error("a status without an exit record")
		}
		if strings.ContainsAny(messages.String(), "\x1b\r\a") {
			t.Errorf("control characters in %q", messages.String())
		}
	})
}

// fakeQEMU returns the host's architecture with a shell script in QEMU's place.
// The console is its descriptor 4.
func fakeQEMU(t *testing.T, script string) *target.Arch {
	t.Helper()
	arch := *target.Host()
	arch.QEMU = filepath.Join(t.TempDir(), "qemu")
	if err := os.WriteFile(arch.QEMU, []byte("#!/bin/sh\n"+script), 0o755); err != nil {
		t.Fatal(err)
	}
	return &arch
}

func startFake(t *testing.T, script string, limit time.Duration) (int, error) {
	t.Helper()
	vm, err := start(t.Context(), Options{Arch: fakeQEMU(t, script), Accelerator: TCG}, os.Stdin, Console{}, limit)
	if err != nil {
		return 0, err
	}
	return vm.Wait(t.Context())
}

func TestEachEndHasItsCause(t *testing.T) {
	const started = `printf '\020\000' >&4; `
	for script, want := range map[string]string{
		`echo 'no such board' >&2; exit 1`:    "QEMU ended with status 1: no such board",
		started + `kill -KILL $$`:             "QEMU was killed by SIGKILL",
		started + `exit 0`:                    "the machine reset or stopped without an exit status",
		`printf 'x\001y' >&4; exec sleep 600`: "garbled",
	} {
		if _, err := startFake(t, script, BootLimit); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", script, err, want)
		}
	}
}

func TestHungBoot(t *testing.T) {
	_, err := startFake(t, "exec sleep 600", 50*time.Millisecond)
	if err == nil || !strings.Contains(err.Error(), "the boot hung") {
		t.Errorf("got %v", err)
	}
}

func TestGDBListensOnLoopbackOnly(t *testing.T) {
	o := Options{Arch: target.ARM64, GDBPort: 1234}
	if command := o.Command(); !slices.Contains(command, "tcp:127.0.0.1:1234") {
		t.Errorf("got %q", command)
	}
}
