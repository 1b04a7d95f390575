package bundle

import (
	"encoding/json"
	"path"
	"reflect"
	"strings"
	"testing"

	"github.com/opencontainers/runtime-spec/specs-go"
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/internal/host/share"
)

// translate translates the example, with some JSON laid over it.
func translate(t *testing.T, changes string, settings Settings) (*Bundle, error) {
	t.Helper()
	spec := Example(false)
	if strings.Contains(changes, `"mounts"`) {
		spec.Mounts = nil
	}
	if strings.Contains(changes, `"namespaces"`) {
		spec.Linux.Namespaces = nil
	}
	if err := json.Unmarshal([]byte(changes), spec); err != nil {
		t.Fatal(err)
	}
	return Translate(spec, "/bundle", settings)
}

func mustTranslate(t *testing.T, changes string) *Bundle {
	t.Helper()
	b, err := translate(t, changes, Settings{})
	if err != nil {
		t.Fatalf("%s: %v", changes, err)
	}
	return b
}

func expect[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

const process = `{"process": {"args": ["a", "b"], "env": ["X=1", "Y=", "X=2"], "cwd": "/w/../v/", "noNewPrivileges": false,
	"user": {"uid": 5, "gid": 6, "umask": 63, "additionalGids": [9, 8]}, "apparmorProfile": "docker-default",
	"capabilities": {"bounding": ["CAP_CHOWN", "CAP_CHECKPOINT_RESTORE", "CAP_NEWER"], "effective": [], "permitted": ["CAP_SYS_ADMIN"],
		"inheritable": ["CAP_MKNOD"], "ambient": ["CAP_NET_BIND_SERVICE"]},
	"rlimits": [{"type": "RLIMIT_NOFILE", "soft": 1, "hard": 2}, {"type": "RLIMIT_RTTIME", "soft": 3, "hard": 3}]}}`

func TestProcess(t *testing.T) {
	got := mustTranslate(t, process).Config
	got.Container = hostlink.Container{}
	expect(t, "the process", got, hostlink.Config{
		Program: "a", Args: []string{"a", "b"}, Env: []string{"X=2", "Y="}, Dir: "/v", UID: 5, GID: 6, Groups: []uint32{8, 9}, Umask: 0o77,
		Privileges: hostlink.Privileges{
			Bounding: 1<<unix.CAP_CHOWN | 1<<unix.CAP_CHECKPOINT_RESTORE, Permitted: 1 << unix.CAP_SYS_ADMIN,
			Inheritable: 1 << unix.CAP_MKNOD, Ambient: 1 << unix.CAP_NET_BIND_SERVICE,
		},
		Limits: []hostlink.Limit{{Resource: unix.RLIMIT_NOFILE, Soft: 1, Hard: 2}, {Resource: unix.RLIMIT_RTTIME, Soft: 3, Hard: 3}},
	})
}

const mounts = `{"root": {"path": "/image", "readonly": false}, "linux": {"maskedPaths": ["/proc/kcore"]}, "mounts": [
	{"destination": "/sys", "type": "none", "source": "/sys", "options": ["rbind", "ro"]},
	{"destination": "/dev/shm", "type": "bind", "source": "/engine/shm", "options": ["noexec"]},
	{"destination": "data/", "source": "here", "options": ["rbind", "rw", "ro", "rprivate"]},
	{"destination": "/etc/hosts", "type": "bind", "source": "/engine/hosts"},
	{"destination": "/secret", "type": "bind", "source": "/dev/null"},
	{"destination": "/run", "type": "tmpfs", "options": ["tmpcopyup", "mode=750", "uid=3", "gid=4", "size=1m", "ro"]}]}`

func TestMounts(t *testing.T) {
	b := mustTranslate(t, mounts)
	expect(t, "the mounts", b.Mounts, []share.Mount{
		{Share: hostlink.Share{Path: "/", Kind: hostlink.ShareWritable}, Host: "/image"},
		{Share: hostlink.Share{Path: "/dev/shm", Kind: hostlink.ShareMemory, NoExec: true, Attr: hostlink.Attr{Mode: unix.S_IFDIR | 0o1777}}},
		{Share: hostlink.Share{Path: "/data", Kind: hostlink.ShareReadOnly}, Host: "/bundle/here"},
		{Share: hostlink.Share{Path: "/etc/hosts", Kind: hostlink.ShareWritable}, Host: "/engine/hosts"},
		{Share: hostlink.Share{Path: "/run", Kind: hostlink.ShareCopy, Attr: hostlink.Attr{Mode: unix.S_IFDIR | 0o750, UID: 3, GID: 4}}},
	})
	expect(t, "the masked paths", b.Config.Container.Masked, []string{"/proc/kcore", "/secret"})
	expect(t, "the read-only paths", b.Config.Container.ReadOnly, []string{"/proc/sys", "/sys", "/run"})
}

func TestLimitsSizeTheMachine(t *testing.T) {
	type size struct{ mebibytes, processors, tasks int }
	for resources, want := range map[string]size{
		`{}`: {2048, 0, 0},
		`{"memory": {"limit": -1}, "cpu": {"quota": -1, "shares": 2}, "pids": {"limit": -1}}`: {2048, 0, 0},
		`{"memory": {"limit": 73400320}, "pids": {"limit": 9}}`:                               {110, 0, 9},
		`{"memory": {"limit": 9223372036854775807}}`:                                          {32 << 10, 0, 0},
		`{"cpu": {"quota": 50000, "period": 100000}}`:                                         {2048, 1, 0},
		`{"cpu": {"quota": 200001}}`:                                                          {2048, 3, 0},
		`{"cpu": {"quota": 900000, "cpus": "0-2,1,7"}}`:                                       {2048, 4, 0},
		`{"unified": {"memory.max": "73400320", "cpu.max": "2 1", "pids.max": "max"}}`:        {110, 2, 0},
	} {
		b := mustTranslate(t, `{"linux": {"resources": `+resources+`}}`)
		expect(t, resources, size{int(b.Memory >> 20), b.Processors, b.Config.Container.MaxTasks}, want)
	}
}

const namespaces = `{"linux": {"sysctl": {"net.ipv4.conf.eth0/1.forwarding": "1"}, "namespaces": [
	{"type": "network", "path": "/run/netns/a"}, {"type": "pid", "path": "/proc/9/ns/pid"}, {"type": "uts"}, {"type": "cgroup"}]}}`

func TestNamespaces(t *testing.T) {
	expect(t, "the host", mustTranslate(t, namespaces).Host, Host{
		Fresh: unix.CLONE_NEWPID | unix.CLONE_NEWUTS, Joined: map[uintptr]string{unix.CLONE_NEWNET: "/run/netns/a"},
		Sysctls: map[string]string{"/proc/sys/net/ipv4/conf/eth0.1/forwarding": "1"},
	})
}

const seccomp = `{"linux": {"seccomp": {"defaultAction": "SCMP_ACT_ERRNO", "defaultErrnoRet": 38, "syscalls": [
	{"names": ["read", "kill"], "action": "SCMP_ACT_ALLOW"},
	{"names": ["read"], "action": "SCMP_ACT_ERRNO", "errnoRet": 38},
	{"names": ["kill"], "action": "SCMP_ACT_KILL_PROCESS", "args": [{"index": 0, "op": "SCMP_CMP_LE", "value": 1}, {"index": 1, "op": "SCMP_CMP_NE"}]},
	{"names": ["clone"], "action": "SCMP_ACT_ALLOW", "args": [{"index": 0, "op": "SCMP_CMP_MASKED_EQ", "value": 6, "valueTwo": 2}]},
	{"names": ["dup"], "action": "SCMP_ACT_ERRNO", "args": [{"index": 0, "op": "SCMP_CMP_EQ", "value": 3}, {"index": 0, "op": "SCMP_CMP_GT", "value": 7}]}]}}}`

func TestSeccomp(t *testing.T) {
	filter := mustTranslate(t, seccomp).Config.Container.Filter
	allowed, killed := hostlink.Outcome{}, hostlink.Outcome{Action: hostlink.FilterKillProcess}
	absent, forbidden := hostlink.Outcome{Action: hostlink.FilterFail, Errno: unix.ENOSYS}, hostlink.Outcome{Action: hostlink.FilterFail, Errno: unix.EPERM}
	for _, c := range []struct {
		name string
		args [6]uint64
		want hostlink.Outcome
	}{
		{"read", [6]uint64{}, allowed}, {"write", [6]uint64{}, absent},
		{"kill", [6]uint64{1, 9}, killed}, {"kill", [6]uint64{1, 0}, allowed}, {"kill", [6]uint64{2, 9}, allowed},
		{"clone", [6]uint64{11}, allowed}, {"clone", [6]uint64{6}, absent},
		{"dup", [6]uint64{3}, forbidden}, {"dup", [6]uint64{8}, forbidden}, {"dup", [6]uint64{7}, absent},
	} {
		expect(t, c.name, filter.Judge(filter.RulesFor(c.name), &c.args), c.want)
	}
}

const annotations = `{"annotations": {"io.github.manx-os.allow": "wx@node", "io.github.manx-os.audit": "false",
	"io.github.manx-os.harden": "spawn", "other": "x"}}`

func TestAnnotationsNeedTheOperatorsLeave(t *testing.T) {
	settings := Settings{Policy: policy.Config{Audit: true}, Annotations: []string{"audit"}}
	if _, err := translate(t, annotations, settings); err == nil || !strings.Contains(err.Error(), "--annotations allow") {
		t.Errorf("without leave: %v", err)
	}
	if err := settings.Permit("allow,harden"); err != nil {
		t.Fatal(err)
	}
	b, err := translate(t, annotations, settings)
	if err != nil {
		t.Fatal(err)
	}
	want, _ := policy.ParseGrants("wx@node")
	demands, _ := policy.ParseDemands("spawn")
	expect(t, "the policy", b.Config.Policy, policy.Config{Grants: want, Demands: demands, Audit: true})
}

// refusals holds bundles that Manx cannot run, with words that the error must have.
var refusals = map[string]string{
	`{"ociVersion": "2.0"}`:       "ociVersion",
	`{"root": null}`:              "root.path",
	`{"process": null}`:           "process",
	`{"linux": null}`:             "linux",
	`{"process": {"args": []}}`:   "process.args",
	`{"process": {"cwd": "a"}}`:   "process.cwd",
	`{"process": {"env": ["A"]}}`: "NAME=VALUE",

	`{"process": {"args": ["a\u0000"]}}`:                                               "zero byte",
	`{"process": {"user": {"uid": 4294967295}}}`:                                       "process.user",
	`{"process": {"apparmorProfile": "mine"}}`:                                         "AppArmor profile mine",
	`{"process": {"selinuxLabel": "container_t"}}`:                                     "selinuxLabel",
	`{"process": {"rlimits": [{"type": "RLIMIT_X"}]}}`:                                 "RLIMIT_X",
	`{"process": {"rlimits": [{"soft": 2000}]}}`:                                       "soft RLIMIT_NOFILE",
	`{"annotations": {"io.github.manx-os.alow": "wx"}}`:                                "unknown",
	`{"mounts": [{"destination": "/", "type": "tmpfs"}]}`:                              "no place",
	`{"mounts": [{"destination": "/p", "type": "proc"}]}`:                              `type "proc"`,
	`{"mounts": [{"destination": "/a", "type": "bind"}]}`:                              "no source",
	`{"mounts": [{"destination": "/proc", "type": "tmpfs"}]}`:                          "of its own",
	`{"linux": {"maskedPaths": ["a"]}}`:                                                "absolute",
	`{"linux": {"devices": [{"path": "/dev/kvm"}]}}`:                                   "/dev/kvm",
	`{"linux": {"intelRdt": {}}}`:                                                      "intelRdt",
	`{"linux": {"sysctl": {"kernel.shmmax": "1"}}}`:                                    "kernel.shmmax",
	`{"linux": {"sysctl": {"net/../kernel/x": "1"}}}`:                                  "net/../kernel/x",
	`{"linux": {"sysctl": {"net.a": "1"}, "namespaces": []}}`:                          "would change the host",
	`{"linux": {"namespaces": [{"type": "user"}]}}`:                                    "uidMappings",
	`{"linux": {"namespaces": [{"type": "user", "path": "/a"}]}}`:                      "user namespace",
	`{"linux": {"resources": {"memory": {"limit": 4096}}}}`:                            "16 MiB",
	`{"linux": {"resources": {"cpu": {"cpus": "3-1"}}}}`:                               "3-1",
	`{"linux": {"resources": {"unified": {"io.max": "8:0"}}}}`:                         "io.max",
	`{"linux": {"resources": {"unified": {"memory.max": "much"}}}}`:                    "much",
	`{"linux": {"seccomp": {"defaultAction": "SCMP_ACT_NOTIFY"}}}`:                     "SCMP_ACT_NOTIFY",
	`{"linux": {"resources": {"blockIO": {"throttleReadBpsDevice": [{}]}}}}`:           "throttles",
	`{"mounts": [{"destination": "/a", "type": "tmpfs", "options": ["nosymfollow"]}]}`: "nosymfollow",
	`{"mounts": [{"destination": "/a", "type": "tmpfs", "options": ["mode=9"]}]}`:      "mode=9",
}

func TestWhatCannotBeHonouredIsAnError(t *testing.T) {
	for changes, words := range refusals {
		if _, err := translate(t, changes, Settings{}); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%s: want an error with %q, got %v", changes, words, err)
		}
	}
}

