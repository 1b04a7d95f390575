//go:build long

package containers

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/opencontainers/runtime-spec/specs-go"

	"github.com/manx-os/manx/internal/host/oci/bundle"
	"github.com/manx-os/manx/test/internal/harness"
)

func TestRuncAgreesOnConfinement(t *testing.T) {
	s := newSite(t)
	want := confine(s)
	s.command[0] = "runc"
	s.do("run", "a").Expect(t, 0, want)
}

func TestOtherArchitectures(t *testing.T) {
	harness.EachWith32Bit(t, func(t *testing.T, a harness.Arch) {
		a.Prepare(t)
		busybox := a.Debian(t, "busybox-static") + "/bin/busybox"
		checkLife(newSiteWith(t, busybox))
		s := newSiteWith(t, busybox)
		want := confine(s)
		s.do("run", "a").Expect(t, 0, want)
	})
}

func TestAKillAtAnyStepLeavesNothing(t *testing.T) {
	s := newSite(t)
	l := newLab(t, s.command[0])
	before := l.traces()
	// Each victim is found in the lab's own /proc.
	const script = `"$0" run --bundle "$1" a >/dev/null 2>&1 & command=$!
		sleep "$2"
		case $3 in
		command) kill -KILL $command;;
		paused) "$0" pause a; kill -KILL $command;;
		delete) timeout -s KILL 0.01 "$0" delete --force a; kill -KILL $command;;
		*) for p in /proc/[0-9]*; do if grep -qa "$3" $p/cmdline && [ ${p#/proc/} != $$ ]; then kill -KILL ${p#/proc/}; fi; done; kill -KILL $command;;
		esac 2>/dev/null
		wait; "$0" delete --force a`
	for _, namespaces := range [][]specs.LinuxNamespace{s.spec.Linux.Namespaces, nil} {
		s.spec.Linux.Namespaces = namespaces
		s.script("while :; do echo a >>/file; done")
		for _, victim := range []string{"command", "paused", "delete", "^monitor", "^qemu-system"} {
			for delay := 0.002; delay < 1.5; delay *= 2 {
				if result := l.do("sh", "-c", script, l.runtime, s.folder, fmt.Sprint(delay), victim); result.Status != 0 {
					t.Fatalf("%s after %v s: %v", victim, delay, result)
				}
				l.expectNoMoreThan(before)
			}
		}
	}
}

// openCopy returns a manx-oci that any user can run, with a cache that any can use.
func openCopy(t *testing.T) (runtime string) {
	folder := openFolder(t)
	writeFile(t, folder+"/manx", readFile(t, harness.Binary(t)))
	writeFile(t, folder+"/manx-oci", fmt.Sprintf("#!/bin/bash\nMANX_CACHE=%s/cache exec -a manx-oci %[1]s/manx \"$@\"\n", folder))
	if result := (harness.Options{Env: []string{"MANX_CACHE=" + folder + "/cache"}}).Exec(t, folder+"/manx", "run", "true"); result.Status != 0 {
		t.Fatal(result)
	}
	harness.Options{}.Exec(t, "chmod", "-R", "a+rwX", folder+"/cache").Expect(t, 0, "")
	return folder + "/manx-oci"
}

func TestWithoutRoot(t *testing.T) {
	const nobody = 65534
	runtime, asNobody := openCopy(t), strings.Fields("setpriv --reuid=65534 --regid=65534 --clear-groups")
	const script = "id -u; stat -c %u /bin/busybox; (umask 777; echo a >/unreadable); cp /bin/busybox /true; /true 2>/dev/null; echo $?"

	// With the bundle's namespaces, with its own user namespace too, and with none.
	for _, change := range []func(*specs.Linux){
		func(*specs.Linux) {},
		func(linux *specs.Linux) {
			*linux = *bundle.Example(true).Linux
			linux.UIDMappings[0].HostID, linux.GIDMappings[0].HostID = nobody, nobody
		},
		func(linux *specs.Linux) { linux.Namespaces = nil },
	} {
		s := newSite(t)
		change(s.spec.Linux)
		s.script(script)
		harness.Options{}.Exec(t, "chown", "-R", "65534:65534", s.folder).Expect(t, 0, "")
		expectOutput(t, harness.Options{Dir: s.folder, Env: []string{"XDG_RUNTIME_DIR=" + s.folder}}.
			Exec(t, asNobody[0], slices.Concat(asNobody[1:], []string{runtime, "run", "a"})...), "0\n0\n126\n")
		if got := readFile(t, s.folder+"/rootfs/unreadable"); got != "a\n" {
			t.Errorf("the file holds %q", got)
		}
	}

	l := newLab(t, runtime)
	l.addImage(nil)
	// Root's podman, with a user namespace that leaves the host's root out.
	l.succeed("chmod", "755", "storage", "storage/overlay", "storage/overlay-containers")
	writeFile(l, l.folder+"/volume/file", "")
	l.do(l.podman("run", "--rm", "--network=none", "--uidmap=0:100000:65536", "--volume", l.folder+"/volume:/v", image, "sh", "-c",
		"stat -c %u /bin/busybox /v/file; touch /v/new 2>&1")...).Expect(l, 1, "0\n65534\ntouch: /v/new: Permission denied\n")

	// A user's own podman. This one has no subordinate IDs, and so only root in its containers.
	home := l.folder + "/home"
	must(t, os.Mkdir(home, 0o700))
	must(t, os.Chown(home, nobody, nobody))
	podman := slices.Concat(asNobody, []string{"env", "HOME=" + home, "XDG_RUNTIME_DIR=" + home}, l.podman("--root", home+"/storage", "--storage-driver=vfs"))
	l.succeed(append(podman, "import", "image.tar", image)...)
	expectOutput(t, l.do(append(podman, "run", "--rm", "--network=none", image, "sh", "-c", script)...), "0\n0\n126\n")
}
