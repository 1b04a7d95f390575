//go:build long

package containers

import (
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// The scripts that both engines run.
const (
	streams   = "cat; echo err >&2; exit 3"
	terminal  = "tty; test -t 0 && test -t 2 && echo all"
	stoppable = `trap 'echo bye; exit 7' TERM; echo up; while sleep 0.1; do :; done`
	// It holds a buffer of so many MiB.
	hungry = "dd if=/dev/zero of=/dev/null bs=${0}M count=1 2>/dev/null; echo $?"
)

func expectStreams(t testing.TB, got harness.Result) {
	t.Helper()
	if want := (harness.Result{Stdout: "in\n", Stderr: "err\n", Status: 3}); got != want {
		t.Errorf("got %v\nwant %v", got, want)
	}
}

func expectOutput(t testing.TB, got harness.Result, want string) {
	t.Helper()
	if got.Status != 0 || got.Stdout != want {
		t.Errorf("want status 0 and %q; got %v", want, got)
	}
}

func TestPodman(t *testing.T) {
	eachRuntime(t, func(l *lab) {
		l.addImage(nil)
		before := l.traces()
		run := func(args ...string) harness.Result {
			return harness.Finish(l, l.prepare("in\n", l.podman(append([]string{"run", "--rm", "--network=none"}, args...)...)...))
		}
		expectStreams(l, run("-i", image, "sh", "-c", streams))
		run(image, "absent").ExpectError(l, 127, "executable file not found")
		run(image, "/etc").ExpectError(l, 126, "permission denied")
		run("-t", image, "sh", "-c", terminal).Expect(l, 0, "/dev/pts/0\r\nall\r\n")
		run("--init", image, "sh", "-c", "kill -TERM $$").Expect(l, 143, "")
		run("--hostname=box", "--workdir=/etc", "--env=A=b", image, "sh", "-c", "echo $$ $(hostname) $PWD $A").Expect(l, 0, "1 box /etc b\n")

		writeFile(l, l.folder+"/volume/given", "text\n")
		must(l, os.Chmod(l.folder+"/volume", 0o777))
		run("--user=7:8", "--group-add=9", "--volume", l.folder+"/volume:/a/rw", "--volume", l.folder+"/volume:/ro:ro", image, "sh", "-c",
			"exec 2>&1; id -G; echo $HOME; cp /ro/given /a/rw/made; touch /ro/x /x; grep CapEff /proc/self/status").Expect(l, 0,
			"8 9\n/home/user\ntouch: /ro/x: Read-only file system\ntouch: /x: Permission denied\nCapEff:\t0000000000000000\n")
		l.do("sh", "-c", "stat -c %u:%g volume/made; cat volume/made").Expect(l, 0, "7:8\ntext\n")
		run("--read-only", image, "sh", "-c", "touch /tmp/a /b 2>&1").Expect(l, 1, "touch: /b: Read-only file system\n")

		expectOutput(l, run("--memory=64m", "--memory-swap=64m", image, "sh", "-c", hungry, "40"), "0\n")
		expectOutput(l, run("--memory=64m", "--memory-swap=64m", image, "sh", "-c", hungry, "80"), "137\n")
		run("--pids-limit=3", image, "sh", "-c", "sleep 9 & sleep 9 & echo two; sleep 9 & echo three").ExpectError(l, 2, "can't fork")

		l.succeed(l.podman("run", "--detach", "--name=a", "--network=none", image, "sh", "-c", stoppable)...)
		await(l, "the log", func() bool { return l.succeed(l.podman("logs", "a")...) == "up\n" })
		expectStreams(l, harness.Finish(l, l.prepare("in\n", l.podman("exec", "-i", "a", "sh", "-c", streams)...)))
		l.do(l.podman("exec", "-t", "--user=7", "a", "sh", "-c", terminal+"; id -u")...).Expect(l, 0, "/dev/pts/0\r\nall\r\n7\r\n")
		l.do(l.podman("exec", "a", "absent")...).ExpectError(l, 127, "executable file not found")
		l.succeed(l.podman("exec", "a", "mkdir", l.folder)...)
		l.succeed(l.podman("cp", "volume/given", "a:"+l.folder+"/copied")...) // The host has that folder too.
		l.do(l.podman("exec", "a", "cat", l.folder+"/copied")...).Expect(l, 0, "text\n")
		l.succeed(l.podman("pause", "a")...)
		l.succeed(l.podman("unpause", "a")...)
		l.succeed(l.podman("stop", "a")...)
		l.do(l.podman("logs", "a")...).Expect(l, 0, "up\nbye\n")
		l.do(l.podman("wait", "a")...).Expect(l, 0, "7\n")

		l.succeed(l.podman("run", "--detach", "--name=deaf", "--network=none", image, "sleep", "1000")...)
		l.succeed(l.podman("stop", "--time=1", "deaf")...)
		l.do(l.podman("wait", "deaf")...).Expect(l, 0, "137\n")
		l.succeed(l.podman("rm", "a", "deaf")...)
		l.expectNoMoreThan(before)
	})
}

func TestPodmanNetwork(t *testing.T) {
	eachRuntime(t, func(l *lab) {
		l.addNginx()
		l.succeed(l.podman("run", "--detach", "--name=web", "--publish=127.0.0.1:8080:80", image, "nginx")...)
		l.awaitHello("http://127.0.0.1:8080/")
		address := strings.TrimSpace(l.succeed(l.podman("inspect", "--format={{.NetworkSettings.IPAddress}}", "web")...))
		l.do(l.podman("exec", "web", "hostname", "-i")...).Expect(l, 0, address+"\n")
		l.do(l.podman("run", "--rm", "--http-proxy=false", image, "wget", "-qO-", "http://"+address)...).Expect(l, 0, "hello\n")
		l.succeed(l.podman("stop", "web")...)
		l.do(l.podman("wait", "web")...).Expect(l, 0, "0\n")

		l.succeed(l.podman("pod", "create", "--publish=127.0.0.1:8081:80", "pod")...)
		inPod := func(args ...string) []string {
			return l.podman(append([]string{"run", "--pod=pod", "--http-proxy=false"}, args...)...)
		}
		l.succeed(inPod("--detach", image, "nginx")...)
		l.awaitHello("http://127.0.0.1:8081/")
		l.do(inPod("--rm", image, "sh", "-c", "hostname; wget -qO- http://127.0.0.1; wget -qO- http://[::1]")...).Expect(l, 0, "pod\nhello\nhello\n")
		l.do(inPod("--rm", image, "nc", "-l", "-p", "80")...).ExpectError(l, 1, "Address already in use")
		datagrams := "--volume=" + harness.Host().C(l, "testdata/datagrams.c", "-static") + ":/datagrams:ro"
		l.succeed(inPod("--detach", datagrams, image, "/datagrams", "serve")...)
		await(l, "the answer", func() bool {
			return l.do(inPod("--rm", datagrams, image, "/datagrams")...).Stdout == "pong from 127.0.0.11:53\n"
		})
		l.succeed(l.podman("pod", "rm", "--force", "--time=0", "pod")...)
	})
}

func TestPodmanFindsTheLibraryThatNeedsAnAllowance(t *testing.T) {
	l, host := newLab(t, linkRuntime(t)), harness.Host()
	l.addImage(func(root string) {
		library := root + "/usr/lib/" + host.Triplet + "/libluajit-5.1.so.2"
		writeFile(l, root+"/bin/embedder", readFile(l, host.C(l, "testdata/embedder.c", library)))
	}, "libluajit-5.1-2")
	run := func(flag string, args ...string) harness.Result {
		return l.do(l.podman(append([]string{"--runtime-flag", flag, "run", "--rm", "--network=none"}, args...)...)...)
	}
	audit := run("audit", image, "embedder")
	t.Log(audit)
	audit.ExpectError(t, 0, "called from /usr/lib/"+host.Triplet+"/libluajit-5.1.so.2", "needs --allow flip", "the run needs at most --allow flip")
	run("allow=flip@embedder", image, "embedder").Expect(t, 0, "1000000\n")
	run("allow=flip@another", image, "embedder").ExpectError(t, 1, "was refused: rule gain-exec", "libluajit-5.1.so.2")
	run("annotations=allow", "--annotation=io.github.manx-os.allow=flip", image, "embedder").Expect(t, 0, "1000000\n")
	run("annotations=audit", "--annotation=io.github.manx-os.allow=flip", image, "embedder").ExpectError(t, 126, "--annotations allow")

	// The refusal is in the log while the container runs, and again after a restart.
	l.succeed(l.podman("run", "--detach", "--name=a", "--network=none", image, "sh", "-c", "test -e /true || cp /bin/busybox /true; /true; sleep 1000")...)
	for runs := range 2 {
		await(l, "the refusal", func() bool {
			return strings.Count(l.do(l.podman("logs", "a")...).Stderr, "rule written-file") == runs+1
		})
		l.succeed(l.podman("restart", "--time=0", "a")...)
	}
	l.succeed(l.podman("commit", "a", "localhost/committed")...)
	run("allow=flip", "localhost/committed", "/true").ExpectError(t, 126, "rule written-file")
	l.succeed(l.podman("rm", "--force", "--time=0", "a")...)
}

func TestManyContainersLeaveNothing(t *testing.T) {
	l := newLab(t, linkRuntime(t))
	l.addImage(nil)
	before := l.traces()
	for range 200 {
		l.do(l.podman("run", "--rm", "--network=none", image, "sh", "-c", "echo $$ >/file; cat /file")...).Expect(l, 0, "1\n")
	}
	// Each waits until it has seen all the others run.
	must(l, os.Mkdir(l.folder+"/meeting", 0o755))
	results := make([]harness.Result, 20)
	var all sync.WaitGroup
	for i := range results {
		all.Go(func() {
			results[i] = l.do(l.podman("run", "--rm", "--volume", l.folder+"/meeting:/meeting", image, "sh", "-c",
				"touch /meeting/$HOSTNAME; until set /meeting/*; test $# = 20; do sleep 1; done; echo met")...)
		})
	}
	all.Wait()
	for _, result := range results {
		result.Expect(l, 0, "met\n")
	}
	l.expectNoMoreThan(before)
}
