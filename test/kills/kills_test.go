//go:build long

package kills

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/test/internal/harness"
)

var kills = flag.Int("kills", 250, "how many runs to kill on each architecture")

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// leftRunning adopts all that work leaves behind, and waits for it to end. It kills
// and counts the processes that outlast its patience.
func leftRunning(t *testing.T, patience time.Duration, work func()) (count int) {
	check(t, unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0))
	work()
	for deadline := time.Now().Add(patience); ; {
		switch pid, err := unix.Wait4(-1, nil, unix.WNOHANG|unix.WALL, nil); {
		case errors.Is(err, unix.ECHILD):
			return count
		case pid > 0:
		case time.Now().Before(deadline):
			time.Sleep(10 * time.Millisecond)
		default:
			for _, child := range harness.Children(os.Getpid()) {
				check(t, unix.Kill(child, unix.SIGKILL))
				_, _ = unix.Wait4(child, nil, unix.WALL, nil) // The loop's own wait would do, later.
				count++
			}
		}
	}
}

// lost compares a folder with the first count records of testdata/writer.c.
func lost(folder string, count int) error {
	const size, ways, byRenaming = 1000, 6, 5
	record := func(i int) string { return strings.Repeat(fmt.Sprintf("%9d\n", i), size/10) }
	if count == 0 {
		return nil
	}
	file, err := os.Open(folder + "/records")
	if err != nil {
		return err
	}
	defer file.Close()
	for i, got := 0, make([]byte, size); i < count; i++ {
		if _, err := io.ReadFull(file, got); err != nil || i%ways != byRenaming && string(got) != record(i) {
			return fmt.Errorf("record %d of %d is %.20q (%v)", i, count, got, err) //nolint:errorlint // It may be nil.
		}
	}
	if count < ways {
		return nil
	}
	latest, _ := os.ReadFile(folder + "/latest") // If it is missing, it is no record.
	first, _, _ := strings.Cut(string(latest), "\n")
	if i, _ := strconv.Atoi(strings.TrimSpace(first)); i < count-ways || string(latest) != record(i) {
		return fmt.Errorf("after %d records, the renamed file is %.20q", count, latest)
	}
	return nil
}

// A blow is one way to end a run.
type blow struct {
	atQEMU     bool
	signal     unix.Signal
	processors int
	// The delay counts from the start of the run if early, and else from the first record.
	early bool
	delay time.Duration
}

func randomBlow(boot time.Duration) blow {
	b := blow{atQEMU: rand.N(2) == 0, signal: unix.SIGKILL, processors: 1 + rand.N(2), delay: rand.N(200 * time.Millisecond)}
	if rand.N(4) == 0 {
		b.signal = unix.SIGTERM
	}
	if rand.N(4) == 0 {
		b.early, b.delay = true, rand.N(boot)
	}
	return b
}

// strike ends one run, and returns how many records the guest had acknowledged.
func (b blow) strike(t *testing.T, a harness.Arch, writer string) (acknowledged int) {
	folder, temporary := t.TempDir(), t.TempDir()
	cmd := harness.Options{Dir: folder, Env: []string{"TMPDIR=" + temporary}}.Command(t, harness.Binary(t),
		"run", "--arch", a.Name, "--cpus", strconv.Itoa(b.processors), "--rwdir", ".", writer)
	dots, err := cmd.StdoutPipe()
	check(t, err)
	harness.Start(t, cmd)
	if !b.early {
		acknowledged, _ = dots.Read(make([]byte, 1)) // A run that fails has the wrong status.
	}
	time.Sleep(b.delay)
	victim, status := cmd.Process.Pid, runner.StatusSignalBase+int(b.signal)
	if b.atQEMU {
		victim, status = qemuOf(t, victim), runner.StatusFailure
	}
	check(t, unix.Kill(victim, b.signal))
	rest, err := io.ReadAll(dots)
	check(t, err)
	acknowledged += len(rest)
	if r := harness.Finish(t, cmd); r.Status != status || b.atQEMU && !strings.Contains(r.Stderr, "QEMU") {
		t.Errorf("%+v: want status %d; got %v", b, status, r)
	}
	if err := lost(folder, acknowledged); err != nil {
		t.Errorf("%+v: %v", b, err)
	}
	if left, err := os.ReadDir(temporary); err != nil || len(left) > 0 {
		t.Errorf("%+v: it left the temporary files %v (%v)", b, left, err)
	}
	if acknowledged > 0 && lost(folder, acknowledged+100_000) == nil { // the control
		t.Error("records that were never written are not missed")
	}
	return acknowledged
}

// qemuOf waits until a manx has its one child.
func qemuOf(t *testing.T, manx int) int {
	for deadline := time.Now().Add(harness.Limit); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		for _, child := range harness.Children(manx) {
			if name, _ := os.ReadFile(fmt.Sprintf("/proc/%d/comm", child)); strings.HasPrefix(string(name), "qemu") {
				return child
			}
		}
	}
	t.Fatal("manx has started no QEMU")
	return 0
}

func TestKillsLoseNoWriteAndLeaveNoProcess(t *testing.T) {
	onEach := func(t *testing.T) {
		harness.Each(t, func(t *testing.T, a harness.Arch) {
			writer := a.C(t, "testdata/writer.c", "-static")
			a.Prepare(t)
			harness.Binary(t)
			start := time.Now()
			records := blow{signal: unix.SIGKILL, processors: 1}.strike(t, a, writer)
			boot := time.Since(start)
			for range *kills - 1 {
				records += randomBlow(boot).strike(t, a, writer)
			}
			if t.Logf("%d kills, after %d acknowledged writes", *kills, records); records < *kills {
				t.Error("that is too few to prove anything")
			}
		})
	}
	if count := leftRunning(t, 10*time.Second, func() { t.Run("runs", onEach) }); count > 0 {
		t.Errorf("%d processes were left running", count)
	}
}

// The control.
func TestAnOrphanIsFound(t *testing.T) {
	leave := func() { harness.Options{}.Exec(t, "sh", "-c", "setsid sleep 100 >/dev/null 2>&1 &").Expect(t, 0, "") }
	if count := leftRunning(t, 0, leave); count != 1 {
		t.Errorf("found %d", count)
	}
}