func TestFeaturesAreAccepted(t *testing.T) {
	for _, option := range Features().MountOptions {
		mustTranslate(t, `{"mounts": [{"destination": "/a", "type": "bind", "source": "b", "options": ["`+option+`"]}]}`)
	}
	if _, err := Translate(Example(true), "/bundle", Settings{}); err != nil {
		t.Error(err)
	}
}

// FuzzTranslate holds every bundle that is accepted to what the rest of Manx counts on.
func FuzzTranslate(f *testing.F) {
	for _, seed := range []string{process, mounts, namespaces, seccomp, annotations} {
		f.Add(seed)
	}
	for seed := range refusals {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, changes string) {
		spec := Example(false)
		if json.Unmarshal([]byte(changes), spec) != nil {
			return
		}
		if b, err := Translate(spec, "/bundle", Settings{}); err == nil {
			checkTranslation(t, spec, b)
		}
	})
}

func checkTranslation(t *testing.T, spec *specs.Spec, b *Bundle) {
	expect(t, "the policy, which no annotation may change here", b.Config.Policy, policy.Config{})
	expect(t, "whether the root is read-only", b.Mounts[0].Kind == hostlink.ShareReadOnly, spec.Root.Readonly)
	if b.Memory < runner.MinMemory || b.Memory > runner.MaxMemory || b.Processors < 0 || b.Processors > abi.MaxProcessors {
		t.Errorf("a machine of %d bytes and %d processors", b.Memory, b.Processors)
	}
	for i, m := range b.Mounts {
		if m.Path != path.Clean("/"+m.Path) || (m.Path == "/") != (i == 0) || m.Kind.IsOfHost() != path.IsAbs(m.Host) {
			t.Errorf("the mount %+v", m)
		}
	}
	for file := range b.Host.Sysctls {
		if !strings.HasPrefix(path.Clean(file), "/proc/sys/net/") {
			t.Errorf("the sysctl %s", file)
		}
	}
	var coder hostlink.Coder
	var received hostlink.Config
	if err := coder.Decode(coder.Append(nil, &b.Config), &received); err != nil {
		t.Fatal(err)
	}
	filter := &received.Container.Filter
	for i := range filter.Rules { // It must not panic in the guest.
		filter.Judge([]*hostlink.FilterRule{&filter.Rules[i]}, new([6]uint64))
	}
}
