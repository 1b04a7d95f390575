package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/qemu"
	"github.com/manx-os/manx/internal/host/target"
	"github.com/manx-os/manx/internal/tools/debian"
)

// A linuxBoard is the fastest way found to boot Debian's kernel on a board.
type linuxBoard struct {
	// board replaces Manx's: Debian's kernel finds virtio-mmio only through ACPI.
	board   string
	options string
	// halt ends the guest the soonest.
	halt string
	// tellClock passes the counter's rate, without which calibration may hang.
	tellClock bool
}

var linuxBoards = map[*target.Arch]linuxBoard{
	target.AMD64: {"microvm", "console=ttyS0 reboot=t", "reboot -nf", true},
	target.ARM64: {target.ARM64.Board, "console=ttyAMA0", "poweroff -nf", false},
}

// A peer runs jobs on Debian's kernel.
type peer struct {
	arch *target.Arch
	work string
	// cloud boots fastest. It has no 9P, so jobs that share files get generic.
	cloud, generic *debian.Kernel
	busybox        string
	sharing        sharing
}

func newPeer(ctx context.Context, d debian.Depot, work string) (*peer, error) {
	p := &peer{arch: d.Arch, work: work, sharing: ninep}
	var err error
	if p.cloud, err = d.Kernel(ctx, "linux-image-cloud-"+d.Arch.Name); err != nil {
		return nil, err
	}
	if p.generic, err = d.Kernel(ctx, "linux-image-"+d.Arch.Name); err != nil {
		return nil, err
	}
	root, err := d.Root(ctx, "busybox-static")
	p.busybox = root + "/bin/busybox"
	return p, err
}

// run does a job once.
func (p *peer) run(ctx context.Context, j job) (sample, error) {
	k := p.cloud
	if j.sharesFiles {
		k = p.generic
	}
	initramfs := filepath.Join(p.work, "initramfs")
	if err := p.writeInitramfs(ctx, initramfs, k, j); err != nil {
		return nil, err
	}
	board, arch := linuxBoards[p.arch], *p.arch
	arch.Board = board.board
	options := board.options + " quiet cryptomgr.notests panic=-1"
	if board.tellClock {
		options += " tsc_early_khz=" + counterKHz(j.icount)
	}
	machine := qemu.Options{Arch: &arch, Processors: j.processors, ICount: j.icount}
	args := append(machine.Hardware(machine.UsesKVM()), "-serial", "stdio", "-kernel", k.Image, "-initrd", initramfs, "-append", options)
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Env = qemu.Environment()
	if err := p.sharing.offer(ctx, cmd, p.folders(j)); err != nil {
		return nil, err
	}
	if j.streamed > 0 {
		done, err := connectPort(cmd, j.streamed)
		if err != nil {
			return nil, err
		}
		defer done()
	}
	var console bytes.Buffer
	cmd.Stdout, cmd.Stderr = &console, &console
	if j.published {
		address, err := freeAddress()
		if err != nil {
			return nil, err
		}
		connectCard(cmd, address)
		return timedFromHost(cmd, &console, address)
	}
	s, err := j.measure(cmd, &console)
	if err == nil && !strings.Contains(console.String(), "status 0") {
		err = fmt.Errorf("the job failed:\n%s", console.String())
	}
	return s, err
}

// folders returns the host's folders that j needs, by their names in the guest's root.
func (p *peer) folders(j job) map[string]string {
	folders := map[string]string{}
	if j.sharesFiles {
		folders["usr"], folders[guestWork[1:]] = "/usr", p.work
	}
	if j.needsSystem {
		folders["etc"] = "/etc"
	}
	return folders
}

// connectPort gives Linux the device that carries Manx's stdio, and feeds it.
func connectPort(cmd *exec.Cmd, size int64) (done func(), err error) {
	host, guest, err := qemu.SocketPair()
	if err != nil {
		return nil, err
	}
	cmd.ExtraFiles = []*os.File{guest}
	cmd.Args = append(cmd.Args, qemu.PortArgs(3)...)
	go func() { _, _ = io.CopyN(host, zeros{}, size) }()
	go func() {
		_, _ = io.CopyBuffer(struct{ io.Writer }{io.Discard}, struct{ io.Reader }{host}, make([]byte, 1<<20))
	}()
	return func() { _ = errors.Join(guest.Close(), host.Close()) }, nil
}

var megahertz = regexp.MustCompile(`cpu MHz\s*: (\d+)\.(\d{3})`)

// counterKHz returns the rate of the guest's time-stamp counter. Linux refines
// it against the timer, but starts from this.
func counterKHz(icount bool) string {
	info, _ := os.ReadFile("/proc/cpuinfo")
	if match := megahertz.FindStringSubmatch(string(info)); match != nil && !icount {
		return match[1] + match[2]
	}
	return "1000000"
}

func (p *peer) writeInitramfs(ctx context.Context, path string, k *debian.Kernel, j job) error {
	var wanted []string
	setUp := "mount -t devtmpfs dev /dev; mount -t tmpfs -o nr_inodes=0 tmp /tmp\n"
	command := printable.Command(j.command)
	var archive debian.Initramfs
	archive.AddFolders("dev", "tmp", "usr", "etc", "proc", guestWork[1:])
	files := map[string]string{"busybox": p.busybox}
	if j.sharesFiles {
		wanted = append(wanted, p.sharing.modules...)
		for tag := range p.folders(j) {
			setUp += fmt.Sprintf("%s %s /%[2]s\n", p.sharing.mount, tag)
		}
		files["etc/ld.so.cache"] = "/etc/ld.so.cache"
		for _, name := range []string{"bin", "lib", "lib64"} {
			archive.Add(name, unix.S_IFLNK|0o777, []byte("usr/"+name))
		}
	} else {
		files[j.command[0][1:]] = filepath.Join(p.work, filepath.Base(j.command[0]))
	}
	if j.needsSystem {
		setUp += "mount -t proc proc /proc\n"
	}
	if j.networked {
		setUp += "/busybox ip link set lo up\n"
	}
	if j.published {
		wanted = append(wanted, "virtio_mmio", "virtio_net")
		setUp += "/busybox ip address add 10.0.2.15/24 dev eth0; /busybox ip link set eth0 up\n"
	}
	if j.streamed > 0 {
		wanted = append(wanted, "virtio_mmio", "virtio_console")
		// The port appears a moment before it can be opened.
		setUp += "until [ -e /dev/vport*p1 ] && command exec 3<>$(echo /dev/vport*p1); do :; done\n"
		command += " <&3 >&3"
	}

	loading, err := archive.AddModules(ctx, k, wanted...)
	if err != nil {
		return err
	}
	script := "#!/busybox sh\nexport PATH=/usr/bin HOME=/tmp\n" + loading
	if len(wanted) > 0 || j.needsTmp || j.networked {
		script += strings.ReplaceAll(setUp, "mount -t", "/busybox mount -t")
	}
	script += fmt.Sprintf("cd %s\n%s\necho status $?\n/busybox %s\n", guestWork, command, linuxBoards[p.arch].halt)
	archive.Add("init", unix.S_IFREG|0o755, []byte(script))
	for name, source := range files {
		data, err := os.ReadFile(source)
		if err != nil {
			return err
		}
		archive.Add(name, unix.S_IFREG|0o755, data)
	}
	return os.WriteFile(path, archive.Finish(), 0o644)
}

// guestWork is where both guests see the folder of the benchmark's files.
const guestWork = "/work"
