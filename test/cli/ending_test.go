package cli

import (
	"bufio"
	"net"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/test/internal/harness"
)

// spin starts a program that never ends, and returns once it runs.
func spin(t *testing.T, a harness.Arch, program string, args ...string) *exec.Cmd {
	t.Helper()
	a.Prepare(t)
	cmd := harness.Options{}.Command(t, harness.Binary(t), append(a.RunArgs(program, "spin"), args...)...)
	stdout, err := cmd.StdoutPipe()
	must(t, err)
	harness.Start(t, cmd)
	if line, _ := bufio.NewReader(stdout).ReadString('\n'); line != "ready\n" {
		t.Fatalf("got %q and %v", line, harness.Finish(t, cmd))
	}
	return cmd
}

// qemuOf returns a descriptor for the one child of a manx that the test started.
func qemuOf(t *testing.T, manx *exec.Cmd) int {
	t.Helper()
	for _, pid := range harness.Children(manx.Process.Pid) {
		pidfd, err := unix.PidfdOpen(pid, 0)
		must(t, err)
		t.Cleanup(func() {
			_ = unix.PidfdSendSignal(pidfd, unix.SIGKILL, nil, 0) // unless the test failed, it is gone
			_ = unix.Close(pidfd)
		})
		return pidfd
	}
	t.Fatal("manx has no child")
	return 0
}

func TestTimeout(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		program := probe(t, a)
		a.Run(t, "--timeout", "1500ms", program, "spin").ExpectError(t, 124, "timed out after 1.5s")
		a.Run(t, "--timeout", "1ms", program, "spin").ExpectError(t, 124, "timed out") // while it boots
		a.Run(t, "--timeout", "1h", program, "exit", "7").Expect(t, 7, "")
	})
}

func TestSignalsToManxReachTheProgram(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		program, term := probe(t, a), int(syscall.SIGTERM)
		for want, args := range map[int][]string{128 + term: nil, term: {strconv.Itoa(term)}} {
			cmd := spin(t, a, program, args...)
			must(t, cmd.Process.Signal(syscall.SIGTERM))
			harness.Finish(t, cmd).Expect(t, want, "")
		}
	})
}

func TestKilledQEMU(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		cmd := spin(t, a, probe(t, a))
		must(t, unix.PidfdSendSignal(qemuOf(t, cmd), unix.SIGKILL, nil, 0))
		harness.Finish(t, cmd).ExpectError(t, 125, "QEMU was killed by SIGKILL")
	})
}

func TestKilledManxLeavesNoQEMU(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		cmd := spin(t, a, probe(t, a))
		qemu := []unix.PollFd{{Fd: int32(qemuOf(t, cmd)), Events: unix.POLLIN}}
		must(t, cmd.Process.Kill())
		harness.Finish(t, cmd)
		for {
			switch ended, err := unix.Poll(qemu, int(harness.Limit.Milliseconds())); {
			case ended == 1:
				return
			case err == nil:
				t.Fatal("QEMU still runs")
			}
		}
	})
}

func TestDeadDriver(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		// The system of `manx run`, on a machine that lacks the driver's device.
		script := image.File{Name: "run.lua", Data: []byte(`require("L4").run_linux{mix = false}`)}
		system := runner.System{Programs: []image.Program{image.Virtio, image.Linux}}
		a.BootSystem(t, system.WithScript(script)).ExpectError(t, 125, "manx: ", "virtio")
	})
}

func TestGDBStartsTheMachine(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		free, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		must(t, err)
		address := free.Addr().String()
		must(t, free.Close())
		_, port, _ := strings.Cut(address, ":")

		a.Prepare(t)
		manx := harness.Options{}.Command(t, harness.Binary(t), a.RunArgs("--gdb", port, probe(t, a), "exit", "9")...)
		harness.Start(t, manx)
		gdb := harness.Options{}.Exec(t, "gdb-multiarch", "-nx", "-batch", "-ex", "set tcp connect-timeout 120",
			"-ex", "set remotetimeout 120", "-ex", "target remote "+address, "-ex", "print $pc", "-ex", "detach")
		if !strings.Contains(gdb.Stdout, "$1 = ") {
			t.Fatal(gdb)
		}
		harness.Finish(t, manx).ExpectError(t, 9, "waiting for gdb: target remote "+address)
	})
}
