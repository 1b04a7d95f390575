package containers

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/opencontainers/runtime-spec/specs-go"

	"github.com/manx-os/manx/test/internal/harness"
)

func TestLifeOfAContainer(t *testing.T) {
	t.Parallel()
	checkLife(newSite(t))
}

func checkLife(s *site) {
	t := s.T
	note := func(kind string) []specs.Hook {
		script := "echo " + kind + ` $(grep -o '"status":"[a-z]*"') >>` + s.folder + "/rootfs/hooks"
		return []specs.Hook{{Path: "/bin/sh", Args: []string{"sh", "-c", script}, Env: []string{"PATH=/usr/bin:/bin"}}}
	}
	s.spec.Hooks = &specs.Hooks{
		CreateRuntime: note("createRuntime"), CreateContainer: note("createContainer"), Poststart: note("poststart"), Poststop: note("poststop"),
		StartContainer: []specs.Hook{{Path: "/bin/sh", Args: []string{"sh", "-c", "echo startContainer $(hostname) >>/hooks"}}},
	}
	s.script(`trap 'echo bye; exit' USR1; nc -ll -p 80 -e echo served & echo $$ $PPID $HOME; while sleep 0.1; do :; done`)

	s.detach("create", "--pid-file", "pid", "a")
	if state := s.state("a"); state.Status != specs.StateCreated || strconv.Itoa(state.Pid) != readFile(t, s.folder+"/pid") || s.log() != "" {
		t.Fatalf("after create: %+v, with the output %q", state, s.log())
	}
	s.do("create", "a").ExpectError(t, 1, "already exists")
	s.do("start", "a").Expect(t, 0, "")
	s.do("start", "a").ExpectError(t, 1, "already running")
	s.do("delete", "a").ExpectError(t, 1, "not stopped")
	await(t, "the program", func() bool { return s.log() == "1 0 /root\n" })

	exec := s.prepare("exec", "--user", "7:8", "--cwd", "/etc", "--env", "A=b", "a", "sh", "-c", `echo $(id -u) $PWD $A $HOME $PPID; cat; echo err >&2; exit 3`)
	exec.Stdin = strings.NewReader("in\n")
	if got, want := harness.Finish(t, exec), (harness.Result{Stdout: "7 /etc b /home/user 0\nin\n", Stderr: "err\n", Status: 3}); got != want {
		t.Errorf("exec: %v", got)
	}
	s.do("exec", "a", "absent").ExpectError(t, 255, "executable file not found")
	s.do("exec", "a", "sh", "-c", "kill -KILL 1; kill -TERM 1").Expect(t, 0, "") // Process 1 is spared these.
	s.do("ps", "--format", "json", "a").Expect(t, 0, "["+readFile(t, s.folder+"/pid")+"]\n")
	if table := s.do("ps", "a"); !strings.Contains(strings.Join(strings.Fields(table.Stdout), " "), " 1 S nc") {
		t.Errorf("ps: %v", table)
	}
	// An engine reaches the container's port and its files through its process.
	pid, enter := readFile(t, s.folder+"/pid"), []string{"--net"}
	if os.Geteuid() != 0 {
		enter = append(enter, "--user", "--preserve-credentials")
	}
	await(t, "the port", func() bool {
		return harness.Options{}.Exec(t, "nsenter", append(enter, "--target", pid, "busybox", "nc", "127.0.0.1", "80")...).Stdout == "served\n"
	})
	if got := readFile(t, "/proc/"+pid+"/root/etc/group"); got != "root:x:0:\n" {
		t.Errorf("the process's root has the groups %q", got)
	}

	s.do("pause", "a").Expect(t, 0, "")
	s.expectStatus("a", "paused")
	s.do("exec", "a", "true").ExpectError(t, 255, "paused")
	s.do("resume", "a").Expect(t, 0, "")
	s.do("list", "--quiet").Expect(t, 0, "a\n")
	s.do("kill", "a", "USR1").Expect(t, 0, "")
	await(t, "the end", func() bool { return s.state("a").Status == specs.StateStopped })
	s.do("kill", "a").ExpectError(t, 1, "container not running")
	s.do("delete", "a").Expect(t, 0, "")
	s.do("--log", "errors", "--log-format", "json", "state", "a").ExpectError(t, 1, "container does not exist")
	s.do("delete", "--force", "a").Expect(t, 0, "")

	got := fmt.Sprint(s.log(), readFile(t, s.folder+"/rootfs/hooks"), namesIn(s.folder+"/state"), strings.Split(readFile(t, s.folder+"/errors"), `,"time"`)[0])
	if want := `1 0 /root
bye
createRuntime "status":"creating"
createContainer "status":"creating"
startContainer manx
poststart "status":"running"
poststop "status":"stopped"
[]{"level":"error","msg":"container does not exist"`; got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestWhatAContainerWritesIsNeverCode(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	const refusal = "for /new/true, asked to execute a file that was written"
	s.script("mkdir /new; cp /bin/busybox /new/true; /new/true").do("run", "a").ExpectError(t, 126, refusal, "rule written-file", "--allow written")
	s.script("mv /new/true /new/other; ln /new/other /new/true; /bin/true && /new/true").do("run", "a").ExpectError(t, 126, refusal)
	s.spec.Process.Args = []string{"/new/true"}
	s.save().do("run", "a").ExpectError(t, 126, "rule written-file")
	s.do("--allow", "written", "run", "a").Expect(t, 0, "")
}

func TestHardeningComesFromAFlagOrAnAnnotation(t *testing.T) {
	t.Parallel()
	s := newSite(t).script("/bin/true")
	s.do("--harden", "spawn", "run", "a").ExpectError(t, 126, "rule spawn")
	s.spec.Annotations = map[string]string{"io.github.manx-os.harden": "spawn@sh"}
	s.save().do("run", "a").ExpectError(t, 1, "--annotations harden")
	s.do("--annotations", "harden", "--audit", "run", "a").ExpectError(t, 0, "--harden spawn would stop that")
}

// confine gives a bundle one of each confinement, and a script that tries them. It returns what that prints.
func confine(s *site) string {
	for _, name := range []string{"rootfs/secret/key", "rootfs/token", "rootfs/run/old/file", "in/file", "out/kept/file"} {
		writeFile(s, s.folder+"/"+name, "text\n")
	}
	spec, few := s.spec, []string{"CAP_KILL"}
	spec.Root.Readonly, spec.Hostname, spec.Process.Cwd = true, "box", "/run/made"
	spec.Process.Capabilities = &specs.LinuxCapabilities{Bounding: few, Effective: few, Permitted: few}
	spec.Process.User.Umask, spec.Process.Rlimits[0].Soft = new(uint32(0o27)), 99
	spec.Mounts = append(spec.Mounts,
		specs.Mount{Destination: "/in", Type: "bind", Source: s.folder + "/in", Options: []string{"bind", "ro"}},
		specs.Mount{Destination: "/out", Type: "bind", Source: s.folder + "/out", Options: []string{"bind"}},
		specs.Mount{Destination: "/run", Type: "tmpfs", Source: "tmpfs", Options: []string{"tmpcopyup"}})
	spec.Linux.MaskedPaths, spec.Linux.ReadonlyPaths = []string{"/secret", "/token", "/absent"}, []string{"/out/kept"}
	spec.Linux.Seccomp = &specs.LinuxSeccomp{DefaultAction: specs.ActAllow, Syscalls: []specs.LinuxSyscall{
		{Names: []string{"mkdir", "mkdirat"}, Action: specs.ActErrno, ErrnoRet: new(uint(7))},
	}}
	s.script(`exec 2>&1; echo $(hostname) $PWD $(umask) $(ulimit -n); grep -E 'CapEff|NoNew' /proc/self/status
		cat /in/file /run/old/file /token; ls /secret; hostname other; mkdir /run/new
		touch /file /in/new /out/kept/new /out/new /run/old/new; stat -c %a /out/new`)
	return `box /run/made 0027 99
CapEff:	0000000000000020
NoNewPrivs:	1
text
text
hostname: sethostname: Operation not permitted
mkdir: can't create directory '/run/new': Argument list too long
touch: /file: Read-only file system
touch: /in/new: Read-only file system
touch: /out/kept/new: Read-only file system
640
`
}

func TestConfinement(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	want := confine(s)
	s.do("run", "a").Expect(t, 0, want)
}

func TestAFailedCreationLeavesNothing(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for program, words := range map[string]string{
		"absent": "executable file not found in $PATH", "/absent": "no such file or directory", "/etc": "permission denied",
	} {
		s.spec.Process.Args = []string{program}
		s.save().do("create", "a").ExpectError(t, 1, words)
	}
	s.spec.Hooks = &specs.Hooks{CreateRuntime: []specs.Hook{{Path: "/bin/sleep", Args: []string{"sleep", "100"}, Timeout: new(1)}}}
	s.script("true").do("create", "a").ExpectError(t, 1, "createRuntime hook /bin/sleep", "more than 1s")
	s.do("create", "../a").ExpectError(t, 1, "invalid container ID")
	if left := namesIn(s.folder + "/state"); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}
