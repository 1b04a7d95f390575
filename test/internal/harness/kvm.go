package harness

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/host/target"
	"github.com/manx-os/manx/internal/tools/debian"
)

// A kvmHost is an emulated machine whose processor can itself run virtual machines.
type kvmHost struct {
	machine          []string
	console, modules string
}

// By counting instructions, a clock stands still while this machine does other work.
var kvmHosts = map[*target.Arch]kvmHost{
	target.AMD64: {[]string{"-M", "q35", "-cpu", "max", "-icount", "shift=1"}, "ttyS0", "kvm_amd"},
	target.ARM64: {[]string{"-M", "virt,virtualization=on,gic-version=3", "-cpu", "neoverse-n1", "-icount", "shift=1"}, "ttyAMA0", ""},
}

// keepVectors mends QEMU before 8.2, whose emulated SVM does not tell KVM of a guest's XSETBV.
// KVM then resets XCR0 at every exit, so the guest has to be given its final value from the start.
const keepVectors = `#include <linux/kvm.h>
#include <sys/syscall.h>
#include <unistd.h>
int ioctl(int fd, unsigned request, struct kvm_xcrs *registers) {
	if (request == KVM_SET_XCRS) registers->xcrs[0].value = 7;
	return syscall(SYS_ioctl, fd, (unsigned long)request, registers);
}`

const kvmHostInit = `
for applet in mount chroot cp ip poweroff; do /busybox ln -s busybox $applet; done
share() { /mount -t 9p -o ro,trans=virtio,version=9p2000.L,msize=512000,cache=loose $1 $2; }
share root /root; share work /work
/mount -t devtmpfs dev /root/dev; /mount -t proc proc /root/proc; /mount -t tmpfs tmp /root/tmp
/cp -a /work /root/tmp; /ip link set lo up
/chroot /root /bin/busybox sh -c 'cd /tmp/work; export HOME=/tmp PATH=$PWD:/usr/bin; [ ! -e vectors ] || export LD_PRELOAD=$PWD/vectors
	echo "=== start"; busybox sh -e script 2>&1; echo "=== status $?"'
/poweroff -nf
`

var kvmHostOutput = regexp.MustCompile(`(?s)=== start\n(.*)=== status (\d+)\n`)

// WithKVM runs a script for busybox's sh -e on a machine where /dev/kvm works, whatever this one
// has: Debian's kernel, on an emulated processor. KVM is real there, though time and caches are not.
// The script starts in a copy of a folder, and has manx and the C library. Its two streams are Stdout.
func (a Arch) WithKVM(t testing.TB, folder, script string) Result {
	t.Helper()
	host, scratch := kvmHosts[a.Arch], t.TempDir()
	root := a.Debian(t, a.QEMUPackage, "busybox-static", "base-files")
	kernel, err := debian.NewDepot(filepath.Join(Root(t), debian.DefaultFolder), a.Arch).Kernel(t.Context(), "linux-image-"+a.Name)
	check(t, err)
	a.buildRelease(t, filepath.Join(folder, "manx"))
	check(t, os.WriteFile(filepath.Join(folder, "script"), []byte(script), 0o644))
	if host.modules != "" {
		check(t, os.Rename(a.C(t, WriteFile(t, "vectors.c", keepVectors, 0o644), "-shared", "-fPIC"), filepath.Join(folder, "vectors")))
	}

	var archive debian.Initramfs
	loading, err := archive.AddModules(t.Context(), kernel, "virtio_pci", "9pnet_virtio", "9p", host.modules)
	check(t, err)
	busybox, err := os.ReadFile(root + "/bin/busybox")
	check(t, err)
	archive.AddFolders("root", "work")
	archive.Add("busybox", unix.S_IFREG|0o755, busybox)
	archive.Add("init", unix.S_IFREG|0o755, []byte("#!/busybox sh\n"+loading+kvmHostInit))
	check(t, os.WriteFile(scratch+"/initramfs", archive.Finish(), 0o644))

	args := slices.Concat(host.machine, []string{
		"-accel", "tcg", "-m", "3G", "-nodefaults", "-display", "none", "-no-reboot", "-serial", "stdio",
		"-kernel", kernel.Image, "-initrd", scratch + "/initramfs",
		"-append", "console=" + host.console + " quiet loglevel=1 panic=-1 mitigations=off cryptomgr.notests",
	})
	for tag, path := range map[string]string{"root": root, "work": folder} {
		args = append(args, "-virtfs", "local,security_model=none,readonly=on,mount_tag="+tag+",path="+strings.ReplaceAll(path, ",", ",,"))
	}
	outer := Options{Limit: 15 * time.Minute}.Exec(t, a.QEMU, args...)
	match := kvmHostOutput.FindStringSubmatch(strings.ReplaceAll(outer.Stdout, "\r", ""))
	if match == nil {
		t.Fatalf("the machine with KVM has failed: %v", outer)
	}
	status, _ := strconv.Atoi(match[2])
	return Result{Stdout: match[1], Status: status}
}

// buildRelease builds a manx for a that needs no Go.
func (a Arch) buildRelease(t testing.TB, path string) {
	t.Helper()
	options := Options{Dir: Root(t), Limit: 3 * Limit}
	overlay := options.Exec(t, "go", "run", "-trimpath", "./internal/tools/prebuild", t.TempDir())
	if overlay.Status != 0 {
		t.Fatal(overlay)
	}
	options.Env = a.GoEnv()
	compile(t, options, "go", []string{
		"build", "-trimpath", "-tags", "dist", "-overlay", WriteFile(t, "overlay.json", overlay.Stdout, 0o644), "-o", path, "./cmd/manx",
	})
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
