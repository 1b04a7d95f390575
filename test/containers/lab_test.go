//go:build long

package containers

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// A lab is a set of namespaces in which an engine can have its bridge, its firewall, its
// mounts and its daemons. They all go when the test ends, and what is left there can be counted.
type lab struct {
	*testing.T
	folder  string
	first   int // the host's ID of its process 1
	runtime string
}

func newLab(t *testing.T, runtime string) *lab {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Fatal("the tests of podman and containerd need root")
	}
	l := &lab{T: t, folder: openFolder(t), runtime: runtime}
	const setUp = `for folder in /run /dev/shm /var/lib/containers; do mkdir -p $folder; mount -t tmpfs lab $folder; done
		cp -a /etc/containers etc; mkdir -p etc/containers.conf.d; cp "$0" etc/containers.conf.d; mount --bind etc /etc/containers
		mount -t tmpfs lab /usr/local/bin; ln -s "$1" /usr/local/bin
		busybox ip link set lo up; echo ready; exec catatonit -P`
	holder := harness.Options{Dir: l.folder, Limit: 10 * harness.Limit}.Command(t,
		"unshare", "--net", "--mount", "--pid", "--mount-proc", "--kill-child", "sh", "-ec", setUp, harness.Root(t)+"/scripts/podman.conf", runtime)
	out, err := holder.StdoutPipe()
	must(t, err)
	harness.Start(t, holder)
	if _, err := bufio.NewReader(out).ReadString('\n'); err != nil {
		t.Fatal(harness.Finish(t, holder))
	}
	l.first, err = strconv.Atoi(strings.TrimSpace(readFile(t, fmt.Sprintf("/proc/%d/task/%[1]d/children", holder.Process.Pid))))
	must(t, err)
	await(t, "the lab's init", func() bool { return readFile(t, l.path("/proc/1/comm")) == "catatonit\n" })
	t.Cleanup(func() {
		_ = holder.Wait() // The test's end has killed it.
		await(t, "the lab's end", func() bool { _, err := os.Stat(l.path("/")); return err != nil })
	})
	return l
}

// eachRuntime runs test in a lab for runc, which is the control, and in one for manx-oci.
func eachRuntime(t *testing.T, test func(*lab)) {
	t.Run("runc", func(t *testing.T) { test(newLab(t, "/usr/sbin/runc")) })
	t.Run("manx-oci", func(t *testing.T) { test(newLab(t, linkRuntime(t))) })
}

// path returns the host's name for a path of the lab's.
func (l *lab) path(name string) string { return fmt.Sprintf("/proc/%d/root%s", l.first, name) }

// inside returns a command line that runs in the lab.
func (l *lab) inside(command ...string) []string {
	return slices.Concat([]string{"nsenter", "--target", strconv.Itoa(l.first), "--net", "--mount", "--pid", "--wdns=" + l.folder}, command)
}

func (l *lab) prepare(stdin string, command ...string) *exec.Cmd {
	command = l.inside(command...)
	return harness.Options{Stdin: strings.NewReader(stdin)}.Command(l, command[0], command[1:]...)
}

func (l *lab) do(command ...string) harness.Result {
	l.Helper()
	return harness.Finish(l, l.prepare("", command...))
}

// succeed returns the output of a command that must not fail.
func (l *lab) succeed(command ...string) string {
	l.Helper()
	result := l.do(command...)
	if result.Status != 0 {
		l.Fatalf("%v: %v", command, result)
	}
	return result.Stdout
}

// podman returns a command line of podman's.
func (l *lab) podman(args ...string) []string {
	if at := slices.Index(args, "run"); at >= 0 { // Its own limits may be above the test's.
		args = slices.Insert(args, at+1, "--pull=never", "--ulimit=nofile=1024:1024", "--ulimit=nproc=1024:1024")
	}
	if strings.HasSuffix(l.runtime, "manx-oci") && os.Getenv("MANX_EMULATE") != "" { // It passes on few variables.
		args = slices.Insert(args, 0, "--runtime-flag=accel=tcg")
	}
	return slices.Concat([]string{
		"podman", "--root", l.folder + "/storage", "--cgroup-manager=cgroupfs", "--events-backend=none", "--runtime", filepath.Base(l.runtime),
	}, args)
}

// image is the name of the one that addImage makes.
const image = "localhost/test:latest"

// addImage makes an image of Debian's busybox and further packages, once change has had its way with the root.
func (l *lab) addImage(change func(root string), packages ...string) {
	root, host := l.folder+"/image", harness.Host()
	must(l, os.Mkdir(root, 0o755))
	if len(packages) > 0 {
		l.succeed("cp", "-a", host.Debian(l, packages...)+"/.", root)
	}
	staging := l.folder + "/busybox"
	addBusybox(l, staging, host.Debian(l, "busybox-static")+"/bin/busybox")
	l.succeed("sh", "-ec", "tar -C busybox -c . | tar -C image -x --keep-directory-symlink; mkdir -pm 1777 image/tmp")
	if change != nil {
		change(root)
	}
	l.succeed("tar", "-C", root, "-cf", "image.tar", ".")
	l.succeed(l.podman("import", "--change", "ENV=PATH=/usr/sbin:/usr/bin:/bin", "image.tar", image)...)
}

// addNginx is addImage for a server whose port 80 says hello.
func (l *lab) addNginx() {
	l.addImage(func(root string) {
		writeFile(l, root+"/srv/index.html", "hello\n")
		writeFile(l, root+"/etc/nginx/nginx.conf", `daemon off; user user root; error_log stderr; events {}
			http { access_log off; server { listen 80; listen [::]:80; root /srv; } }`)
	}, "nginx")
}

// awaitHello waits until a URL gives what addNginx serves.
func (l *lab) awaitHello(url string) {
	l.Helper()
	await(l, url, func() bool { return l.do("busybox", "wget", "-Y", "off", "-qO-", url).Stdout == "hello\n" })
}

// traces lists the lab's processes and mounts, and the runtime's files.
func (l *lab) traces() (all []string) {
	for _, name := range namesIn(l.path("/proc")) {
		if comm, err := os.ReadFile(l.path("/proc/" + name + "/comm")); err == nil && name[0] <= '9' {
			all = append(all, "process "+strings.TrimSpace(string(comm)))
		}
	}
	for line := range strings.Lines(readFile(l, fmt.Sprintf("/proc/%d/mounts", l.first))) {
		// podman keeps these two between containers.
		if at := strings.Fields(line)[1]; at != "/run/netns" && at != l.folder+"/storage/overlay" {
			all = append(all, "mount "+at)
		}
	}
	return append(all, namesIn(l.path("/run/manx-oci"))...)
}

// expectNoMoreThan fails unless the traces come to be as they were before.
func (l *lab) expectNoMoreThan(before []string) {
	l.Helper()
	defer func() {
		if l.Failed() {
			l.Logf("before: %q\nafter: %q", before, l.traces())
		}
	}()
	await(l, "all traces to go", func() bool { return slices.Equal(l.traces(), before) })
}
