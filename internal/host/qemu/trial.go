package qemu

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/host/image"
)

// A trial is what came of the last boot under KVM. It is kept in a file, so that
// a KVM that boots nothing costs its time-out once and not in every run. Losing
// the file costs only that time.
type trial struct {
	// HostBoot and QEMU say what was tried. After a restart, or with another
	// QEMU, the trial counts no longer.
	HostBoot, QEMU string
	// Hardware, unless empty, is the one machine that the trial holds for: KVM
	// may refuse one for its size, and boot another.
	Hardware string
	// Fault is empty if the kernel started.
	Fault string
}

// newTrial returns a trial of o's QEMU that went well.
func (o *Options) newTrial() trial {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id") // Without it nothing is recalled.
	path, _ := Find(o.Arch)
	return trial{HostBoot: string(bytes.TrimSpace(id)), QEMU: path}
}

func (o *Options) hardwareUnderKVM() string { return strings.Join(o.Hardware(true), " ") }

// recallTrial returns the last trial, if it holds for o.
func (o *Options) recallTrial() (last trial, known bool) {
	const maxSize = 16 << 10
	f := openTrial(os.O_RDONLY)
	if f == nil {
		return trial{}, false
	}
	defer f.Close()
	now := o.newTrial()
	err := json.NewDecoder(io.LimitReader(f, maxSize)).Decode(&last)
	return last, err == nil && now.HostBoot != "" && last.HostBoot == now.HostBoot && last.QEMU == now.QEMU &&
		(last.Hardware == "" || last.Hardware == o.hardwareUnderKVM())
}

// remember keeps t, and reports whether it could.
func (t trial) remember() bool {
	if dir, err := image.CacheDir(); err == nil {
		_ = os.MkdirAll(dir, 0o700) // openTrial has a second place
	}
	f := openTrial(os.O_WRONLY | os.O_CREATE)
	if f == nil {
		return false
	}
	defer f.Close()
	return f.Truncate(0) == nil && json.NewEncoder(f).Encode(t) == nil
}

// openTrial opens the file in the cache. A release runs without a cache too, and
// then uses the folder for temporary files, where only the user's own file counts.
func openTrial(flags int) *os.File {
	paths := []string{filepath.Join(os.TempDir(), fmt.Sprintf("manx-kvm-%d.json", os.Geteuid()))}
	if dir, err := image.CacheDir(); err == nil {
		paths = append([]string{filepath.Join(dir, "kvm.json")}, paths...)
		if unix.Access(dir, unix.W_OK) == nil {
			paths = paths[:1]
		}
	}
	for _, path := range paths {
		f, err := os.OpenFile(path, flags|unix.O_NOFOLLOW|unix.O_NONBLOCK, 0o600)
		if err != nil {
			continue
		}
		var st unix.Stat_t
		if unix.Fstat(int(f.Fd()), &st) == nil && st.Mode&unix.S_IFMT == unix.S_IFREG && int(st.Uid) == os.Geteuid() && st.Nlink == 1 {
			return f
		}
		_ = f.Close()
	}
	return nil
}
