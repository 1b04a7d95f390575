//go:build long

package containers

import (
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// startContainerd starts a daemon that has the lab's image.
func (l *lab) startContainerd() {
	writeFile(l, l.folder+"/containerd.toml", "version = 2\ndisabled_plugins = ['io.containerd.grpc.v1.cri', 'io.containerd.internal.v1.opt']\n")
	l.succeed("sh", "-c", "containerd --config containerd.toml --root $PWD/containerd >containerd.log 2>&1 &")
	await(l, "containerd", func() bool { return l.do("ctr", "version").Status == 0 })
	l.succeed(l.podman("save", "--output=saved.tar", image)...)
	l.succeed("ctr", "images", "import", "saved.tar")
}

func TestContainerd(t *testing.T) {
	eachRuntime(t, func(l *lab) {
		l.addNginx()
		l.startContainerd()
		before := l.traces()
		ctrRun := func(flags string, command ...string) []string {
			return slices.Concat([]string{"ctr", "run", "--runc-binary", l.runtime}, strings.Fields(flags), []string{image, "a"}, command)
		}
		// ctr closes the task's input only if its own ends after the task has been made.
		fed := func(command ...string) harness.Result {
			return l.do(append([]string{"sh", "-c", `(echo in; until ctr tasks list | grep -q RUNNING; do sleep 0.1; done; sleep 1) | "$@"`, "sh"}, command...)...)
		}
		onTerminal := func(command ...string) harness.Result {
			command[len(command)-1] += "; sleep 1" // ctr complains if it cannot size the terminal any more.
			result := l.do(append([]string{"/usr/bin/python3", "-c", "import pty, sys; pty.spawn(sys.argv[1:], stdin_read=lambda _: b'')"}, command...)...)
			result.Stdout = strings.ReplaceAll(result.Stdout, "\r\r", "\r") // Both terminals add one.
			return result
		}
		expectStreams(l, fed(ctrRun("--rm --seccomp", "sh", "-c", streams)...))
		l.do(ctrRun("--rm", "absent")...).ExpectError(l, 1, "executable file not found")
		onTerminal(ctrRun("--rm --tty", "sh", "-c", terminal)...).Expect(l, 0, "/dev/pts/0\r\nall\r\n")
		writeFile(l, l.folder+"/volume/given", "text\n")
		l.do(ctrRun("--rm --read-only --mount type=bind,dst=/v,options=rbind:rw,src="+l.folder+"/volume", "sh", "-c", "cp /v/given /v/made; touch /x 2>&1")...).
			Expect(l, 1, "touch: /x: Read-only file system\n")
		l.do("cat", "volume/made").Expect(l, 0, "text\n")
		expectOutput(l, l.do(ctrRun("--rm --memory-limit 67108864", "sh", "-c", hungry, "40")...), "0\n")
		expectOutput(l, l.do(ctrRun("--rm --memory-limit 67108864", "sh", "-c", hungry, "80")...), "137\n")

		stop := func(words ...string) {
			l.succeed("ctr", "tasks", "kill", "a")
			await(l, "the end", func() bool { return strings.Contains(l.succeed("ctr", "tasks", "list"), "STOPPED") })
			if deleted := l.do("ctr", "tasks", "delete", "a"); len(words) > 0 {
				deleted.ExpectError(l, 0, words...)
			} else {
				deleted.Expect(l, 0, "")
			}
			l.succeed("ctr", "containers", "delete", "a")
		}
		l.succeed(ctrRun("--detach --log-uri file://"+l.folder+"/log", "sh", "-c", stoppable)...)
		await(l, "the log", func() bool { return readFile(l, l.folder+"/log") == "up\n" })
		expectStreams(l, fed("ctr", "tasks", "exec", "--exec-id=e", "a", "sh", "-c", streams))
		onTerminal("ctr", "tasks", "exec", "--exec-id=e", "--tty", "--user=7:8", "a", "sh", "-c", terminal+"; id -u").Expect(l, 0, "/dev/pts/0\r\nall\r\n7\r\n")
		// containerd signals such a process itself, by the host's ID.
		sleeper := l.prepare("", "ctr", "tasks", "exec", "--exec-id=sleeper", "a", "sleep", "1000")
		harness.Start(l, sleeper)
		await(l, "the sleeper", func() bool { return strings.Contains(l.succeed("ctr", "tasks", "ps", "a"), "sleeper") })
		l.succeed("ctr", "tasks", "kill", "--exec-id=sleeper", "--signal=KILL", "a")
		harness.Finish(l, sleeper).Expect(l, 137, "")
		await(l, "the sleeper's end", func() bool {
			return !strings.Contains(l.succeed("ctr", "tasks", "exec", "--exec-id=e", "a", "ps"), "sleep 1000")
		})
		l.succeed("ctr", "tasks", "pause", "a")
		l.succeed("ctr", "tasks", "resume", "a")
		stop("exit code 7")
		l.do("cat", "log").Expect(l, 0, "up\nbye\n")

		l.succeed(ctrRun("--detach --net-host", "nginx")...) // ctr publishes no ports.
		l.awaitHello("http://127.0.0.1/")
		stop()
		l.expectNoMoreThan(before)
	})
}
