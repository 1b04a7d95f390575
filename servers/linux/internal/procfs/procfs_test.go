package procfs_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/process/processtest"
	"github.com/manx-os/manx/servers/linux/internal/procfs"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

type system struct {
	*processtest.System
	t *testing.T
}

func start(t *testing.T) system {
	s := processtest.Start(t, 0)
	vfs.Graft(s.First.FS.Root, "proc", &vfs.Mount{Root: procfs.Root(), Type: "proc"})
	procfs.MountSys(s.First.FS.Root)
	return system{s, t}
}

func read(by *process.Thread, path string, args ...any) (string, error) {
	f, err := vfs.Open(by, by.FS.Root, fmt.Sprintf(path, args...), vfs.How{})
	if err != nil {
		return "", err
	}
	defer f.Release()
	return processtest.Read(by, f, 1<<16)
}

func write(by *process.Thread, path, text string) error {
	f, err := vfs.Open(by, by.FS.Root, path, vfs.How{Flags: unix.O_WRONLY})
	if err != nil {
		return err
	}
	defer f.Release()
	_, err = processtest.Write(by, f, text)
	return err
}

func (s system) text(path string, args ...any) string {
	s.t.Helper()
	text, err := read(s.First, path, args...)
	if err != nil {
		s.t.Fatalf("%s: %v", path, err)
	}
	return text
}

// numbers lists the entries of a folder that are numbers.
func (s system) numbers(path string) (ids []process.ID) {
	f, err := vfs.Open(s.First, s.First.FS.Root, path, vfs.How{})
	if err == nil {
		defer f.Release()
		err = f.List(s.First, func(e vfs.Entry) bool {
			if id, err := strconv.Atoi(e.Name); err == nil {
				ids = append(ids, process.ID(id))
			}
			return true
		})
	}
	if err != nil {
		s.t.Fatal(err)
	}
	return ids
}

func TestFiles(t *testing.T) {
	s := start(t)
	for path, pattern := range map[string]string{
		"/proc/self/cmdline":             "^program\x00argument\x00$",
		"/proc/thread-self/comm":         "^program\n$",
		"/proc/2/stat":                   `^2 \(program\) R 1 2 1 0 -1( -?\d+){44}\n$`,
		"/proc/2/status":                 `(?s)\nPPid:\t1\n.*\nVmLck:\t +0 kB\n.*\nCapEff:\t000001ffffffffff\n`,
		"/proc/2/maps":                   `(?m)^[0-9a-f]+-[0-9a-f]+ r-xp [0-9a-f]{8} \S+ \d+ +/program$`,
		"/proc/2/smaps":                  `(?s)\[stack\]\nSize: +128 kB\n.*?\nVmFlags: rd wr gd \n`,
		"/proc/2/limits":                 `\nMax stack size +8388608 +unlimited +bytes`,
		"/proc/mounts":                   `(?s)^tmpfs / tmpfs rw.*\ncgroup2 /sys/fs/cgroup cgroup2 ro`,
		"/proc/meminfo":                  `^MemTotal: +32768 kB\n`,
		"/proc/sys/kernel/threads-max":   "^1000\n$",
		"/sys/devices/system/cpu/online": "^0\n$",
		"/sys/fs/cgroup/memory.max":      "^33554432\n$",
	} {
		if text := s.text("%s", path); !regexp.MustCompile(pattern).MatchString(text) {
			t.Errorf("%s is %q, which does not match %s", path, text, pattern)
		}
	}
}

func TestTheListsFollowTheThreads(t *testing.T) {
	processtest.EachSeed(t, func(t *testing.T, random *rand.Rand) {
		s := start(t)
		processes, threads := []process.ID{process.InitID, s.First.ID}, []process.ID{s.First.ID}
		for range 60 {
			switch place := random.IntN(8); {
			case place == 0:
				processes = append(processes, s.Fork(s.First).ID)
			case place < len(threads):
				gone := threads[place]
				s.Exit(process.FindThread(gone), 0)
				if _, err := read(s.First, "/proc/self/task/%d/stat", gone); !errors.Is(err, unix.ENOENT) {
					t.Fatalf("a thread that has ended gives %v", err)
				}
				threads = slices.Delete(threads, place, place+1)
			default:
				threads = append(threads, s.Spawn(s.First).ID)
			}
			if got, tasks := s.numbers("/proc"), s.numbers("/proc/self/task"); !slices.Equal(got, processes) || !slices.Equal(tasks, threads) {
				t.Fatalf("the processes are %v and the threads %v; want %v and %v", got, tasks, processes, threads)
			}
		}
	})
}

func TestAStrangerLearnsNoAddress(t *testing.T) {
	s := start(t)
	stranger := s.Fork(s.First)
	s.Must(stranger, func() error { return stranger.SetIDs(process.UserIDs, process.IDs{Real: 1, Effective: 1, Saved: 1}) })
	for _, name := range []string{"auxv", "environ", "exe", "maps", "mem", "smaps", "smaps_rollup"} {
		if _, err := read(stranger, "/proc/2/%s", name); !errors.Is(err, unix.EACCES) {
			t.Errorf("%s gives %v", name, err)
		}
	}
	stack := fmt.Sprintf(" %d ", s.First.Memory.Landmarks().Stack)
	if seen, err := read(stranger, "/proc/2/stat"); err != nil || strings.Contains(seen, stack) || !strings.Contains(s.text("/proc/2/stat"), stack) {
		t.Errorf("the stack is at%s, and a stranger reads %q, %v", stack, seen, err)
	}
	if err := write(stranger, "/proc/sys/kernel/hostname", "other"); !errors.Is(err, unix.EACCES) {
		t.Errorf("a stranger's change of the host name gives %v", err)
	}
}

func TestAZombie(t *testing.T) {
	s := start(t)
	child := s.Fork(s.First)
	s.Exit(child, 3)
	stat := s.text("/proc/%d/stat", child.ID)
	if !strings.Contains(stat, ") Z 2 ") || !strings.HasSuffix(stat, " 768\n") || s.text("/proc/%d/maps", child.ID) != "" {
		t.Errorf("stat is %q, or it has mappings", stat)
	}
}

func TestSettings(t *testing.T) {
	s := start(t)
	if err := write(s.First, "/proc/self/comm", "a name that is too long"); err != nil || s.First.Name != "a name that is " {
		t.Errorf("the name is %q, %v", s.First.Name, err)
	}
	if err := write(s.First, "/proc/self/oom_score_adj", "1001"); !errors.Is(err, unix.EINVAL) {
		t.Errorf("a score out of range gives %v", err)
	}
	if err := write(s.First, "/proc/meminfo", "0"); !errors.Is(err, unix.EACCES) {
		t.Errorf("writing what is no setting gives %v", err)
	}
}
